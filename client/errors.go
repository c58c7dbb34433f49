package client

import (
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/emergency"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/outbox"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Kinds of failure, for [errors.Is]. A server's refusal is a [*Refusal].
var (
	// ErrInvalid means that the request itself is at fault, such as by a mistake in its criteria.
	ErrInvalid = fault.ErrInvalid
	// ErrUnreachable means that the server could not be reached, or did not answer.
	ErrUnreachable = fault.ErrUnreachable
	// ErrUnanswered means that a session failed because its invitees did not answer.
	ErrUnanswered = fault.ErrUnanswered
	// ErrNotAuthorised means that the server has registered the user, but refuses them the MCData service.
	ErrNotAuthorised = fault.ErrNotAuthorised
	// ErrAlertQueued comes along with ErrUnreachable. It means that an alert waits in the journal, and that
	// the profile's next client to sign on raises it, unless that is [Config.SendOnly].
	ErrAlertQueued = emergency.ErrQueued
	// ErrNoKey means that the keystore has no usable key. Nothing was sent.
	ErrNoKey = fault.ErrNoKey
)

// Refusal is a server's answer that it will not do something.
type Refusal struct {
	Status     int                // of SIP or MSRP
	Code       mcdata.WarningCode // zero if the server gave none
	Text       string             // the cause, in plain words
	Outcome    Outcome            // whom it concerns, where the server says
	RetryAfter time.Duration      // how long an overloaded server asks to be left alone

	badInput, notAuthorised bool
}

func (r *Refusal) Error() string { return r.internal().Error() }

// Is matches [ErrInvalid], [ErrNotAuthorised], [ErrUnanswered] and [ErrUnreachable], where they apply.
func (r *Refusal) Is(target error) bool { return r.internal().Is(target) }

func (r *Refusal) internal() *fault.Refusal {
	return &fault.Refusal{Status: r.Status, Code: r.Code, Text: r.Text, BadInput: r.badInput, NotAuthorised: r.notAuthorised}
}

// QueuedError means that a message has not gone out yet, and waits in the outbox.
type QueuedError struct {
	Message mcdata.Message
	Cause   error
}

func (e *QueuedError) Error() string { return (*outbox.QueuedError)(e).Error() }
func (e *QueuedError) Unwrap() error { return e.Cause }

// exported returns an error of the inner packages as one of this package's types, where it has one.
// Each error that may come from a server passes through it on its way to the program.
func exported(err error) error {
	if queued, ok := errors.AsType[*outbox.QueuedError](err); ok {
		return &QueuedError{Message: queued.Message, Cause: exported(queued.Cause)}
	}
	r := fault.AsRefusal(err)
	if r == nil {
		return err
	}
	refusal := &Refusal{
		Status: r.Status, Code: r.Code, Text: r.Text, Outcome: outcomeOf(report.OutcomeOf(r.Outcome)), RetryAfter: r.RetryAfter,
		badInput: r.BadInput, notAuthorised: r.NotAuthorised,
	}
	if err == error(r) { //nolint:errorlint // a refusal that is not wrapped must stay one for a type assertion
		return refusal
	}
	return wrappedRefusal{err, refusal}
}

// wrappedRefusal has the text of an error that wraps a refusal, and the exported form of that refusal.
type wrappedRefusal struct {
	error
	refusal *Refusal
}

func (w wrappedRefusal) Unwrap() []error { return []error{w.refusal, w.error} }
