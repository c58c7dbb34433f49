package timeline

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Transfer is a file that is on offer or under way, in either direction.
type Transfer struct {
	Message     mcdata.Message
	Offered     bool // it waits for the user's answer
	Interrupted bool // the server is to offer the rest
	Done        int64
	Meter       command.Meter
}

// Transfer returns a message's transfer, or nil.
func (tl *Timeline) Transfer(id mcdata.MessageID) *Transfer {
	i := slices.IndexFunc(tl.Transfers, func(t *Transfer) bool { return t.Message.ID == id })
	if i >= 0 {
		return tl.Transfers[i]
	}
	return nil
}

func (tl *Timeline) applyFileEvent(event client.Event, now time.Time) {
	switch e := event.(type) {
	case client.FileOffered:
		tl.beginTransfer(e.Message, now).Offered = e.Waiting
	case client.FileProgress:
		if entry := tl.entries[e.Message.ID]; entry != nil && entry.Outgoing && entry.Failure == "" {
			return // the journal shows the upload as complete already
		}
		t := tl.beginTransfer(e.Message, now)
		t.Offered, t.Interrupted, t.Done = false, false, e.Done
		t.Meter.Note(e.Done, e.Message.File.Size, now)
	case client.FileReceived:
		tl.endTransfer(e.Message, "")
	case client.FileFailed:
		if e.Resumes {
			t := tl.beginTransfer(e.Message, now)
			t.Offered, t.Interrupted = false, true
		} else {
			tl.endTransfer(e.Message, e.Reason)
		}
	}
}

// beginTransfer returns a message's transfer, and creates it if need be.
func (tl *Timeline) beginTransfer(m mcdata.Message, now time.Time) *Transfer {
	t := tl.Transfer(m.ID)
	if t == nil {
		t = &Transfer{Message: m}
		t.Meter.Note(0, m.File.Size, now)
		tl.Transfers = append(tl.Transfers, t)
	}
	return t
}

func (tl *Timeline) endTransfer(m mcdata.Message, failure string) {
	tl.Transfers = slices.DeleteFunc(tl.Transfers, func(t *Transfer) bool { return t.Message.ID == m.ID })
	if e := tl.entries[m.ID]; e != nil {
		e.Message.File, e.Failure = m.File, failure
	}
}
