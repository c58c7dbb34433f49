package client

import (
	"fmt"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// dispatcher passes events to the program, and records how far it has come with the stored ones.
// So the next process of the profile can show what a killed one had only stored.
type dispatcher struct {
	device   *device.Device
	onEvent  func(Event)  // may be nil
	onLogged func(Logged) // may be nil
	log      *logReader   // nil without [Config.After]
	bookmark bookmark     // set before the first event, and not again
	opened   bool
}

func (d *dispatcher) deliver(e queuedEvent) {
	if e.withoutPayloads {
		e.Event = d.reload(e.Event)
	}
	if e.Ahead {
		d.pass(e.Logged)
		return
	}
	var done func()
	if e.firstPassed != 0 {
		done = d.noteOvertaking(e)
	} else {
		done = d.bookmark.begin(e.Seq)
	}
	defer done()

	isNew := d.catchUp(&e.Logged)
	if d.onEvent != nil {
		d.onEvent(e.Event)
	}
	if isNew {
		d.pass(e.Logged)
	}
}

func (d *dispatcher) pass(e Logged) {
	if d.onLogged != nil {
		d.onLogged(e)
	}
}

// reload brings back the payloads that the queue has left to the journal.
func (d *dispatcher) reload(event Event) Event {
	received, _ := event.(MessageReceived)
	m := received.Message
	entry, err := d.device.Journal.Entry(m.ID)
	if err != nil {
		return Warning{fmt.Sprintf("%s from %s has come, but cannot be shown: %v", device.Describe(m.Priority), m.From, err)}
	}
	m.Payloads = entry.Message.Payloads
	return MessageReceived{m}
}

// catchUp replays the stored events that must come before a live one: those from before this
// client, and those that only another process has received. It reports whether the live one is still new.
func (d *dispatcher) catchUp(live *Logged) (isNew bool) {
	if d.log == nil {
		return true
	}
	if link, ok := live.Event.(ConnectionChanged); ok && link.State == Online {
		d.replay(d.device.StartSeq)
	}
	if live.Seq == 0 {
		return true
	}
	if live.Seq > max(d.log.reached, d.log.handled.Seq) {
		d.replay(live.Seq - 1)
		d.log.reached = live.Seq
		return true
	}
	// A replayed offer does not say that it waits for an answer.
	offer, _ := live.Event.(FileOffered)
	*live = Logged{Event: live.Event}
	return offer.Waiting
}

func (d *dispatcher) replay(last int64) {
	for e, err := range d.log.upTo(last) {
		if err != nil {
			e = Logged{Event: Warning{"an event cannot be replayed: " + err.Error()}}
		}
		d.pass(e)
	}
}

// takeUnshown opens the bookmark, and returns the messages and alerts that a killed process has stored
// but never shown. Of a message that it was just showing it only warns, as none is shown twice.
// Later calls return nothing.
func (d *dispatcher) takeUnshown() (events []journal.Event) {
	dev := d.device
	if d.opened || dev.JournalPath == "" || dev.JournalFault != nil || dev.SendOnly {
		return nil
	}
	d.bookmark, d.opened = openBookmark(dev.JournalPath, dev.StartSeq), true
	begun, done, ok := d.bookmark.read()
	if !ok {
		return nil
	}
	for e, err := range dev.Journal.Events(journal.Span{After: done, Last: dev.StartSeq}) {
		if err != nil || e.Kind != journal.MessageReceived && e.Kind != journal.AlertChanged {
			continue
		}
		o, overtook := dev.Journal.Overtaking(e.Seq)
		switch {
		case overtook && o.Shown:
		case e.Kind == journal.AlertChanged:
			events = append(events, e)
		case overtook:
			d.warnOfInterruptedShowing(e.Message)
			o.Shown = true
			_ = dev.Journal.SetOvertaking(e.Seq, o) // if this fails, the next process warns again
		case e.Seq == begun:
			d.warnOfInterruptedShowing(e.Message)
			d.bookmark.write(begun, begun)
		case e.Seq > begun:
			events = append(events, e)
		}
	}
	return events
}

func (d *dispatcher) warnOfInterruptedShowing(m mcdata.Message) {
	d.device.Warn("a process ended as it was showing %s from %s, so you may have missed it: `history` has it, as %s", device.Describe(m.Priority), m.From, m.ID)
}
