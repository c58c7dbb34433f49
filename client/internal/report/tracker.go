// Package report follows the user's own messages after they have left: the server's
// delivery reports, and the recipients' receipts.
//
// Each [Attempt] has its own lock. The [Tracker] has none beyond those of its two maps.
package report

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Outbox is told of each report, so that it can keep a queued message for those who lack it.
type Outbox interface {
	// NoteRecipients records in the journal whom a message is for, whether or not it is queued.
	NoteRecipients(id mcdata.MessageID, outcome Outcome, firstAttempt bool)
	// NoteReport returns those who lacked the message and now have it.
	NoteReport(wire.Outcome) (found []mcdata.UserID)
	// NoteDelay says that a report is overdue.
	NoteDelay(mcdata.MessageID)
}

type receiptKey struct {
	message mcdata.MessageID
	from    mcdata.UserID
	status  mcdata.ReceiptStatus
}

// Tracker records reports and receipts, and passes each receipt on once.
type Tracker struct {
	device *device.Device
	outbox Outbox

	attempts device.Recent[mcdata.MessageID, *Attempt] // the latest of each message
	passedOn device.Recent[receiptKey, struct{}]
}

// NewTracker knows no attempt yet.
func NewTracker(d *device.Device, outbox Outbox) *Tracker {
	return &Tracker{device: d, outbox: outbox}
}

// Track begins an attempt. Call it before the message is sent, as the report may overtake the server's answer.
func (t *Tracker) Track(m mcdata.Message, listed, asked []mcdata.UserID) *Attempt {
	a := &Attempt{
		ID: m.ID, Priority: m.Priority, Listed: listed, isFile: m.File != nil, wanted: m.Receipts, asked: asked,
		confirmed: map[mcdata.UserID]mcdata.ReceiptRequest{}, changed: make(chan struct{}),
	}
	return t.attempts.Update(m.ID, func(earlier *Attempt, retried bool) *Attempt {
		if retried {
			a.first = cmp.Or(earlier.first, earlier)
		}
		return a
	})
}

// ExpectReport warns the user if an attempt has no report by its deadline, as when the server stops.
func (t *Tracker) ExpectReport(a *Attempt) {
	t.device.Tasks.After(time.Until(a.Deadline()), func() {
		a.mu.Lock()
		reported := a.outcome.Known
		a.mu.Unlock()
		if !reported {
			t.outbox.NoteDelay(a.ID)
			t.device.Warn("the server accepted message %s, but has not reported whom it reached; it may not have arrived", a.ID)
		}
	})
}

// TakeReport records the server's report on a message, which another process of this profile may have sent.
func (t *Tracker) TakeReport(report wire.Outcome) {
	id := *report.Message
	attempt, sentHere := t.attempts.Get(id)
	if !report.Late {
		t.outbox.NoteRecipients(id, OutcomeOf(&report), sentHere && attempt.first == nil)
	} else if sentHere && report.HiddenMisses > 0 {
		t.device.Warn("message %s did not reach %d more of the hidden participants", id, report.HiddenMisses)
	}
	found := t.outbox.NoteReport(report)

	// The user hears of each miss as a receipt, and again if that recipient is reached after all.
	var receipts []mcdata.Receipt
	for _, miss := range report.Misses {
		receipts = append(receipts, mcdata.Receipt{Message: id, From: miss.User, Status: mcdata.Undelivered, Time: time.Now(), Reason: miss.Reason})
	}
	for _, user := range report.Reached {
		if _, missedBefore := t.passedOn.Get(receiptKey{id, user, mcdata.Undelivered}); missedBefore || slices.Contains(found, user) {
			receipts = append(receipts, mcdata.Receipt{Message: id, From: user, Status: mcdata.Delivered, Time: time.Now()})
		}
	}
	t.record(receipts)
	if sentHere {
		attempt.noteReport(report)
	}
}

// TakeReceipts records each receipt that can be read, and rejects the request if any cannot.
func (t *Tracker) TakeReceipts(notice wire.ReceiptsNotice) (rejection *fault.Rejection) {
	var receipts []mcdata.Receipt
	for _, encoded := range notice.Notifications {
		n, err := wire.DecodeNotification(encoded)
		n.Sender = cmp.Or(n.Sender, notice.From)
		if err == nil && n.Sender == "" {
			err = errors.New("it does not say whom it is from")
		}
		if err != nil {
			t.device.Warn("a receipt could not be read: %v", err)
			rejection = fault.Malformed(err)
			continue
		}
		receipts = append(receipts, n.Receipts()...)
	}
	t.record(receipts)
	if notice.HasPayload {
		t.device.Warn("a payload came with a receipt, and could not be read")
		return fault.Malformed(errors.New("a receipt has no payload"))
	}
	return rejection
}

// record leaves out the receipts for other users' messages, which a server may relay to a whole session.
func (t *Tracker) record(receipts []mcdata.Receipt) {
	receipts = slices.DeleteFunc(receipts, func(r mcdata.Receipt) bool { return !t.isOwn(r.Message) })
	if len(receipts) == 0 {
		return
	}
	t.storeAndShow(receipts)
	for _, r := range receipts {
		if attempt, ok := t.attempts.Get(r.Message); ok {
			attempt.noteReceipt(r)
		}
	}
}

func (t *Tracker) storeAndShow(receipts []mcdata.Receipt) {
	d := t.device
	d.Log.Lock()
	defer d.Log.Unlock()
	events, err := d.Journal.AddReceipts(receipts...)
	if err != nil {
		d.Warn("a receipt could not be stored: %v", err)
	}
	for _, e := range events {
		isNew := t.passedOn.Put(receiptKey{e.Receipt.Message, e.Receipt.From, e.Receipt.Status}, struct{}{})
		if !isNew {
			continue
		}
		if e.Seq <= d.StartSeq { // an earlier process has had it under that number
			e.Seq, e.Stored = 0, time.Time{}
		}
		d.Log.Show(e)
	}
}

func (t *Tracker) isOwn(id mcdata.MessageID) bool {
	if _, sentHere := t.attempts.Get(id); sentHere {
		return true
	}
	entry, err := t.device.Journal.Entry(id)
	return err == nil && entry.Outgoing
}
