package client

import (
	"context"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/outbox"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Queued is a message in the outbox; see [Draft.QueueFor].
type Queued struct {
	Message mcdata.MessageID `json:"message"`
	Expires time.Time        `json:"expires"`
	// Accepted is false until the server has reported on it.
	Accepted bool `json:"accepted"`
	// Missing is whom it is known to wait for. An [mcdata.StandIn] is a partner's users who match the criteria.
	Missing []mcdata.UserID `json:"missing"`
	// Returning has the domains of servers that have just restarted. The criteria are tried
	// there again, until their users have had time to come back.
	Returning []string `json:"returning"`
}

// OutboxChanged is the event of a change to what [Client.Outbox] returns.
// A handler that is far behind gets only the latest ones.
type OutboxChanged struct{ Waiting []Queued }

func (OutboxChanged) event() {}

func queuedOf(entries []outbox.Queued) (waiting []Queued) {
	for _, entry := range entries {
		waiting = append(waiting, Queued(entry))
	}
	return waiting
}

// Outbox returns the messages that wait for the server or for some recipients, in the order in which they are sent.
func (c *Client) Outbox() []Queued { return queuedOf(c.parts.outbox.List()) }

// Unqueue takes a message out of the outbox, and reports whether it was there.
// Whoever has it by then keeps it.
func (c *Client) Unqueue(id mcdata.MessageID) bool { return c.parts.outbox.Cancel(id) }

// RetryOutbox makes one pass over the outbox. A connected client does that by
// itself every few seconds, unless it is [Config.SendOnly].
func (c *Client) RetryOutbox(ctx context.Context) error { return exported(c.parts.outbox.Retry(ctx)) }
