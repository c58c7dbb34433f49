package journal

import (
	"testing"
	"testing/synctest"
	"time"
)

const day = 24 * time.Hour

func TestPruneDoubtsAJumpOfTheClock(t *testing.T) {
	for name, c := range map[string]struct {
		starts []float64 // what the clock shows at each, in days since the message
		kept   bool
	}{
		"one start under a fast clock":       {[]float64{40}, true},
		"several starts under it":            {[]float64{40, 40, 40.5, 39.9, 41, 46}, true},
		"a clock that is set right":          {[]float64{1, 41, 2, 10, 29}, true},
		"the same fault twice":               {[]float64{41, 2, 50}, true},
		"a clock that was reset":             {[]float64{1, -9000, 2, 10}, true},
		"a week after a long time off":       {[]float64{40, 47.1}, false},
		"a device that is used once a month": {[]float64{31, 62}, false},
		"daily use, a day before the end":    {[]float64{21, 22, 23, 24, 25, 26, 27, 28, 29}, true},
		"daily use, just past the end":       {[]float64{22, 23, 24, 25, 26, 27, 28, 29, 30, 30.1}, false},
		"a fast clock does not stop pruning": {[]float64{4000, 31, 39}, false},
	} {
		t.Run(name, func(t *testing.T) {
			j := open(t, "")
			message := add(t, j, said(ann, "old"))
			for _, days := range c.starts {
				check(t, j.Prune(message.Stored.Add(time.Duration(days*float64(day))), 30*day))
			}
			_, err := j.Entry(message.Message.ID)
			wantEqual(t, err == nil, c.kept)
		})
	}
}

func TestPruneKeepsWhatWasStoredUnderASlowClock(t *testing.T) {
	path := t.TempDir() + "/journal.db"
	j := open(t, path)
	add(t, j, said(ann, "today"))
	synctest.Test(t, func(t *testing.T) { add(t, open(t, path), said(ann, "in the year 2000")) })
	check(t, j.Prune(time.Now().Add(10*day), 30*day))
	last, err := j.LastSeq()
	check(t, err)
	wantEqual(t, last, 2)
}
