// Package outbox keeps a queued message until each recipient has it, and retries it for those who
// lack it. A later message waits behind an earlier one for just those users who lack that one.
//
// [Entries] is the content, under its own lock, and takes the server's reports. [Outbox] makes
// the attempts. Its two locks keep messages in order, and are held while it waits for the server.
package outbox

import (
	"context"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxQueued bounds the outbox. One more routine message is refused.
	maxQueued = 2000
	// retryInterval is the pause between passes over the outbox.
	retryInterval = 3 * time.Second
)

// QueuedError means that a message has not gone out yet, and waits in the outbox.
type QueuedError struct {
	Message mcdata.Message
	Cause   error
}

func (e *QueuedError) Error() string {
	return fmt.Sprintf("not sent yet, and waiting in the outbox: %v", e.Cause)
}

// Queue is all that the rest of the client knows of the outbox, beside [report.Outbox].
type Queue interface {
	Send(ctx context.Context, out *sender.Outgoing, lifetime time.Duration, offline error) (*report.Attempt, error)
	List() []Queued
	Has(mcdata.MessageID) bool
	Cancel(mcdata.MessageID) bool
	Retry(context.Context) error
	Serve()
	Wake()
	Flush()
}

// Outbox sends queued messages.
type Outbox struct {
	*Entries
	links    *link.Current
	sender   *sender.Sender
	sessions *session.Manager

	sending  tasks.Mutex // held for the first attempt at a routine message; taken before retrying
	retrying tasks.Mutex // held for a pass
}

// New returns an outbox, whose passes [Outbox.Serve] makes.
func New(entries *Entries, links *link.Current, s *sender.Sender) *Outbox {
	return &Outbox{Entries: entries, links: links, sender: s, sessions: s.Sessions}
}

// Send makes the first attempt at a message that is to stay in the outbox for up to a lifetime.
// If the server cannot take it now, the error is a [*QueuedError].
func (o *Outbox) Send(ctx context.Context, out *sender.Outgoing, lifetime time.Duration, offline error) (*report.Attempt, error) {
	e := o.newEntry(out, lifetime)
	if !e.Emergency {
		if err := o.sending.Lock(ctx); err != nil {
			offline = err // the message waits in the outbox, and no longer here
		} else {
			defer o.sending.Unlock()
		}
		if offline == nil {
			offline = o.awaitEarlier(ctx, out)
		}
		if count := len(o.all()); count >= maxQueued {
			return nil, fault.Invalid("the outbox is full with %d messages; cancel some, or wait for them to go out", count)
		}
	}
	o.beginFirstAttempt(e.Message, e.Expires)
	out.Stored = func(inJournal bool) {
		if o.device.SendOnly && (!inJournal || o.device.JournalFault != nil) { // the outbox would end with this command
			o.device.Warn("message %s is tried only once, as the outbox is in the journal", e.Message)
			return
		}
		o.add(e, out.Message, inJournal)
	}
	attempt, err := o.sender.Send(ctx, out, offline)
	if err == nil && out.Link.Extended() {
		o.setReportDeadline(e.Message, attempt.Deadline())
		return attempt, nil
	}
	if err != nil && o.sessions.IsInterrupted(e.Group) {
		err = transient(err)
	}
	defer o.announce()
	stays := o.noteResult(e.Message, err)
	if stays {
		return nil, &QueuedError{Message: out.Message, Cause: err}
	}
	return attempt, err
}

func (o *Outbox) newEntry(out *sender.Outgoing, lifetime time.Duration) entry {
	m := out.Message
	e := entry{
		Queued: Queued{Message: m.ID, Expires: m.Time.Add(lifetime)}, Emergency: m.Priority == mcdata.Emergency,
		To: out.Target.Users, Where: out.Target.Criteria, Group: out.Target.Group, Clear: out.Clear, Alert: out.Alert, ReceiptFrom: out.ReceiptFrom,
	}
	if e.Group == "" {
		return e
	}
	e.Protection = new(o.sender.Keys.Protection(e.Group))
	if g, known := o.sessions.Group(e.Group); known {
		e.To = g.Members(o.device.User)
	}
	return e
}

// transient returns an error with the same text, after which a message stays in the outbox.
func transient(err error) error { return fault.New(fault.ErrUnreachable, "%v", err) }

// Serve makes a pass every few seconds, and when it is woken, until the client closes.
func (o *Outbox) Serve() {
	ctx := o.device.Context()
	for {
		_ = o.Retry(ctx) // what is left shows in the outbox
		select {
		case <-ctx.Done():
			return
		case <-o.wake:
		case <-time.After(retryInterval):
		}
	}
}
