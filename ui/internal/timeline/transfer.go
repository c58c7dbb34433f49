package timeline

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Transfer is a file that has not come to its end, in either direction.
type Transfer struct {
	Message     mcdata.Message
	Offered     bool // it waits for the user's answer
	Interrupted bool // the server is to offer the rest
	Done        int64
	Meter       command.Meter
}

// Transfer returns that of a message, or nil.
func (d *Timeline) Transfer(id mcdata.MessageID) *Transfer {
	if i := slices.IndexFunc(d.Transfers, func(t *Transfer) bool { return t.Message.ID == id }); i >= 0 {
		return d.Transfers[i]
	}
	return nil
}

func (d *Timeline) followFile(event client.Event, now time.Time) {
	switch e := event.(type) {
	case client.FileOffered:
		d.beginTransfer(e.Message, now).Offered = e.Waiting
	case client.FileProgress:
		if entry := d.entries[e.Message.ID]; entry != nil && entry.Outgoing && entry.Failure == "" {
			return // the journal has told of the upload's end already
		}
		t := d.beginTransfer(e.Message, now)
		t.Offered, t.Interrupted, t.Done = false, false, e.Done
		t.Meter.Note(e.Done, e.Message.File.Size, now)
	case client.FileReceived:
		d.endTransfer(e.Message, "")
	case client.FileFailed:
		if e.Resumes {
			t := d.beginTransfer(e.Message, now)
			t.Offered, t.Interrupted = false, true
		} else {
			d.endTransfer(e.Message, e.Reason)
		}
	}
}

// beginTransfer returns the one that has begun, if there is one.
func (d *Timeline) beginTransfer(m mcdata.Message, now time.Time) *Transfer {
	t := d.Transfer(m.ID)
	if t == nil {
		t = &Transfer{Message: m}
		t.Meter.Note(0, m.File.Size, now)
		d.Transfers = append(d.Transfers, t)
	}
	return t
}

func (d *Timeline) endTransfer(m mcdata.Message, failure string) {
	d.Transfers = slices.DeleteFunc(d.Transfers, func(t *Transfer) bool { return t.Message.ID == m.ID })
	if e := d.entries[m.ID]; e != nil {
		e.Message.File, e.Failure = m.File, failure
	}
}
