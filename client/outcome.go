package client

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Outcome says whom a message, an invitation or an alert reached.
type Outcome struct {
	// Known is false where the server does not say. Only receipts tell then.
	Known     bool
	Reached   []mcdata.UserID // a device of theirs has taken it
	Pending   []mcdata.UserID // invited and yet to answer; a message is held for them
	Unreached []Miss
	// Offline and Stale were wanted, but not tried: they have no device connected, to
	// the server or to the session, or their position is too old to trust.
	Offline, Stale []mcdata.UserID
	// Hidden counts recipients whom the sender may not see, and HiddenUnreached
	// those of them who were not reached.
	Hidden, HiddenUnreached int

	returning []string // as in [wire.Outcome]
}

// Miss is a user who was not reached.
type Miss struct {
	User       mcdata.UserID
	NotAllowed bool // unknown to the server, or kept out by its policy
	Refused    bool // their device has turned it down, and would do so again
	Reason     string
}

// Recipients returns everyone who was tried.
func (o Outcome) Recipients() []mcdata.UserID {
	users := slices.Concat(o.Reached, o.Pending)
	for _, miss := range o.Unreached {
		users = append(users, miss.User)
	}
	return users
}

func outcomeOf(o *wire.Outcome) Outcome {
	if o == nil {
		return Outcome{}
	}
	outcome := Outcome{
		Known: true, Reached: o.Reached, Pending: o.Pending, Offline: o.Offline, Stale: o.Stale,
		Hidden: o.Hidden, HiddenUnreached: o.HiddenMisses, returning: o.Returning,
	}
	for _, miss := range o.Misses {
		outcome.Unreached = append(outcome.Unreached, Miss(miss))
	}
	return outcome
}

// reportOnNobody turns the outcome in a refusal into the report on a message that has reached nobody.
func (o Outcome) reportOnNobody(id mcdata.MessageID) *wire.Outcome {
	report := &wire.Outcome{Message: &id, Offline: o.Offline, Stale: o.Stale, Returning: o.returning}
	for _, miss := range o.Unreached {
		report.Misses = append(report.Misses, wire.Miss(miss))
	}
	return report
}

// reportTimeout is how long our server has for a report, beside a second for each megabyte.
func (l *link) reportTimeout() time.Duration {
	const grace = 5 * time.Second
	return time.Duration(l.welcome.ReportAfter)*time.Millisecond + grace
}

// Sent is a message that the server has accepted.
type Sent struct {
	// Message is as it was sent, but for its payloads, which are in the journal.
	Message mcdata.Message

	listed   []mcdata.UserID // the recipients as far as the sender knows
	first    *Sent           // if this is a retry
	deadline time.Time       // for the report; zero if none will come

	mu       sync.Mutex
	asked    []mcdata.UserID // for a receipt, where the sender named them
	outcome  Outcome
	receipts map[mcdata.UserID]mcdata.ReceiptRequest // what each has confirmed
	changed  chan struct{}                           // closed and replaced with each change
}

func (s *Sent) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *Sent) note(r mcdata.Receipt) {
	if s.first != nil {
		s.first.note(r)
	}
	s.update(func() {
		switch r.Status {
		case mcdata.Delivered:
			s.receipts[r.From] |= mcdata.WantDelivered
		case mcdata.Read:
			s.receipts[r.From] |= mcdata.WantBoth
		case mcdata.Downloaded:
			s.receipts[r.From] |= mcdata.WantDownloaded
		}
	})
}

