package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// retryInterval is the pause between passes over the outbox. A pass tries only
// the oldest message of each user who is missing.
const retryInterval = 3 * time.Second

// sendQueued is a first attempt at a message that stays in the outbox if it must.
func (c *Client) sendQueued(ctx context.Context, out *outgoing, d Draft, offline error) (*Sent, error) {
	m := out.message
	p := parcel{
		Queued: Queued{Message: m.ID, Expires: m.Time.Add(d.QueueFor)}, Emergency: m.Priority == mcdata.Emergency,
		To: out.target.To, Where: out.target.Where, Group: out.target.Group, Clear: out.clear, Alert: out.alert, ReceiptFrom: out.receiptFrom,
	}
	if g, ok := c.Group(p.Group); ok && p.Group != "" {
		p.To = g.Members(c.user())
	}
	if !p.Emergency {
		if err := c.outbox.sending.Lock(ctx); err != nil {
			offline = err // so it waits in the outbox, and no longer here
		} else {
			defer c.outbox.sending.Unlock()
		}
		if offline == nil {
			offline = c.takeTurn(ctx, out)
		}
		if count := len(c.parcels()); count >= maxQueued {
			return nil, invalid("the outbox is full with %d messages; cancel some, or wait for them to go out", count)
		}
	}
	p.Written = time.Now()
	c.setFirstAttempt(m.ID, p.Expires, true)
	out.stored = func() {
		if c.journalFault != nil && c.config.SendOnly { // the outbox would end with this command
			c.warn("message %s is tried only once, as the outbox is in the journal", m.ID)
			return
		}
		c.addParcel(p)
	}
	sent, err := c.send(ctx, out, d.Clear, offline)
	if err == nil && out.link.extended() {
		c.setFirstAttempt(m.ID, sent.deadline, false)
		return sent, nil
	}
	if err != nil && c.interruption(p.Group) != nil {
		err = kindError{ErrUnreachable, err.Error()}
	}
	defer c.tellOfOutbox()
	if c.noteAttempt(m.ID, err) {
		return nil, &QueuedError{Message: out.message, Cause: err}
	}
	return sent, err
}

// setFirstAttempt passes over one whose report has come already, unless it begins.
func (c *Client) setFirstAttempt(id mcdata.MessageID, until time.Time, begins bool) {
	c.outbox.mu.Lock()
	defer c.outbox.mu.Unlock()
	if _, awaited := c.outbox.first[id]; awaited || begins {
		c.outbox.first[id] = until
	}
}

// noteAttempt takes the result of an attempt that no report will follow, and
// reports whether the message stays in the outbox.
func (c *Client) noteAttempt(id mcdata.MessageID, err error) (stays bool) {
	refusal, _ := errors.AsType[*Refusal](err)
	c.changeParcel(id, func(p *parcel) bool {
		p.Delayed = true
		if p.Parked = foundNobodyYet(err); p.Parked && !p.Accepted {
			p.Missing = refusal.Outcome.likelyMatches()
		}
		stays = p.Parked || err != nil && !isFinal(err)
		return stays
	})
	return stays
}

func (c *Client) noteDelay(id mcdata.MessageID) {
	c.changeParcel(id, func(p *parcel) bool {
		p.Delayed = true
		return true
	})
}

func (c *Client) serveOutbox() {
	for {
		_ = c.RetryOutbox(c.open) // what is left shows in the outbox
		select {
		case <-c.open.Done():
			return
		case <-c.outbox.wake:
		case <-time.After(retryInterval):
		}
	}
}

func (c *Client) wakeOutbox() {
	select {
	case c.outbox.wake <- struct{}{}:
	default:
	}
}

// retry returns an error only if later messages must wait too.
func (c *Client) retry(ctx context.Context, p parcel, behind []mcdata.UserID) error {
	l, err := c.online()
	if err = cmp.Or(err, c.awaitResumption(ctx, p.Group)); err != nil {
		return err
	}
	if !c.dropLeavers(&p) {
		return nil
	}
	if due := p.dueUsers(behind); len(due) > 0 || !p.Accepted {
		if err := c.retryUsers(ctx, l, p, due, behind); err != nil {
			return err
		}
	}
	for _, domain := range p.dueSystems(behind) {
		if err := c.askAgain(ctx, l, p, domain, behind); err != nil {
			return err
		}
	}
	return nil
}

