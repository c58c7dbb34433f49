package client

import (
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// farBehind is how many events must be waiting before an emergency overtakes them.
// A program that keeps up gets each event in order.
const farBehind = 32

// overtaking is the event of a message that goes ahead of earlier messages.
type overtaking struct {
	Event
	message     mcdata.MessageID
	firstPassed int64 // the Seq of the earliest of those
}

// isEmergency reports an event that may overtake. The end of an alert is one, as it must keep its order with the start.
func isEmergency(event Event) (group mcdata.GroupID, emergency bool) {
	var m mcdata.Message
	switch e := event.(type) {
	case AlertChanged:
		return e.Group, true
	case Invited:
		return e.Group.ID, e.Group.Priority == mcdata.Emergency
	case storedMessage:
		m = e.Message
	case FileOffered:
		m = e.Message
	case FileProgress:
		m = e.Message
	case FileReceived:
		m = e.Message
	case FileFailed:
		m = e.Message
	}
	return m.Group, m.Priority == mcdata.Emergency
}

// enteredOrLeft returns the group that an event takes the user into or out of, if any.
func enteredOrLeft(event Event) mcdata.GroupID {
	switch e := event.(type) {
	case Invited:
		return e.Group.ID
	case Joined:
		return e.Group.ID
	case Left:
		return e.Group
	case Released:
		return e.Group
	default:
		return ""
	}
}

// extractEmergencies takes the emergencies out of the waiting events, in their order, and leaves
// placeholders. The entering and leaving of their groups go along, so that the program knows each group.
func extractEmergencies(waiting []Event) (urgent []Event) {
	lastOfGroup := map[mcdata.GroupID]int{}
	for i, event := range waiting {
		if group, emergency := isEmergency(event); emergency && group != "" {
			lastOfGroup[group] = i
		}
	}
	var firstPassed int64
	for i, event := range waiting {
		_, emergency := isEmergency(event)
		if emergency || i < lastOfGroup[enteredOrLeft(event)] {
			urgent, waiting[i] = append(urgent, passing(event, firstPassed)), placeholder{}
		} else if m, ok := event.(storedMessage); ok && firstPassed == 0 {
			firstPassed = m.seq
		}
	}
	return urgent
}

// passing marks the event of a message or a file that goes ahead of the entry with a Seq, unless that is zero.
func passing(event Event, seq int64) Event {
	if seq == 0 {
		return event
	}
	switch e := event.(type) {
	case storedMessage:
		return overtaking{e.MessageReceived, e.Message.ID, seq}
	case FileOffered:
		return overtaking{e, e.Message.ID, seq}
	default:
		return event
	}
}

// noteOvertaking stands in for the bookmark, which must stay before the messages that are passed.
// Call done once the message is shown. If the journal fails, the next process may show it again.
func (d *dispatcher) noteOvertaking(o overtaking) (done func()) {
	entry, err := d.device.Journal.Entry(o.message)
	if err != nil {
		return func() {}
	}
	record := journal.Overtaking{After: o.firstPassed - 1}
	if earlier, ok := d.device.Journal.Overtaking(entry.Seq); ok { // by another process of the profile
		record.After = min(record.After, earlier.After)
	}
	_ = d.device.Journal.SetOvertaking(entry.Seq, record)
	return func() {
		record.Shown = true
		_ = d.device.Journal.SetOvertaking(entry.Seq, record)
	}
}

// ResumeAfter returns the Seq up to which a program had been given the messages once it
// had a record's. That is the record's own, unless it is an emergency that overtook
// others. A program that restarts after that record misses nothing if it goes on from there.
func (c *Client) ResumeAfter(r Record) int64 {
	if o, ok := c.parts.device.Journal.Overtaking(r.Seq); ok {
		return o.After
	}
	return r.Seq
}
