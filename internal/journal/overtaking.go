package journal

import (
	"encoding/json"
	"strconv"
)

const overtakingPrefix = "overtaking/"

// Overtaking records that an event was shown out of order, before some that were stored
// earlier.
type Overtaking struct {
	// After is the Seq up to which events had been shown in order at that moment.
	After int64 `json:"after"`
	// Shown is false until the program has finished showing it.
	Shown bool `json:"shown"`
}

// SetOvertaking records how the event with a Seq was shown.
func (j *Journal) SetOvertaking(seq int64, o Overtaking) error {
	data, err := json.Marshal(o)
	if err != nil {
		return err
	}
	return j.Put(overtakingName(seq), data)
}

// Overtaking returns what [Journal.SetOvertaking] has recorded, if that can be read.
func (j *Journal) Overtaking(seq int64) (o Overtaking, ok bool) {
	data, err := j.Get(overtakingName(seq))
	if err != nil || data == nil {
		return Overtaking{}, false
	}
	err = json.Unmarshal(data, &o)
	return o, err == nil
}

func overtakingName(seq int64) string { return overtakingPrefix + strconv.FormatInt(seq, 10) }
