package client

import (
	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// storedMessage is a [MessageReceived] with its place in the journal.
type storedMessage struct {
	MessageReceived
	seq int64
}

// dispatcher passes events to the program, and records how far it has come with the messages.
// So the next process of the profile can show what a killed one had only stored.
type dispatcher struct {
	device   *device.Device
	onEvent  func(Event) // may be nil
	bookmark bookmark    // set before the first event, and not again
	opened   bool
}

func (d *dispatcher) deliver(event Event) {
	if o, ok := event.(overtaking); ok {
		event = o.Event
		done := d.noteOvertaking(o)
		defer done()
	}
	if m, ok := event.(storedMessage); ok {
		event = m.MessageReceived
		done := d.bookmark.begin(m.seq)
		defer done()
	}
	if d.onEvent != nil {
		d.onEvent(event)
	}
}

// takeUnshown opens the bookmark, and returns the messages that a killed process has stored but never
// shown. Of the one that it was just showing it only warns, as nothing is shown twice. Later calls return none.
func (d *dispatcher) takeUnshown() (entries []journal.Entry) {
	dev := d.device
	if d.opened || dev.JournalPath == "" || dev.JournalFault != nil || dev.SendOnly {
		return nil
	}
	d.bookmark, d.opened = openBookmark(dev.JournalPath, dev.StartSeq), true
	begun, done, ok := d.bookmark.read()
	if !ok || done >= dev.StartSeq {
		return nil
	}
	for entry, err := range dev.Journal.Entries(journal.Query{Before: dev.StartSeq + 1, Last: int(dev.StartSeq - done)}) {
		if err != nil || entry.Seq <= done || entry.Outgoing || entry.Message.File != nil {
			continue
		}
		o, overtook := dev.Journal.Overtaking(entry.Seq)
		switch {
		case overtook && o.Shown:
		case overtook:
			d.warnOfInterruptedShowing(entry.Message)
			o.Shown = true
			_ = dev.Journal.SetOvertaking(entry.Seq, o) // if this fails, the next process warns again
		case entry.Seq == begun:
			d.warnOfInterruptedShowing(entry.Message)
			d.bookmark.write(begun, begun)
		case entry.Seq > begun:
			entries = append(entries, entry)
		}
	}
	return entries
}

func (d *dispatcher) warnOfInterruptedShowing(m mcdata.Message) {
	d.device.Warn("a process ended as it was showing %s from %s, so you may have missed it: `history` has it, as %s", device.Describe(m.Priority), m.From, m.ID)
}
