package report

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Attempt is one transmission of a message or a file, and what has been heard of it since.
type Attempt struct {
	// These do not change once the attempt is made.
	ID       mcdata.MessageID
	Priority mcdata.Priority
	Listed   []mcdata.UserID // the recipients as far as the sender knows
	isFile   bool
	wanted   mcdata.ReceiptRequest
	first    *Attempt // of the same message, if this is a retry

	mu        sync.Mutex
	deadline  time.Time       // for the server's report; zero if none will come
	asked     []mcdata.UserID // for a receipt, if the sender named some
	outcome   Outcome
	confirmed map[mcdata.UserID]mcdata.ReceiptRequest
	changed   chan struct{} // closed and replaced with each change
}

func (a *Attempt) update(change func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change()
	close(a.changed)
	a.changed = make(chan struct{})
}

// SetDeadline says by when the server's report is due. It does nothing if that has been said.
func (a *Attempt) SetDeadline(deadline time.Time) {
	a.update(func() { a.deadline = cmp.Or(a.deadline, deadline) })
}

// Deadline returns by when the server's report is due. It is zero if none will come.
func (a *Attempt) Deadline() time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.deadline
}

func (a *Attempt) noteReceipt(r mcdata.Receipt) {
	if a.first != nil { // the caller of Send holds the first attempt
		a.first.noteReceipt(r)
	}
	a.update(func() {
		switch r.Status {
		case mcdata.Delivered:
			a.confirmed[r.From] |= mcdata.WantDelivered
		case mcdata.Read:
			a.confirmed[r.From] |= mcdata.WantBoth
		case mcdata.Downloaded:
			a.confirmed[r.From] |= mcdata.WantDownloaded
		}
	})
}

func (a *Attempt) noteReport(report wire.Outcome) {
	a.update(func() {
		switch {
		case !report.Late:
			a.outcome = OutcomeOf(&report)
			if report.Asked != nil {
				a.asked = report.Asked // where the sender named an alias, these are its holders
			}
		case a.isFile:
			a.outcome = a.outcome.Amended(OutcomeOf(&report))
		}
	})
}

// await returns once a condition holds or ctx ends. The condition runs under the lock.
func (a *Attempt) await(ctx context.Context, condition func() bool) {
	for {
		a.mu.Lock()
		holds, changed := condition(), a.changed
		a.mu.Unlock()
		if holds {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// Outcome waits for the server's report. With a server that makes none, it returns at once.
func (a *Attempt) Outcome(ctx context.Context) (Outcome, error) {
	deadline := a.Deadline()
	if deadline.IsZero() {
		return Outcome{}, nil
	}
	ctx, cancel := context.WithDeadlineCause(ctx, deadline,
		fault.New(fault.ErrUnreachable, "the server accepted the message, but did not report whom it reached"))
	defer cancel()
	var outcome Outcome
	a.await(ctx, func() bool {
		outcome = a.outcome
		return outcome.Known
	})
	if !outcome.Known {
		return outcome, context.Cause(ctx)
	}
	return outcome, nil
}

// AwaitReceipts waits until each recipient who was reached has sent the receipts that were
// asked for, or ctx ends. It returns those who have, and those who have not.
func (a *Attempt) AwaitReceipts(ctx context.Context) (confirmed, silent []mcdata.UserID) {
	a.await(ctx, func() bool {
		confirmed, silent = nil, nil
		for user, got := range a.confirmed {
			if got.Includes(a.wanted) {
				confirmed = append(confirmed, user)
			}
		}
		expected := a.Listed
		if a.outcome.Known {
			expected = slices.Concat(a.outcome.Reached, a.outcome.Pending)
		}
		for _, user := range expected {
			if !a.confirmed[user].Includes(a.wanted) && (a.asked == nil || slices.Contains(a.asked, user)) {
				silent = append(silent, user)
			}
		}
		recipientsKnown := a.outcome.Known || a.deadline.IsZero() && len(expected) > 0
		return recipientsKnown && len(silent) == 0
	})
	slices.Sort(confirmed)
	return confirmed, silent
}
