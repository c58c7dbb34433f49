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

	latest map[mcdata.UserID]mcdata.Receipt // the status is empty until a receipt comes
	queued map[mcdata.UserID]bool           // whom the outbox has waited for
}

// statusOrder orders the statuses. Receipts can arrive out of order, so a recipient's status only moves forward.
var statusOrder = []mcdata.ReceiptStatus{mcdata.Undelivered, "", mcdata.Delivered, mcdata.Read, mcdata.Downloaded}

func rank(r mcdata.Receipt) int { return slices.Index(statusOrder, r.Status) }

// Total is the number of recipients.
func (t *Tally) Total() int { return len(t.latest) }

// setRecipients replaces the recipients who have not answered. The list changes when the server
// resolves an alias into its holders.
func (t *Tally) setRecipients(users []mcdata.UserID) {
	for user, r := range t.latest {
		// A partner system that was down has a placeholder, until it names its recipients.
		resolved := user.IsStandIn() && !slices.Contains(users, user)
		if r.Status == "" && !t.queued[user] || resolved {
			t.count(r.Status, -1)
			delete(t.latest, user)
		}
	}
	for _, user := range users {
		t.addRecipient(user)
	}
}

// addQueued adds those for whom the outbox keeps the message, such as a group's offline members.
// A record that was read before the server's report lacks them.
func (t *Tally) addQueued(users []mcdata.UserID) {
	if t.queued == nil {
		t.queued = map[mcdata.UserID]bool{}
	}
	for _, user := range users {
		t.queued[user] = true
		t.addRecipient(user)
	}
}

func (t *Tally) addRecipient(user mcdata.UserID) {
	if _, known := t.latest[user]; !known {
		t.record(mcdata.Receipt{From: user})
	}
}

func (t *Tally) record(r mcdata.Receipt) {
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

// Receipts returns each recipient's latest receipt, the silent ones first.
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

// OriginalOf returns the message that e repeats, or nil. A resend is a reply to the
// user's own message, with the same text.
func (tl *Timeline) OriginalOf(e *Entry) *Entry {
	original := tl.entries[e.Message.ReplyTo]
	if original == nil || !original.Outgoing || !e.Outgoing || original.Text != e.Text {
		return nil
	}
	return original
}

// applyReceipt counts a receipt. That for a resend also counts for the original.
func (tl *Timeline) applyReceipt(r mcdata.Receipt) {
	e := tl.entries[r.Message]
	if e == nil || !e.Outgoing {
		return
	}
	e.Tally.record(r)
	original := tl.OriginalOf(e)
	if original != nil {
		original.Tally.record(r)
	}
}
