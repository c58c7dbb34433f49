package outbox

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// retry tries one message again. It returns an error only if later messages must wait too.
func (o *Outbox) retry(ctx context.Context, e entry, blocked []mcdata.UserID) error {
	l, err := o.links.Get()
	if err == nil {
		err = o.sessions.AwaitRejoin(ctx, e.Group)
	}
	if err != nil {
		return err
	}
	e, stays := o.dropLeavers(e)
	if !stays {
		return nil
	}
	if due := e.dueUsers(blocked); len(due) > 0 || !e.Accepted {
		if err := o.retryUsers(ctx, l, e, due, blocked); err != nil {
			return err
		}
	}
	for _, domain := range e.dueSystems(blocked) {
		if err := o.retrySystem(ctx, l, e, domain, blocked); err != nil {
			return err
		}
	}
	return nil
}

// dropLeavers stops a message for those who have left its group or were removed. It returns
// the entry as it is then, and whether that is still queued.
func (o *Outbox) dropLeavers(e entry) (_ entry, stays bool) {
	g, known := o.sessions.Group(e.Group)
	o.update(e.Message, func(stored *entry) bool {
		if known && stored.Group != "" {
			stored.Missing = slices.DeleteFunc(slices.Clone(stored.Missing), g.IsOut)
		}
		e, stays = *stored, stored.isOwed()
		return stays
	})
	return e, stays
}

func (o *Outbox) retryUsers(ctx context.Context, l *link.Link, e entry, due, blocked []mcdata.UserID) error {
	if !e.Accepted && !e.Delayed {
		o.NoteDelay(e.Message) // the process of its first attempt may have died
	}
	attempt, err := o.resend(ctx, l, e, due, blocked)
	if err == nil && l.Extended() {
		_, err = attempt.Outcome(ctx)
		return err
	}
	if e.Accepted && isFinal(err) && !foundNobodyYet(err) { // the message stays for any others
		o.device.Warn("message %s is dropped from the outbox for %s: %v", e.Message, strings.Join(o.namesOf(due), ", "), err)
		o.update(e.Message, func(e *entry) bool {
			e.Missing = device.Without(e.Missing, due...)
			return e.isOwed()
		})
		return nil
	}
	stays := o.noteResult(e.Message, err)
	switch {
	case stays && !fault.RefusedWith(err, mcdata.WarnNoParticipants):
		return err
	case !stays && err != nil:
		o.device.Warn("message %s is dropped from the outbox: %v", e.Message, err)
	}
	return nil
}

// load reads a queued message back from the journal, with its recipients so far.
func (o *Outbox) load(l *link.Link, e entry) (*sender.Outgoing, []mcdata.UserID, error) {
	stored, err := o.device.Record(e.Message)
	if err != nil && e.unstored != nil {
		stored, err = journal.Entry{Message: *e.unstored}, nil
	}
	if err != nil {
		return nil, nil, err
	}
	out := &sender.Outgoing{Link: l, Message: stored.Message, Clear: e.Clear, Alert: e.Alert, ReceiptFrom: e.ReceiptFrom}
	if e.Accepted { // its alert is raised only once
		out.Alert, out.Again = false, &wire.Again{}
	}
	out.Payload, err = wire.EncodePayloads(out.Message.Payloads)
	return out, stored.Recipients, err
}

func (o *Outbox) resend(ctx context.Context, l *link.Link, e entry, due, blocked []mcdata.UserID) (*report.Attempt, error) {
	out, _, err := o.load(l, e)
	if err != nil {
		return nil, err
	}
	via, err := o.route(ctx, out, e, due, blocked)
	finishControl := o.sender.StartControlAlert(ctx, out)
	t := o.sender.Track(out, via)
	if err == nil {
		err = o.sender.Transmit(ctx, out, t)
	}
	if via != nil && (err != nil && !via.IsLive() || fault.RefusedWith(err, mcdata.WarnParticipateNotAllowed, mcdata.WarnUnknownGroup)) {
		err = transient(err) // the session is ending, and a later pass finds another path
	}
	if !e.Accepted {
		o.sender.StoreResult(out, err)
	}
	switch {
	case err != nil:
	case !e.Accepted:
		o.sender.Accepted(out, t.Attempt)
	case l.Extended():
		t.Attempt.SetDeadline(out.ReportDeadline())
	}
	finishControl(t.Attempt, err)
	return t.Attempt, err
}

// route addresses a retry. It goes in its group's session while this client is in that, and else standalone.
func (o *Outbox) route(ctx context.Context, out *sender.Outgoing, e entry, due, blocked []mcdata.UserID) (via *session.Session, err error) {
	via = o.sessions.Find(e.Group)
	now := o.sender.Keys.Protection(e.Group)
	written := *cmp.Or(e.Protection, &now)
	freshKey := written.Fresh()
	if !now.HasKeysOf(written) { // the group has ended, and another has taken its ID
		via = nil
	}
	switch {
	case freshKey && !now.HasKeysOf(written):
		return nil, keys.ErrNotFresh
	case via != nil && via.IsLive():
		out.Only, out.Skip = due, blocked
		return via, out.FitTo(ctx, via)
	case via != nil && freshKey:
		return via, errors.New("the group is being joined")
	case freshKey: // to a list it would go under a key that outsiders hold
		out.Target, out.Only, out.Skip = wire.Target{Group: e.Group}, due, blocked
	case e.Accepted:
		out.Target = wire.Target{Users: due}
	case len(e.To) == 0 && e.Where == "":
		return nil, errNoAddress
	default:
		out.Target, out.Skip = wire.Target{Users: e.To, Criteria: e.Where}, blocked
	}
	return nil, nil
}
