package client

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// farBehind is how many events must be waiting before an emergency overtakes them.
// A program that keeps up gets each event in order.
const farBehind = 32

// isEmergency reports an event that may overtake. The end of an alert is one, as it must keep its order with the start.
func isEmergency(event Event) (group mcdata.GroupID, emergency bool) {
	var m mcdata.Message
	switch e := event.(type) {
	case AlertChanged:
		return e.Group, true
	case Invited:
		return e.Group.ID, e.Group.Priority == mcdata.Emergency
	case MessageReceived:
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

// emergenciesAmong returns the indexes of the waiting events that are to go first, in their order.
// The entering and leaving of an emergency's group go along, so that the program knows the group.
func emergenciesAmong(waiting []queuedEvent) (indexes []int) {
	lastOfGroup := map[mcdata.GroupID]int{}
	for i, e := range waiting {
		if group, emergency := isEmergency(e.Event); emergency && group != "" {
			lastOfGroup[group] = i
		}
	}
	for i, e := range waiting {
		_, emergency := isEmergency(e.Event)
		if emergency || i < lastOfGroup[enteredOrLeft(e.Event)] {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// extractEmergencies takes the emergencies out of the waiting events, and leaves placeholders.
func extractEmergencies(waiting []queuedEvent) (urgent []queuedEvent) {
	indexes := emergenciesAmong(waiting)
	for _, i := range indexes {
		urgent = append(urgent, waiting[i])
		waiting[i] = waiting[i].placeholder()
	}
	first := slices.IndexFunc(waiting, func(e queuedEvent) bool { return e.Seq != 0 })
	for n, i := range indexes {
		if first >= 0 && first < i && urgent[n].Seq != 0 {
			urgent[n].firstPassed = waiting[first].Seq
		}
	}
	return urgent
}

// copyEmergencies returns an early copy of each emergency that has had none, and that waits behind many events.
func copyEmergencies(waiting []queuedEvent) (copies []queuedEvent) {
	for i := farBehind; i < len(waiting); i++ {
		e := &waiting[i]
		if _, emergency := isEmergency(e.Event); emergency && e.Seq != 0 && !e.copied {
			e.copied = true
			copies = append(copies, queuedEvent{Logged: Logged{Event: e.Event, Ahead: true}, withoutPayloads: e.withoutPayloads})
		}
	}
	return copies
}

// noteOvertaking stands in for the bookmark, which must stay before the events that are passed.
// Call done once the event is shown. If the journal fails, the next process may show it again.
func (d *dispatcher) noteOvertaking(e queuedEvent) (done func()) {
	record := journal.Overtaking{After: e.firstPassed - 1}
	if earlier, ok := d.device.Journal.Overtaking(e.Seq); ok { // by another process of the profile
		record.After = min(record.After, earlier.After)
	}
	_ = d.device.Journal.SetOvertaking(e.Seq, record)
	return func() {
		record.Shown = true
		_ = d.device.Journal.SetOvertaking(e.Seq, record)
	}
}

// ResumeAfter returns the Seq up to which a program had been given the messages once it
// had a record's. That is the record's own, unless it is an emergency that overtook
// others. A program that restarts after that record misses nothing if it goes on from there.
// [Config.After] and [Client.Log] allow for this by themselves.
func (c *Client) ResumeAfter(r Record) int64 { return resumeAfter(c.parts.device.Journal, r.Seq) }

func resumeAfter(j *journal.Journal, seq int64) int64 {
	if o, ok := j.Overtaking(seq); ok {
		return o.After
	}
	return seq
}
