package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Record is a message in the journal.
type Record struct {
	Seq        int64 // rises in the order of storing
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
		if c.journalFault != nil && !yield(Record{}, c.journalFault) {
			return
		}
		for entry, err := range c.journal.Entries(journal.Query(q)) {
			if !yield(Record(entry), err) {
				return
			}
		}
	}
}

// Record returns one message from the journal.
func (c *Client) Record(id mcdata.MessageID) (Record, error) {
	entry, err := c.journal.Entry(id)
	if errors.Is(err, journal.ErrNotFound) {
		err = invalid("there is no message %s in this profile's journal; `history` lists them", id)
	}
	return Record(entry), err
}

// Receipts returns those that this profile has had for its own message, in the order that they came.
// A partner system that was down is left out once it has said who matches.
func (c *Client) Receipts(id mcdata.MessageID) ([]mcdata.Receipt, error) {
	receipts, err := c.journal.Receipts(id)
	return slices.DeleteFunc(receipts, func(r mcdata.Receipt) bool {
		if !r.From.IsStandIn() {
			return false
		}
		entry, err := c.journal.Entry(id)
		return err == nil && !slices.Contains(entry.Recipients, r.From)
	}), err
}

// ServerReceipts returns those that the server has stored for anyone's message.
// It needs Muster's server, and the history right.
func (c *Client) ServerReceipts(ctx context.Context, id mcdata.MessageID) ([]mcdata.Receipt, error) {
	var receipts []mcdata.Receipt
	for next := 0; ; {
		answer, err := c.ask(ctx, "look up receipts", wire.Body{Extension: &wire.Extension{History: &id, Next: next}})
		if err != nil {
			return nil, err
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
		if err := c.journal.Prune(time.Now(), time.Duration(min(days, maxRetentionDays))*24*time.Hour); err != nil {
			c.warn("old messages could not be deleted: %v", err)
		}
		c.tasks.After(12*time.Hour, c.pruneJournal)
	}
}

type savedTarget struct {
	Name     string          `json:"name"`
	Users    []mcdata.UserID `json:"users"`
	Criteria string          `json:"criteria"`
}

// Save keeps users, criteria or both under a name, whatever its letter case.
func (c *Client) Save(name string, users []mcdata.UserID, criteria string) error {
	value, err := json.Marshal(savedTarget{name, users, criteria})
	if err = cmp.Or(err, c.journalFault); err != nil {
		return err
	}
	return c.journal.Put("saved/"+strings.ToLower(name), value)
}

// Saved returns what [Client.Save] kept.
func (c *Client) Saved(name string) (users []mcdata.UserID, criteria string, ok bool) {
	saved, ok := load[savedTarget](c, "saved/"+strings.ToLower(name))
	return saved.Users, saved.Criteria, ok
}

// SavedNames returns the names that [Client.Save] was given, sorted.
func (c *Client) SavedNames() (names []string) {
	for _, saved := range loadAll[savedTarget](c, "saved/") {
		names = append(names, saved.Name)
	}
	slices.Sort(names)
	return names
}

// Keep stores a small value of the program's own in the journal, encrypted like
// the rest: an unsent draft, say. A nil value deletes it.
func (c *Client) Keep(name string, value []byte) error {
	return cmp.Or(c.journal.Put("kept/"+name, value), c.journalFault)
}

// Kept returns what [Client.Keep] stored, or nil.
func (c *Client) Kept(name string) []byte {
	value, _ := c.journal.Get("kept/" + name) // one that cannot be read counts as absent
	return value
}

// loadAll returns the readable values whose names start with a prefix.
func loadAll[Value any](c *Client, prefix string) (values []Value) {
	stored, _ := c.journal.Values(prefix)
	for _, data := range stored {
		var value Value
		if json.Unmarshal(data, &value) == nil {
			values = append(values, value)
		}
	}
	return values
}

// load returns one of the journal's named values. One that cannot be read counts as absent.
func load[Value any](c *Client, name string) (value Value, ok bool) {
	data, err := c.journal.Get(name)
	ok = err == nil && data != nil && json.Unmarshal(data, &value) == nil
	return value, ok
}

func store[Value any](c *Client, name string, value Value) bool {
	data, err := json.Marshal(value)
	if err == nil {
		err = c.journal.Put(name, data)
	}
	if err != nil {
		c.warn("the journal could not store %s: %v", name, err)
	}
	return err == nil
}