// dueUsers returns the missing whom nothing holds back, such as the answer of their whole system.
func (p *parcel) dueUsers(behind []mcdata.UserID) []mcdata.UserID {
	if !p.Accepted {
		return nil
	}
	systems := slices.DeleteFunc(slices.Concat(behind, p.Missing), func(user mcdata.UserID) bool { return !user.IsStandIn() })
	return slices.DeleteFunc(slices.Clone(p.Missing), func(user mcdata.UserID) bool {
		return slices.Contains(behind, user) || slices.Contains(systems, standInFor(user))
	})
}

func (c *Client) retryUsers(ctx context.Context, l *link, p parcel, due, behind []mcdata.UserID) error {
	if !p.Accepted && !p.Delayed {
		c.noteDelay(p.Message) // the process of its first attempt may have died
	}
	sent, err := c.resend(ctx, l, p, due, behind)
	if err == nil && l.extended() {
		_, err = sent.Outcome(ctx)
		return err
	}
	if p.Accepted && isFinal(err) && !foundNobodyYet(err) { // others may yet be reached
		c.warn("message %s is dropped from the outbox for %s: %v", p.Message, strings.Join(c.namesOf(due), ", "), err)
		c.changeParcel(p.Message, func(p *parcel) bool {
			p.Missing = without(p.Missing, due...)
			return p.isOwed()
		})
		return nil
	}
	switch stays := c.noteAttempt(p.Message, err); {
	case stays && !refusedWith(err, mcdata.WarnNoParticipants):
		return err
	case !stays && err != nil:
		c.warn("message %s is dropped from the outbox: %v", p.Message, err)
	}
	return nil
}

// dropLeavers stops a message for those who have left its group or were removed,
// and reports whether it is still queued.
func (c *Client) dropLeavers(p *parcel) (stays bool) {
	g, known := c.Group(p.Group)
	c.changeParcel(p.Message, func(stored *parcel) bool {
		if known && p.Group != "" {
			stored.Missing = slices.DeleteFunc(slices.Clone(stored.Missing), g.isOut)
		}
		*p, stays = *stored, stored.isOwed()
		return stays
	})
	return stays
}

// recall reads a queued message back, and whom it is for so far. Its alert is raised only once.
func (c *Client) recall(l *link, p parcel) (*outgoing, []mcdata.UserID, error) {
	record, err := c.Record(p.Message)
	if err != nil {
		return nil, nil, err
	}
	out := &outgoing{link: l, message: record.Message, clear: p.Clear, alert: p.Alert, receiptFrom: p.ReceiptFrom}
	if p.Accepted {
		out.alert, out.again = false, &wire.Again{}
	}
	out.payload, err = wire.EncodePayloads(out.message.Payloads)
	return out, record.Recipients, err
}

// resend uses the message's group while this client is in it, and else goes standalone.
func (c *Client) resend(ctx context.Context, l *link, p parcel, due, behind []mcdata.UserID) (*Sent, error) {
	out, _, err := c.recall(l, p)
	if err != nil {
		return nil, err
	}
	s := c.session(p.Group)
	switch {
	case s != nil && s.isLive():
		out.only, out.skip, err = due, behind, s.adapt(ctx, out, false)
	case s != nil && c.hadFreshKey(p.Group):
		err = errors.New("the group is being joined")
	case c.hadFreshKey(p.Group): // standalone it would go under a key that outsiders hold
		out.target, out.only, out.skip = Target{Group: p.Group}, due, behind
	case p.Accepted:
		s, out.target = nil, Target{To: due}
	case len(p.To) == 0 && p.Where == "":
		s, err = nil, errNoAddress
	default:
		s, out.target, out.skip = nil, Target{To: p.To, Where: p.Where}, behind
	}
	sent := c.track(out, s)
	if err == nil {
		err = c.transmit(ctx, out, s, sent)
	}
	if s != nil && (err != nil && !s.isLive() || refusedWith(err, mcdata.WarnParticipateNotAllowed, mcdata.WarnUnknownGroup)) {
		err = kindError{ErrUnreachable, err.Error()} // the session is ending, and a later pass finds another way
	}
	if !p.Accepted {
		c.noteResult(out, err)
	}
	switch {
	case err != nil:
	case !p.Accepted:
		c.accepted(out, sent)
	case sent.deadline.IsZero() && l.extended():
		sent.deadline = out.reportDeadline()
	}
	c.alertControlWith(ctx, out, sent, err)
	return sent, err
}

// noteResult records in the journal whether the server has taken a message.
func (c *Client) noteResult(out *outgoing, err error) {
	_, _ = c.journal.Update(out.message.ID, func(entry *journal.Entry) { // keep has warned of a journal that fails
		if entry.Message.Group, entry.Failure = out.message.Group, ""; err != nil {
			entry.Failure = err.Error()
		}
	})
}
