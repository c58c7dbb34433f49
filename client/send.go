package client

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Send sends a message: standalone to a list or to criteria (TS 23.282 §7.17.A),
// or in a session. It returns once the server has accepted it, and
// [Sent.Outcome] says whom it reached. The journal keeps it, sent or not.
func (c *Client) Send(ctx context.Context, d Draft) (*Sent, error) {
	l, offline := c.online()
	if d.IsZero() && !d.ReplyTo.IsZero() {
		d.Group = c.groupOnAnotherDevice(ctx, l, d.ReplyTo)
	}
	out, err := c.compose(l, d)
	if err != nil {
		return nil, err
	}
	if d.QueueFor > 0 {
		return c.sendQueued(ctx, out, d, offline)
	}
	return c.send(ctx, out, d.Clear, offline)
}

func (c *Client) send(ctx context.Context, out *outgoing, askedClear bool, offline error) (*Sent, error) {
	sent, s, err := c.begin(ctx, out, askedClear, offline)
	if err != nil {
		c.alertControlWith(ctx, out, nil, err)
		return nil, err
	}
	c.warnOfLimits(out, s)
	if c.awaitOtherPath(ctx, sent, s); out.inTurn {
		c.skipLaggards(out)
	}
	err = c.transmit(ctx, out, s, sent)
	defer c.alertControlWith(ctx, out, sent, err)
	if c.conclude(out, err); err != nil {
		return nil, err
	}
	c.accepted(out, sent)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastSent, c.lastSession = sent, s
	return sent, nil
}

// awaitOtherPath keeps a routine message behind the one before, where the two go by
// different ways and may meet at one recipient. A missing report is told by expectReport.
func (c *Client) awaitOtherPath(ctx context.Context, sent *Sent, s *session) {
	c.mu.Lock()
	before, via := c.lastSent, c.lastSession
	c.mu.Unlock()
	if before == nil || via == s || sent.Message.Priority == mcdata.Emergency {
		return
	}
	isShared := func(user mcdata.UserID) bool { return slices.Contains(before.listed, user) }
	if len(before.listed) == 0 || len(sent.listed) == 0 || slices.ContainsFunc(sent.listed, isShared) {
		_, _ = before.Outcome(ctx)
	}
}

// awaitStandalone waits for the report on the message before, if that was standalone.
func (c *Client) awaitStandalone(ctx context.Context) {
	c.mu.Lock()
	before, via := c.lastSent, c.lastSession
	c.mu.Unlock()
	if before != nil && via == nil {
		_, _ = before.Outcome(ctx)
	}
}

func (c *Client) transmit(ctx context.Context, out *outgoing, s *session, sent *Sent) error {
	if s != nil {
		return s.send(ctx, out)
	}
	return c.sendStandalone(ctx, out, sent)
}

// begin fits a message or a file to its session, if it has one. It stores it
// before it is sent, so that its receipts find it, and a crash leaves a trace.
func (c *Client) begin(ctx context.Context, out *outgoing, askedClear bool, offline error) (*Sent, *session, error) {
	out.undo = c.enterEmergency(out.message.Priority)
	err := cmp.Or(offline, c.awaitResumption(ctx, out.target.Group))
	s := c.session(out.target.Group)
	if err == nil && s != nil {
		err = s.adapt(ctx, out, askedClear)
	}
	if err != nil {
		c.keep(out, out.target.To, err.Error())
		return nil, nil, err
	}
	sent := c.track(out, s)
	c.keep(out, sent.listed, "not confirmed by the server")
	return sent, s, nil
}

// conclude records whether the server has taken what was begun.
func (c *Client) conclude(out *outgoing, err error) {
	out.undo(err)
	c.noteResult(out, err)
}

func (c *Client) keep(out *outgoing, recipients []mcdata.UserID, failure string) {
	if _, _, err := c.journal.Add(journal.Entry{Message: out.message, Outgoing: true, Recipients: recipients, Failure: failure}); err != nil {
		c.warn("your message %s could not be stored: %v", out.message.ID, err)
	} else if out.stored != nil {
		out.stored()
	}
}

// track makes a message known before it is sent, as its report may overtake its answer.
func (c *Client) track(out *outgoing, s *session) *Sent {
	sent := &Sent{
		Message: out.message, listed: out.target.To, receipts: map[mcdata.UserID]mcdata.ReceiptRequest{}, changed: make(chan struct{}),
	}
	sent.Message.Payloads = nil
	if out.link.extended() {
		sent.asked = out.receiptFrom
	}
	if s != nil {
		sent.listed = s.snapshot().Others(c.user())
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if earlier := c.sent.values[out.message.ID]; earlier != nil {
		sent.first = cmp.Or(earlier.first, earlier)
	}
	c.sent.put(out.message.ID, sent)
	return sent
}

func (c *Client) accepted(out *outgoing, sent *Sent) {
	sent.Message.Group = out.message.Group
	if out.link.extended() {
		sent.deadline = cmp.Or(sent.deadline, out.reportDeadline())
		c.expectReport(sent)
	}
	if out.alert {
		c.noteAlert(out.message.Group)
	}
	c.emit(MessageSent{sent})
}

func (out *outgoing) reportDeadline() time.Time {
	return time.Now().Add(out.link.reportTimeout() + time.Duration(len(out.payload))*time.Second/1e6)
}

// warnOfLimits tells the user what they rely on that the server may not do.
func (c *Client) warnOfLimits(out *outgoing, s *session) {
	if out.link.extended() {
		return
	}
	if priority := out.message.Priority; s == nil && priority != mcdata.Normal || s != nil && priority > s.snapshot().Priority {
		c.warn("this server may not pass on that the message is %s: the standard marks only a whole session so; it goes out all the same", priority)
	}
	if len(out.receiptFrom) > 0 {
		c.warn("this server cannot ask only some recipients for a receipt; all are asked")
	}
}

// groupOnAnotherDevice returns the original's group if the user is in it, but not on this client.
func (c *Client) groupOnAnotherDevice(ctx context.Context, l *link, original mcdata.MessageID) mcdata.GroupID {
	record, err := c.Record(original)
	id := record.Message.Group
	if err != nil || !l.extended() || c.session(id) != nil {
		return ""
	}
	if stored, ok := c.storedGroup(id); !ok || stored.Ended {
		return ""
	}
	info := &wire.Info{RequestType: wire.GroupDetermination, RequestURI: string(id), ClientID: c.config.Profile.ClientID}
	if _, err := c.request(ctx, l, sip.MESSAGE, wire.ServiceSDS, wire.Body{Info: info}); err != nil {
		return ""
	}
	return id
}
