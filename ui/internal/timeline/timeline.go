// Package timeline owns what the dispatcher sees of an incident: the threads of messages, the
// receipts for each, the transfers and the alarms. It follows the client's events, and draws nothing.
//
// A [Timeline] is a bounded window on the journal. It has no lock, and belongs to one goroutine.
// [ReadPast], [Find], [Load], [Complete] and [Page.Read] read the disk and touch no timeline,
// so they run in the background.
package timeline

import (
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxIdle bounds the threads of ended groups and of standalone messages. The oldest are
// dropped first. Their messages stay in the journal.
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
	doubted doubtedAlerts
}

// New returns an empty timeline.
func New(self mcdata.UserID) *Timeline {
	return &Timeline{Self: self, byKey: map[string]*Thread{}, entries: map[mcdata.MessageID]*Entry{}}
}

// Threads returns the threads as they are listed: by section, and within a section the newest first.
func (tl *Timeline) Threads() []*Thread {
	listed := make([]*Thread, 0, len(tl.threads))
	for _, section := range []Section{Live, Standalone, Ended} {
		for _, t := range slices.Backward(tl.threads) {
			if t.Section() == section {
				listed = append(listed, t)
			}
		}
	}
	return listed
}

// Group returns a session's thread, or nil.
func (tl *Timeline) Group(id mcdata.GroupID) *Thread { return tl.byKey[groupKey(id)] }

// Entry returns a message, or nil if it is not in the timeline.
func (tl *Timeline) Entry(id mcdata.MessageID) *Entry { return tl.entries[id] }

// Track returns a session's thread, and creates it if need be.
func (tl *Timeline) Track(g client.Group) *Thread {
	t := tl.Group(g.ID)
	if t == nil {
		t = tl.addThread(groupKey(g.ID), &Thread{Group: g})
		t.setParticipants(g.Participants)
		if g.State == client.Ended || g.State == client.Interrupted { // a group from the journal: its participants joined long ago
			t.markNoted()
		}
	}
	return t
}

// ThreadWith returns the thread of standalone messages with some users, and creates it if need be.
func (tl *Timeline) ThreadWith(peers ...mcdata.UserID) *Thread {
	if t := tl.byKey[peersKey(peers)]; t != nil {
		return t
	}
	return tl.addThread(peersKey(peers), &Thread{Peers: slices.Sorted(slices.Values(peers))})
}

func (tl *Timeline) addThread(key string, t *Thread) *Thread {
	tl.dropOldestIdle()
	t.key, t.self, t.HasOlder = key, tl.Self, true
	t.noted = map[mcdata.UserID]mcdata.ParticipantState{}
	tl.threads, tl.byKey[key] = append(tl.threads, t), t
	if tl.Focus == nil {
		tl.Focus = t
	}
	return t
}

// dropOldestIdle makes room for one more thread. It prefers to drop one that has no unread messages.
func (tl *Timeline) dropOldestIdle() {
	idle := slices.DeleteFunc(slices.Clone(tl.threads), func(t *Thread) bool {
		return t.Section() == Live || t == tl.Focus || t.Draft != "" || tl.AlarmIn(t) != nil
	})
	if len(idle) < maxIdle {
		return
	}
	oldest := idle[max(0, slices.IndexFunc(idle, func(t *Thread) bool { return t.Unread == 0 }))]
	tl.drop(oldest)
}

func (tl *Timeline) drop(t *Thread) {
	tl.dropOldestEntries(t, len(t.Entries))
	delete(tl.byKey, t.key)
	tl.threads = slices.DeleteFunc(tl.threads, func(other *Thread) bool { return other == t })
}

// Apply updates the timeline for an event. It ignores messages, which come by [Timeline.Receive].
func (tl *Timeline) Apply(event client.Event, now time.Time) {
	switch e := event.(type) {
	case client.Invited:
		t := tl.noteInvitation(e.Group, now)
		tl.raise(Alarm{From: e.Group.Initiator, Priority: e.Group.Priority, Invited: true, Location: e.Group.Location, Since: now, Thread: t})
	case client.Joined:
		if t := tl.Group(e.Group.ID); t != nil && t.Group.State == client.Interrupted {
			tl.note(t, now, &Note{Text: "you are back in the group"})
		}
		tl.noteJoined(tl.enter(e.Group), now)
	case client.Left:
		if e.Resumes {
			tl.interrupt(e, now)
		} else {
			tl.end(e.Group, now, "you left", e.Reason, false)
		}
	case client.Released:
		tl.end(e.Group, now, "released", e.Reason, true)
	case client.ParticipantsChanged:
		if t := tl.Group(e.Group); t != nil {
			tl.noteChanges(t, e.Participants, now)
		}
	case client.ReceiptReceived:
		tl.applyReceipt(e.Receipt)
	case client.AlertChanged:
		tl.applyAlert(e, now)
	case client.OutboxChanged:
		tl.Outbox = e.Waiting
		for _, q := range e.Waiting {
			if sent := tl.entries[q.Message]; sent != nil && sent.Outgoing && q.Accepted {
				sent.Tally.addQueued(q.Missing)
			}
		}
	default:
		tl.applyFileEvent(event, now)
	}
}

// Queued returns a message's place in the outbox, or nil.
func (tl *Timeline) Queued(id mcdata.MessageID) *client.Queued {
	i := slices.IndexFunc(tl.Outbox, func(q client.Queued) bool { return q.Message == id })
	if i >= 0 {
		return &tl.Outbox[i]
	}
	return nil
}

func (tl *Timeline) enter(g client.Group) *Thread {
	t := tl.Track(g)
	t.Group, t.Released = g, false
	t.setParticipants(g.Participants)
	return t
}

func (tl *Timeline) noteInvitation(g client.Group, now time.Time) *Thread {
	t := tl.enter(g)
	tl.note(t, now, &Note{Text: "invited by " + g.Initiator.NameFor(tl.Self)})
	return t
}

func (tl *Timeline) interrupt(e client.Left, now time.Time) {
	t := tl.Group(e.Group)
	if t != nil {
		t.Group.State = client.Interrupted
		tl.note(t, now, &Note{Text: withReason("you are cut off", e.Reason), Abnormal: true})
	}
}

func (tl *Timeline) end(id mcdata.GroupID, now time.Time, how, reason string, released bool) {
	t := tl.Group(id)
	if t != nil {
		t.Group.State, t.Released = client.Ended, released
		tl.note(t, now, &Note{Text: withReason(how, reason)})
	}
}

// withReason adds a reason to a state, without repeating the state if the reason begins with it.
func withReason(what, reason string) string {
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
func (tl *Timeline) NameOf(user mcdata.UserID) string { return user.NameFor(tl.Self) }

// FocusedGroup returns the ID of the focused thread's group, or "" if there is none.
func (tl *Timeline) FocusedGroup() mcdata.GroupID {
	if tl.Focus == nil {
		return ""
	}
	return tl.Focus.Group.ID
}
