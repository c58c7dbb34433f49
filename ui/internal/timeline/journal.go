package timeline

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

const pageSize = 100

// Stored is a message with all that the journal knows of it.
type Stored struct {
	client.Record
	Session  *client.Group // nil for a standalone message
	Receipts []mcdata.Receipt
}

// Complete looks up a record's group and receipts.
func Complete(c *client.Client, r client.Record) Stored {
	s := Stored{Record: r}
	if id := r.Message.Group; id != "" {
		if g, ok := c.Group(id); ok {
			s.Session = &g
		}
	}
	if r.Outgoing {
		s.Receipts, _ = c.Receipts(r.Message.ID) // if a receipt is damaged, its sender counts as silent
	}
	return s
}

// Find returns the matching messages, the oldest first, and the errors of any damaged records.
func Find(c *client.Client, q client.Query) ([]Stored, error) {
	records, err := read(c, q)
	found := make([]Stored, len(records))
	for i, r := range records {
		found[i] = Complete(c, r)
	}
	return found, err
}

func read(c *client.Client, q client.Query) (records []client.Record, fault error) {
	for r, err := range c.History(q) {
		if err != nil {
			fault = errors.Join(fault, err)
		} else {
			records = append(records, r)
		}
	}
	return records, fault
}

// Page is a run of a thread's older messages.
type Page struct {
	group  mcdata.GroupID
	key    string
	before int64
	found  []Stored
	last   bool
}

// OlderPage returns the page before the thread's entries, which is yet to be read.
func (t *Thread) OlderPage() *Page { return &Page{group: t.Group.ID, key: t.key, before: t.before} }

// Read fills the page. The journal has no index of peers, so for standalone
// messages it may have to look far back.
func (p *Page) Read(ctx context.Context, c *client.Client) (fault error) {
	for len(p.found) < pageSize && !p.last && ctx.Err() == nil {
		records, err := read(c, client.Query{Group: p.group, Before: p.before, Last: pageSize})
		fault, p.last = errors.Join(fault, err), len(records) < pageSize
		for _, r := range slices.Backward(records) {
			p.before = r.Seq
			if p.group == "" && peersKey(peersOf(r)) != p.key {
				continue
			}
			s := Complete(c, r)
			if p.group != "" || s.Session == nil {
				p.found = append(p.found, s)
			}
		}
	}
	return fault
}

// Full reports whether the thread has no room for another page.
func (t *Thread) Full() bool { return len(t.Entries) > maxFocusedEntries-2*pageSize }

// Extend adds a page that has been read, if its thread still has the focus.
func (tl *Timeline) Extend(p *Page) {
	t := tl.byKey[p.key]
	if t == nil || t != tl.Focus {
		return
	}
	for _, s := range slices.Backward(p.found) {
		tl.Add(s)
	}
	t.HasOlder, t.before = !p.last, p.before
}

// Load returns a message as the journal has it. If the journal has failed, it returns the
// message alone; the client has warned of that.
func Load(c *client.Client, m mcdata.Message) Stored {
	record, err := c.Record(m.ID)
	if err != nil {
		record = client.Record{Stored: time.Now(), Message: m, Outgoing: m.From == c.Profile().User}
	}
	return Complete(c, record)
}