// await returns once done, which runs under the lock, holds, or ctx ends.
func (s *Sent) await(ctx context.Context, done func() bool) {
	for {
		s.mu.Lock()
		finished, changed := done(), s.changed
		s.mu.Unlock()
		if finished {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// Outcome waits for the server's report, which as a rule takes milliseconds and
// by default at most 2 s. With a server that makes none it returns at once. That of a file
// goes on changing, as recipients answer or lose it.
func (s *Sent) Outcome(ctx context.Context) (Outcome, error) {
	if s.deadline.IsZero() {
		return Outcome{}, nil
	}
	ctx, cancel := context.WithDeadlineCause(ctx, s.deadline,
		kindError{ErrUnreachable, "the server accepted the message, but did not report whom it reached"})
	defer cancel()
	var outcome Outcome
	s.await(ctx, func() bool {
		outcome = s.outcome
		return outcome.Known
	})
	if !outcome.Known {
		return outcome, context.Cause(ctx)
	}
	return outcome, nil
}

// AwaitReceipts waits until each recipient who was reached has sent the receipts
// that were asked for, or ctx ends. It returns those who have, and those who have
// not. Where the recipients are not known, it listens until ctx ends.
func (s *Sent) AwaitReceipts(ctx context.Context) (confirmed, silent []mcdata.UserID) {
	s.await(ctx, func() bool {
		confirmed, silent = nil, nil
		for user, got := range s.receipts {
			if got.Includes(s.Message.Receipts) {
				confirmed = append(confirmed, user)
			}
		}
		expected := s.listed
		if s.outcome.Known {
			expected = slices.Concat(s.outcome.Reached, s.outcome.Pending)
		}
		for _, user := range expected {
			if !s.receipts[user].Includes(s.Message.Receipts) && (s.asked == nil || slices.Contains(s.asked, user)) {
				silent = append(silent, user)
			}
		}
		return len(silent) == 0 && (s.outcome.Known || s.deadline.IsZero() && len(expected) > 0)
	})
	slices.Sort(confirmed)
	return confirmed, silent
}

// expectReport sees to it that the user hears if none comes, as when the server stops.
func (c *Client) expectReport(sent *Sent) {
	c.tasks.After(time.Until(sent.deadline), func() {
		sent.mu.Lock()
		reported := sent.outcome.Known
		sent.mu.Unlock()
		if !reported {
			c.noteDelay(sent.Message.ID)
			c.warn("the server accepted message %s, but has not reported whom it reached; it may not have arrived", sent.Message.ID)
		}
	})
}

// takeReport records the server's report on a message, which another process of
// this profile may have sent.
func (c *Client) takeReport(report *wire.Outcome) {
	id, outcome := *report.Message, outcomeOf(report)
	var receipts []mcdata.Receipt
	for _, miss := range outcome.Unreached {
		receipts = append(receipts, mcdata.Receipt{Message: id, From: miss.User, Status: mcdata.Undelivered, Time: time.Now(), Reason: miss.Reason})
	}
	c.mu.Lock()
	sent := c.sent.values[id]
	c.mu.Unlock()
	if !report.Late {
		c.noteRecipients(id, outcome, sent != nil && sent.first == nil)
	} else if sent != nil && outcome.HiddenUnreached > 0 {
		c.warn("message %s did not reach %d more of the hidden participants", id, outcome.HiddenUnreached)
	}
	found := c.noteReport(report)
	c.mu.Lock()
	for _, user := range outcome.Reached {
		if _, missed := c.told.values[receiptKey{id, user, mcdata.Undelivered}]; missed || slices.Contains(found, user) {
			receipts = append(receipts, mcdata.Receipt{Message: id, From: user, Status: mcdata.Delivered, Time: time.Now()})
		}
	}
	c.mu.Unlock()
	c.recordReceipts(receipts)
	if sent != nil && !report.Late {
		sent.update(func() {
			if sent.outcome = outcome; report.Asked != nil {
				sent.asked = report.Asked // the holders, where an alias was named
			}
		})
	} else if sent != nil && sent.Message.File != nil {
		sent.update(func() { sent.outcome = sent.outcome.amended(outcome) })
	}
}

// noteRecipients records whom a message is for. A retry goes to some only, and adds to them.
func (c *Client) noteRecipients(id mcdata.MessageID, outcome Outcome, firstAttempt bool) {
	p := c.parcel(id)
	answered := p.answeredSystems(outcome)
	// If this fails the message is not in the journal, of which the user has been warned.
	_, _ = c.journal.Update(id, func(entry *journal.Entry) {
		if firstAttempt && !p.Accepted {
			entry.Recipients = p.wanted(outcome)
		} else {
			earlier := slices.DeleteFunc(entry.Recipients, func(user mcdata.UserID) bool { return answered[user] })
			entry.Recipients = union(earlier, p.wanted(outcome))
		}
		if entry.Message.File == nil { // a file is reported on before it is sent
			entry.Failure = ""
		}
	})
}

// amended returns an outcome with the later news of some users.
func (o Outcome) amended(news Outcome) Outcome {
	concerned := news.Recipients()
	isOld := func(user mcdata.UserID) bool { return slices.Contains(concerned, user) }
	o.Reached = append(slices.DeleteFunc(slices.Clone(o.Reached), isOld), news.Reached...)
	o.Pending = slices.DeleteFunc(slices.Clone(o.Pending), isOld)
	o.Unreached = append(slices.DeleteFunc(slices.Clone(o.Unreached), func(miss Miss) bool { return isOld(miss.User) }), news.Unreached...)
	o.HiddenUnreached += news.HiddenUnreached
	return o
}
