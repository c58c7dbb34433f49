package client

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Record is a message in the journal.
type Record struct {
	Seq        int64 // rises in the order of storing, with gaps for other events; see [Logged]
	Stored     time.Time
	Message    mcdata.Message
	Outgoing   bool
	Read       bool            // incoming: the user has read it
	Recipients []mcdata.UserID // outgoing: whom it was meant for, if known
	Failure    string          // why it was not sent, or why a file has not arrived
}

// Query picks records. Each field that is set narrows it.
type Query struct {
	Group  mcdata.GroupID
	Since  time.Time // stored at or after
	Search string    // in the text, the sender or the alias, ignoring letter case
	Before int64     // with a lower Seq
	Last   int       // only so many: the newest of those that match
}

// History yields the matching records, oldest first. A damaged one comes as an
// error, and the loop can go on.
func (c *Client) History(q Query) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		if c.parts.device.JournalFault != nil && !yield(Record{}, c.parts.device.JournalFault) {
			return
		}
		for entry, err := range c.parts.device.Journal.Entries(journal.Query(q)) {
			if !yield(Record(entry), err) {
				return
			}
		}
	}
}

// Record returns one message from the journal.
func (c *Client) Record(id mcdata.MessageID) (Record, error) {
	entry, err := c.parts.device.Record(id)
	return Record(entry), err
}

// Receipts returns those that this profile has had for its own message, in the order that they came.
// A partner system that was down is left out once it has said who matches.
func (c *Client) Receipts(id mcdata.MessageID) ([]mcdata.Receipt, error) {
	receipts, err := c.parts.device.Journal.Receipts(id)
	return slices.DeleteFunc(receipts, func(r mcdata.Receipt) bool {
		if !r.From.IsStandIn() {
			return false
		}
		entry, err := c.parts.device.Journal.Entry(id)
		return err == nil && !slices.Contains(entry.Recipients, r.From)
	}), err
}

// ServerReceipts returns those that the server has stored for anyone's message.
// It needs Muster's server, and the history right.
func (c *Client) ServerReceipts(ctx context.Context, id mcdata.MessageID) ([]mcdata.Receipt, error) {
	var receipts []mcdata.Receipt
	for next := 0; ; {
		answer, err := c.parts.links.Ask(ctx, "look up receipts", wire.History{Message: id, Next: next})
		if err != nil {
			return nil, exported(err)
		}
		for _, r := range answer.Receipts {
			receipts = append(receipts, mcdata.Receipt{Message: id, From: r.From, Status: r.Status, Time: r.Time, Reason: r.Reason})
		}
		if answer.Next <= next {
			return receipts, nil
		}
		next = answer.Next
	}
}

// maxRetentionDays is as good as for ever, and fits a [time.Duration].
const maxRetentionDays = 100_000

// pruneJournal deletes what is past the profile's retention, now and twice a day.
func (c *Client) pruneJournal() {
	if days := c.config.Profile.RetentionDays; days > 0 {
		if err := c.parts.device.Journal.Prune(time.Now(), time.Duration(min(days, maxRetentionDays))*24*time.Hour); err != nil {
			c.parts.device.Warn("old messages could not be deleted: %v", err)
		}
		c.pruneOnce(time.Duration(min(days, maxRetentionDays)) * 24 * time.Hour)
		c.parts.device.Tasks.After(12*time.Hour, c.pruneJournal)
	}
}
