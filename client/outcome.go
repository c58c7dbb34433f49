package client

import (
	"cmp"
	"context"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/report"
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

func outcomeOf(o report.Outcome) Outcome {
	outcome := Outcome{
		Known: o.Known, Reached: o.Reached, Pending: o.Pending, Offline: o.Offline, Stale: o.Stale,
		Hidden: o.Hidden, HiddenUnreached: o.HiddenUnreached,
	}
	for _, miss := range o.Unreached {
		outcome.Unreached = append(outcome.Unreached, Miss(miss))
	}
	return outcome
}

// Sent is a message that the server has accepted.
type Sent struct {
	// Message is as it was sent, but for its payloads, which are in the journal.
	Message mcdata.Message

	attempt *report.Attempt
}

// sentMessages gives each attempt one [Sent], so that a program can match the result
// of [Client.Send] with its [MessageSent] event.
type sentMessages struct {
	byAttempt device.Recent[*report.Attempt, *Sent]
}

func (s *sentMessages) of(m mcdata.Message, attempt *report.Attempt) *Sent {
	m.Payloads = nil
	return s.byAttempt.Update(attempt, func(sent *Sent, _ bool) *Sent { return cmp.Or(sent, &Sent{Message: m, attempt: attempt}) })
}

// Outcome waits for the server's report, which as a rule takes milliseconds and
// by default at most 2 s. With a server that makes none it returns at once. That of a file
// goes on changing, as recipients answer or lose it.
func (s *Sent) Outcome(ctx context.Context) (Outcome, error) {
	if s.attempt == nil { // the program has made this value itself
		return Outcome{}, nil
	}
	outcome, err := s.attempt.Outcome(ctx)
	return outcomeOf(outcome), err
}

// AwaitReceipts waits until each recipient who was reached has sent the receipts
// that were asked for, or ctx ends. It returns those who have, and those who have
// not. Where the recipients are not known, it listens until ctx ends.
func (s *Sent) AwaitReceipts(ctx context.Context) (confirmed, silent []mcdata.UserID) {
	if s.attempt == nil {
		<-ctx.Done()
		return nil, nil
	}
	return s.attempt.AwaitReceipts(ctx)
}
