package client

import (
	"context"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Send sends a message: standalone to a list or to criteria (TS 23.282 §7.17.A),
// or in a session. It returns once the server has accepted it, and
// [Sent.Outcome] says whom it reached. The journal keeps it, sent or not.
func (c *Client) Send(ctx context.Context, d Draft) (*Sent, error) {
	if repeat := c.Repeat(ActionSend, d.Once); repeat != nil {
		return nil, repeat
	}
	l, offline := c.parts.links.Get()
	if d.IsZero() && !d.ReplyTo.IsZero() {
		d.Group = c.groupOnAnotherDevice(ctx, l, d.ReplyTo)
	}
	out, err := c.compose(l, d)
	if err == nil {
		err = c.applyOnce(out, ActionSend, d.Once)
	}
	if err != nil {
		if d.Alert && d.Priority == mcdata.Emergency && offline == nil { // a mistake in the draft must not stop the alert
			c.parts.alerts.StartControl(ctx, mcdata.NewMessageID(), c.parts.aliases.Resolve(d.As), nil).Finish("", nil, err)
		}
		return nil, err
	}
	var attempt *report.Attempt
	if d.QueueFor > 0 {
		attempt, err = c.parts.outbox.Send(ctx, out, d.QueueFor, offline)
	} else {
		attempt, err = c.parts.sender.Send(ctx, out, offline)
	}
	if err != nil {
		return nil, exported(err)
	}
	return c.parts.sent.of(out.Message, attempt), nil
}

// MarkRead records that the user has seen a message and, if its sender asked,
// tells them. It returns once the server has taken that receipt.
func (c *Client) MarkRead(ctx context.Context, id mcdata.MessageID) error {
	return exported(c.parts.receipts.MarkRead(ctx, id))
}

// compose checks a draft, and makes the message of it. The link is nil while offline.
func (c *Client) compose(l *link.Link, d Draft) (*sender.Outgoing, error) {
	payloads := d.Payloads
	if d.Text != "" || len(payloads) == 0 {
		payloads = append([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(d.Text)}}, payloads...)
	}
	options, location, err := c.resolveOptions(d.Options)
	if err == nil {
		err = d.checkLimits(payloads, options.Priority)
	}
	if err != nil {
		return nil, err
	}
	encoded, err := wire.EncodePayloads(payloads)
	if err != nil {
		return nil, fault.Invalid("%v", err)
	}
	target, conversation, err := c.address(d, options)
	if err != nil {
		return nil, err
	}
	inClear := c.goesInClear(d, options, target.Group)
	return &sender.Outgoing{
		Link: l, Target: target.wire(), Payload: encoded, Clear: inClear, AskedClear: d.Clear, Alert: d.Alert, ReceiptFrom: d.ReceiptFrom,
		Message: mcdata.Message{
			ID: mcdata.NewMessageID(), Conversation: conversation, ReplyTo: d.ReplyTo, Group: target.Group,
			From: c.config.Profile.User, Alias: options.As, Time: time.Now().UTC(), Priority: options.Priority, Encrypted: !inClear,
			Receipts: d.Receipts, App: d.App, Metadata: d.Metadata, Location: location, Payloads: payloads,
		},
	}, nil
}

// goesInClear decides once, as a message is written, whether it goes without end-to-end encryption.
func (c *Client) goesInClear(d Draft, options Options, group mcdata.GroupID) bool {
	protection := c.parts.groupKeys.Protection(group)
	switch {
	case d.Clear:
		return true
	case options.Clear: // by the profile, which yields to a group that is encrypted
		return !protection.Encrypted
	case protection.OpenedClear && !d.ReplyTo.IsZero(): // the server says which group the original was in
		original, err := c.Record(d.ReplyTo)
		return err != nil || !original.Message.Encrypted
	default:
		return protection.OpenedClear
	}
}

// address returns whom a draft goes to, and in which conversation. A reply takes both from its original.
func (c *Client) address(d Draft, options Options) (Target, mcdata.ConversationID, error) {
	target, conversation := d.Target, c.parts.sessions.Conversation(d.Group)
	if d.ReplyTo.IsZero() {
		return target, conversation, target.check()
	}
	original, err := c.Record(d.ReplyTo)
	switch {
	case err != nil && target.IsZero():
		return target, conversation, err
	case err != nil: // with a target, a reply needs no original
	case target.IsZero():
		target, conversation = c.replyTarget(original, options), original.Message.Conversation
	default:
		conversation = original.Message.Conversation
	}
	return target, conversation, target.check()
}

// replyTarget is the original's group while that is live, and else the other side of the original.
func (c *Client) replyTarget(original Record, options Options) Target {
	group := original.Message.Group
	if s := c.parts.sessions.Find(group); s != nil && s.IsLive() {
		return Target{Group: group}
	}
	if !options.Clear && c.parts.groupKeys.Protection(group).Fresh() {
		c.parts.device.Warn("you are no longer in %s, so this reply goes under the preconfigured key, and not under that group's fresh key", group.Name())
	}
	if original.Outgoing {
		return Target{To: original.Recipients}
	}
	return Target{To: []mcdata.UserID{original.Message.From}}
}

// groupOnAnotherDevice returns the original's group if the user is in it, but not on this client.
func (c *Client) groupOnAnotherDevice(ctx context.Context, l *link.Link, original mcdata.MessageID) mcdata.GroupID {
	record, err := c.Record(original)
	id := record.Message.Group
	if err != nil || !l.Extended() || !c.parts.sessions.MayBeLiveElsewhere(id) {
		return ""
	}
	if err := c.confirmMembership(ctx, l, id); err != nil {
		return ""
	}
	return id
}
