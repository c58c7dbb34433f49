package client

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxQueued bounds the outbox. One more routine message is refused.
const maxQueued = 2000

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

func (q Queued) isOwed() bool { return !q.Accepted || len(q.Missing)+len(q.Returning) > 0 }

// OutboxChanged is the event of a change to what [Client.Outbox] returns.
// A handler that is far behind gets only the latest ones.
type OutboxChanged struct{ Waiting []Queued }

func (OutboxChanged) event() {}

// QueuedError means that a message has not gone out yet, and waits in the outbox.
type QueuedError struct {
	Message mcdata.Message
	Cause   error
}

func (e *QueuedError) Error() string {
	return fmt.Sprintf("not sent yet, and waiting in the outbox: %v", e.Cause)
}
func (e *QueuedError) Unwrap() error { return e.Cause }

// parcel is what the journal keeps beside a queued message's entry.
type parcel struct {
	Queued
	Written     time.Time       `json:"written"`
	Emergency   bool            `json:"emergency"`
	To          []mcdata.UserID `json:"to"` // of a group: its participants, for when it has ended
	Where       string          `json:"where"`
	Group       mcdata.GroupID  `json:"group"`
	Clear       bool            `json:"clear"`
	Alert       bool            `json:"alert"`
	ReceiptFrom []mcdata.UserID `json:"receipt_from"`
	// Parked marks criteria that nobody online matches. It holds up other messages only for the Missing.
	Parked bool `json:"parked"`
	// Delayed marks a first attempt that ended without a report. No result will say whom the criteria pass over.
	Delayed bool `json:"delayed"`
}

// outbox is this process's part. The parcels are in the journal, where each
// process of the profile sees them; a recipient drops what comes twice.
type outbox struct {
	sending  tasks.Mutex // keeps new routine messages in order
	retrying tasks.Mutex // held for a pass
	wake     chan struct{}

	mu    sync.Mutex // held from reading a parcel to storing it
	copy  parcelCopy
	first map[mcdata.MessageID]time.Time // first attempts, and until when each may await its report

	telling sync.Mutex
	told    []Queued
}

func (c *Client) onFirstAttempt(id mcdata.MessageID) bool {
	c.outbox.mu.Lock()
	defer c.outbox.mu.Unlock()
	return time.Now().Before(c.outbox.first[id])
}

// Outbox returns the messages that wait for the server or for some recipients, in the order of their turn.
func (c *Client) Outbox() (waiting []Queued) {
	for _, p := range c.parcels() {
		if !c.onFirstAttempt(p.Message) {
			p.Missing, p.Returning = slices.Clone(p.Missing), slices.Clone(p.Returning)
			waiting = append(waiting, p.Queued)
		}
	}
	return waiting
}

func (c *Client) tellOfOutbox() {
	c.outbox.telling.Lock()
	defer c.outbox.telling.Unlock()
	if waiting := c.Outbox(); !reflect.DeepEqual(waiting, c.outbox.told) {
		c.outbox.told = waiting
		c.emit(OutboxChanged{waiting})
	}
}

// Unqueue takes a message out of the outbox, and reports whether it was there.
// Whoever has it by then keeps it.
func (c *Client) Unqueue(id mcdata.MessageID) bool { return c.giveUp(id, "cancelled in the outbox") }

func (c *Client) giveUp(id mcdata.MessageID, reason string) bool {
	defer c.tellOfOutbox()
	return c.changeParcel(id, func(p *parcel) bool {
		if !p.Accepted {
			_, _ = c.journal.Update(id, func(entry *journal.Entry) { entry.Failure = reason }) // it shows as not sent in any case
		}
		return false
	})
}

func (c *Client) expire(p parcel) {
	whom := "anyone"
	if p.Accepted {
		names := c.namesOf(p.Missing)
		for _, domain := range p.Returning {
			names = append(names, "those who were yet to return to "+domain)
		}
		whom = strings.Join(names, ", ")
	}
	if c.giveUp(p.Message, "expired in the outbox") {
		c.warn("message %s has expired in the outbox, and has not reached %s", p.Message, whom)
	}
}

func (c *Client) namesOf(users []mcdata.UserID) (names []string) {
	for _, user := range users {
		names = append(names, user.NameFor(c.user()))
	}
	return names
}
