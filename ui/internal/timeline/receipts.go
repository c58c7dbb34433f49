package timeline

import (
	"cmp"
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Tally is what has become of a message at each recipient.
type Tally struct {
	Delivered, Read, Undelivered int // those who have read it count as delivered too
	Downloaded                   int // of a file

	latest map[mcdata.UserID]mcdata.Receipt // without a status while they are silent
	owed   map[mcdata.UserID]bool           // whom the outbox has waited for
}

// progress orders the statuses. Receipts can overtake each other, and never go back.
var progress = []mcdata.ReceiptStatus{mcdata.Undelivered, "", mcdata.Delivered, mcdata.Read, mcdata.Downloaded}

func rank(r mcdata.Receipt) int { return slices.Index(progress, r.Status) }

// Total is the number of recipients.
func (t *Tally) Total() int { return len(t.latest) }

// expect replaces those who are awaited, as the server turns an alias into its holders.
func (t *Tally) expect(users []mcdata.UserID) {
	for user, r := range t.latest {
		answered := user.IsStandIn() && !slices.Contains(users, user) // a partner that was down
		if r.Status == "" && !t.owed[user] || answered {
			t.count(r.Status, -1)
			delete(t.latest, user)
		}
	}
	for _, user := range users {
		t.await(user)
	}
}

// owe adds those for whom the outbox keeps the message, such as a group's offline members.
// A record that was read before the server's report lacks them.
func (t *Tally) owe(users []mcdata.UserID) {
	if t.owed == nil {
		t.owed = map[mcdata.UserID]bool{}
	}
	for _, user := range users {
		t.owed[user] = true
		t.await(user)
	}
}

func (t *Tally) await(user mcdata.UserID) {
	if _, known := t.latest[user]; !known {
		t.take(mcdata.Receipt{From: user})
	}
}

func (t *Tally) take(r mcdata.Receipt) {
	was := t.latest[r.From]
	if was.Status != "" && rank(r) <= rank(was) {
		return
	}
	if t.latest == nil {
		t.latest = map[mcdata.UserID]mcdata.Receipt{}
	}
	t.latest[r.From] = r
	t.count(was.Status, -1)
	t.count(r.Status, +1)
}

func (t *Tally) count(status mcdata.ReceiptStatus, change int) {
	switch status {
	case mcdata.Undelivered:
		t.Undelivered += change
	case mcdata.Delivered:
		t.Delivered += change
	case mcdata.Read:
		t.Delivered += change
		t.Read += change
	case mcdata.Downloaded:
		t.Downloaded += change
	}
}

// Receipts returns the latest of each recipient, the silent ones first.
func (t *Tally) Receipts() []mcdata.Receipt {
	return slices.SortedFunc(maps.Values(t.latest), func(a, b mcdata.Receipt) int {
		return cmp.Or(rank(a)-rank(b), cmp.Compare(a.From, b.From))
	})
}

// Silent returns the recipients who have not sent the receipt that was asked of them.
func (e *Entry) Silent() (users []mcdata.UserID) {
	enough := mcdata.Receipt{Status: mcdata.Delivered}
	if e.Message.Receipts.Includes(mcdata.WantRead) {
		enough.Status = mcdata.Read
	}
	for _, r := range e.Tally.Receipts() {
		if rank(r) < rank(enough) {
			users = append(users, r.From)
		}
	}
	return users
}

// Resends returns the message that e repeats, or nil. A resend is a reply to the
// user's own message, with the same text.
func (d *Timeline) Resends(e *Entry) *Entry {
	original := d.entries[e.Message.ReplyTo]
	if original == nil || !original.Outgoing || !e.Outgoing || original.Text != e.Text {
		return nil
	}
	return original
}

// confirm counts a resend's receipt for the original too.
func (d *Timeline) confirm(r mcdata.Receipt) {
	e := d.entries[r.Message]
	if e == nil || !e.Outgoing {
		return
	}
	e.Tally.take(r)
	if original := d.Resends(e); original != nil {
		original.Tally.take(r)
	}
}
