package client

import (
	"cmp"
	"encoding/json"
	"errors"
	"reflect"
	"slices"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

const outboxPrefix = "outbox/"

// parcelCopy holds the journal's parcels in memory. It is read anew only after
// another process has written, and serves while the journal cannot be read.
type parcelCopy struct {
	inTurn     []*parcel // emergencies first, and then the oldest
	read       bool
	revision   int64
	damageTold bool
}

func byTurn(a, b *parcel) int {
	switch {
	case a.Emergency == b.Emergency:
		return a.Written.Compare(b.Written)
	case a.Emergency:
		return -1
	default:
		return 1
	}
}

func (pc *parcelCopy) index(id mcdata.MessageID) int {
	return slices.IndexFunc(pc.inTurn, func(p *parcel) bool { return p.Message == id })
}

// currentParcels needs the outbox's lock.
func (c *Client) currentParcels() *parcelCopy {
	pc := &c.outbox.copy
	revision, err := c.journal.Revision()
	if err != nil || pc.read && revision == pc.revision {
		return pc
	}
	values, err := c.journal.Values(outboxPrefix)
	if err != nil && !errors.Is(err, journal.ErrDamaged) {
		return pc
	}
	pc.inTurn, pc.read, pc.revision = nil, true, revision
	for _, value := range values {
		p := &parcel{}
		fault := json.Unmarshal(value, p)
		if err = cmp.Or(err, fault); fault == nil {
			pc.inTurn = append(pc.inTurn, p)
		}
	}
	slices.SortFunc(pc.inTurn, byTurn)
	if err != nil && !pc.damageTold {
		pc.damageTold = true
		c.warn("a queued message will not be retried, so send it again: %v", err)
	}
	return pc
}

// parcels returns them in the order of their turn.
func (c *Client) parcels() []parcel {
	c.outbox.mu.Lock()
	defer c.outbox.mu.Unlock()
	inTurn := c.currentParcels().inTurn
	parcels := make([]parcel, len(inTurn))
	for i, p := range inTurn {
		parcels[i] = *p
	}
	return parcels
}

// parcel returns the zero value if the message is not queued.
func (c *Client) parcel(id mcdata.MessageID) parcel {
	c.outbox.mu.Lock()
	defer c.outbox.mu.Unlock()
	pc := c.currentParcels()
	if i := pc.index(id); i >= 0 {
		return *pc.inTurn[i]
	}
	return parcel{}
}

func (c *Client) addParcel(p parcel) {
	p.To, p.ReceiptFrom = slices.Clone(p.To), slices.Clone(p.ReceiptFrom) // they are the caller's
	p.Written, p.Expires = p.Written.UTC(), p.Expires.UTC()               // as they are read back
	c.outbox.mu.Lock()
	defer c.outbox.mu.Unlock()
	if pc := c.currentParcels(); store(c, outboxPrefix+p.Message.String(), p) {
		i, _ := slices.BinarySearchFunc(pc.inTurn, &p, func(a, b *parcel) int { return cmp.Or(byTurn(a, b), -1) })
		pc.inTurn = slices.Insert(pc.inTurn, i, &p)
	}
}

// changeParcel does nothing if the message is not queued. change reports whether it
// is to stay, and may replace the parcel's slices but not write to them.
func (c *Client) changeParcel(id mcdata.MessageID, change func(*parcel) bool) (found bool) {
	c.outbox.mu.Lock()
	defer c.outbox.mu.Unlock()
	pc, name := c.currentParcels(), outboxPrefix+id.String()
	i := pc.index(id)
	if i < 0 {
		return false
	}
	delete(c.outbox.first, id)
	if p := *pc.inTurn[i]; !change(&p) {
		_ = c.journal.Put(name, nil) // or else it is sent again, and dropped as a repeat
		pc.inTurn = slices.Delete(pc.inTurn, i, i+1)
	} else if !reflect.DeepEqual(&p, pc.inTurn[i]) {
		store(c, name, p)
		pc.inTurn[i] = &p
	}
	return true
}
