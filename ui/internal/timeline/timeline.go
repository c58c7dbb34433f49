// Package timeline is what the dispatcher has in front of them: threads of messages, who
// got each, and the emergencies. It follows the client's events and draws nothing.
//
// A desk is a bounded window on the journal, and belongs to one goroutine.
package timeline

import (
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxIdle bounds the threads that are kept although their group has ended, or never
// was a session. The oldest go first, and stay in the journal.
const maxIdle = 100

// Timeline holds one user's threads and alarms.
type Timeline struct {
	Self mcdata.UserID
	// Focus is the thread that the user is looking at. It is nil only while there is none.
	Focus *Thread
	// Outbox is the user's messages that wait for the server, or for some recipients.
	Outbox []client.Queued
	// Transfers are the files that are on offer or under way, the oldest first.
	Transfers []*Transfer

	threads []*Thread // the newest last
	byKey   map[string]*Thread
	entries map[mcdata.MessageID]*Entry
	alarms  []*Alarm
}

// New returns an empty desk.
func New(self mcdata.UserID) *Timeline {
	return &Timeline{Self: self, byKey: map[string]*Thread{}, entries: map[mcdata.MessageID]*Entry{}}
}

// Threads returns them in the order of the list: by section, and there the newest first.
func (d *Timeline) Threads() []*Thread {
	listed := make([]*Thread, 0, len(d.threads))
	for _, section := range []Section{Live, Direct, Ended} {
		for _, t := range slices.Backward(d.threads) {
			if t.Section() == section {
				listed = append(listed, t)
			}
		}
	}
	return listed
}

// Group returns a session's thread, or nil.
func (d *Timeline) Group(id mcdata.GroupID) *Thread { return d.byKey[groupKey(id)] }

// Entry returns a message, or nil if it is not on the desk.
func (d *Timeline) Entry(id mcdata.MessageID) *Entry { return d.entries[id] }

// Track returns a session's thread, which it makes if need be.
func (d *Timeline) Track(g client.Group) *Thread {
	t := d.Group(g.ID)
	if t == nil {
		t = d.adopt(groupKey(g.ID), &Thread{Group: g})
		t.setParticipants(g.Participants)
		if g.State == client.Ended || g.State == client.Interrupted { // its changes are not news
			t.markNoted()
		}
	}
	return t
}

// With returns the thread of standalone messages with some users, which it makes if need be.
func (d *Timeline) With(peers ...mcdata.UserID) *Thread {
	if t := d.byKey[peersKey(peers)]; t != nil {
		return t
	}
	return d.adopt(peersKey(peers), &Thread{Peers: slices.Sorted(slices.Values(peers))})
}

func (d *Timeline) adopt(key string, t *Thread) *Thread {
	d.shed()
	t.key, t.self, t.HasOlder = key, d.Self, true
	t.noted = map[mcdata.UserID]mcdata.ParticipantState{}
	d.threads, d.byKey[key] = append(d.threads, t), t
	if d.Focus == nil {
		d.Focus = t
	}
	return t
}

// shed makes room for one more thread. Those with unread messages go last.
func (d *Timeline) shed() {
	idle := slices.DeleteFunc(slices.Clone(d.threads), func(t *Thread) bool {
		return t.Section() == Live || t == d.Focus || t.Draft != "" || d.AlarmIn(t) != nil
	})
	if len(idle) < maxIdle {
		return
	}
	oldest := idle[max(0, slices.IndexFunc(idle, func(t *Thread) bool { return t.Unread == 0 }))]
	d.drop(oldest)
}

func (d *Timeline) drop(t *Thread) {
	d.forget(t, len(t.Entries))
	delete(d.byKey, t.key)
	d.threads = slices.DeleteFunc(d.threads, func(other *Thread) bool { return other == t })
}

// Apply follows an event. Messages come by [Timeline.Receive], with what the journal knows of them.
func (d *Timeline) Apply(event client.Event, now time.Time) {
	switch e := event.(type) {
	case client.Invited:
		t := d.enter(e.Group)
		d.note(t, now, &Note{Text: "invited by " + e.Group.Initiator.NameFor(d.Self)})
		d.raise(Alarm{From: e.Group.Initiator, Priority: e.Group.Priority, Invited: true, Location: e.Group.Location, Since: now, Thread: t})
	case client.Joined:
		if t := d.Group(e.Group.ID); t != nil && t.Group.State == client.Interrupted {
			d.note(t, now, &Note{Text: "you are back in the group"})
		}
		d.noteJoined(d.enter(e.Group), now)
	case client.Left:
		if e.Resumes {
			d.interrupt(e, now)
		} else {
			d.end(e.Group, now, "you left", e.Reason, false)
		}
	case client.Released:
		d.end(e.Group, now, "released", e.Reason, true)
	case client.ParticipantsChanged:
		if t := d.Group(e.Group); t != nil {
			d.noteChanges(t, e.Participants, now)
		}
	case client.ReceiptReceived:
		d.confirm(e.Receipt)
	case client.AlertChanged:
		d.alert(e, now)
	case client.OutboxChanged:
		d.Outbox = e.Waiting
		for _, q := range e.Waiting {
			if sent := d.entries[q.Message]; sent != nil && sent.Outgoing && q.Accepted {
				sent.Tally.owe(q.Missing)
			}
		}
	default:
		d.followFile(event, now)
	}
}

// Queued returns a message's place in the outbox, or nil.
func (d *Timeline) Queued(id mcdata.MessageID) *client.Queued {
	if i := slices.IndexFunc(d.Outbox, func(q client.Queued) bool { return q.Message == id }); i >= 0 {
		return &d.Outbox[i]
	}
	return nil
}

func (d *Timeline) enter(g client.Group) *Thread {
	t := d.Track(g)
	t.Group, t.Released = g, false
	t.setParticipants(g.Participants)
	return t
}

func (d *Timeline) interrupt(e client.Left, now time.Time) {
	if t := d.Group(e.Group); t != nil {
		t.Group.State = client.Interrupted
		d.note(t, now, &Note{Text: explained("you are cut off", e.Reason), Abnormal: true})
	}
}

func (d *Timeline) end(id mcdata.GroupID, now time.Time, how, reason string, released bool) {
	if t := d.Group(id); t != nil {
		t.Group.State, t.Released = client.Ended, released
		d.note(t, now, &Note{Text: explained(how, reason)})
	}
}

func explained(what, reason string) string {
	switch {
	case reason == "":
		return what
	case strings.HasPrefix(reason, what):
		return reason
	default:
		return what + ": " + reason
	}
}

// NameOf returns a user's name, with their domain if it is not that of the timeline's own user.
func (d *Timeline) NameOf(user mcdata.UserID) string { return user.NameFor(d.Self) }

// FocusedGroup returns the ID of the focused thread's group, or "" if there is none.
func (d *Timeline) FocusedGroup() mcdata.GroupID {
	if d.Focus == nil {
		return ""
	}
	return d.Focus.Group.ID
}
