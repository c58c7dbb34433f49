package device

import (
	"encoding/json"
	"errors"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Load returns one of the journal's named values. One that cannot be read counts as absent.
func Load[Value any](d *Device, name string) (value Value, ok bool) {
	data, err := d.Journal.Get(name)
	ok = err == nil && data != nil && json.Unmarshal(data, &value) == nil
	return value, ok
}

// LoadAll returns the readable values whose names start with a prefix.
func LoadAll[Value any](d *Device, prefix string) (values []Value) {
	stored, _ := d.Journal.Values(prefix) // it returns the readable ones along with any error
	for _, data := range stored {
		var value Value
		if json.Unmarshal(data, &value) == nil {
			values = append(values, value)
		}
	}
	return values
}

// Store keeps a named value in the journal. If it cannot, it warns the user and returns false.
func Store[Value any](d *Device, name string, value Value) bool {
	data, err := json.Marshal(value)
	if err == nil {
		err = d.Journal.Put(name, data)
	}
	if err != nil {
		d.Warn("the journal could not store %s: %v", name, err)
	}
	return err == nil
}

// Record returns one message from the journal. An unknown ID is the caller's mistake.
func (d *Device) Record(id mcdata.MessageID) (journal.Entry, error) {
	entry, err := d.Journal.Entry(id)
	if errors.Is(err, journal.ErrNotFound) {
		err = fault.Invalid("there is no message %s in this profile's journal; `history` lists them", id)
	}
	return entry, err
}
