package outbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

const recordPrefix = "outbox/"

// Entries is the outbox's content. The entries are in the journal, where each process of the
// profile sees them and may retry them. A recipient drops what comes twice.
type Entries struct {
	device *device.Device
	wake   chan struct{} // asks for a pass at once

	mu sync.Mutex // held from reading an entry to storing it
	// cache is in sending order. It is read anew only after another process has
	// written, and it serves while the journal cannot be read.
	cache        []*entry
	cached       bool
	revision     int64
	damageWarned bool
	// inFlight has the messages on their first attempt, and until when each may await its report.
	inFlight map[mcdata.MessageID]time.Time

	announcer announcer
}

// NewEntries reads a device's outbox. It calls onChange, which must not block, with each new list.
func NewEntries(d *device.Device, onChange func([]Queued)) *Entries {
	return &Entries{device: d, announcer: announcer{onChange: onChange}, wake: make(chan struct{}, 1), inFlight: map[mcdata.MessageID]time.Time{}}
}

// refresh brings the cache up to date. The caller holds the lock.
func (es *Entries) refresh() {
	revision, err := es.device.Journal.Revision()
	if err != nil || es.cached && revision == es.revision {
		return
	}
	values, err := es.device.Journal.Values(recordPrefix)
	if err != nil && !errors.Is(err, journal.ErrDamaged) {
		return
	}
	es.cache = slices.DeleteFunc(es.cache, func(e *entry) bool { return e.unstored == nil })
	es.cached, es.revision = true, revision
	for _, value := range values {
		e := &entry{}
		damage := json.Unmarshal(value, e)
		if damage == nil {
			es.cache = append(es.cache, e)
		}
		err = cmp.Or(err, damage)
	}
	slices.SortFunc(es.cache, sendingOrder)
	if err != nil && !es.damageWarned {
		es.damageWarned = true
		es.device.Warn("a queued message will not be retried, so send it again: %v", err)
	}
}

// index returns where a message is in the refreshed cache, or -1. The caller holds the lock.
func (es *Entries) index(id mcdata.MessageID) int {
	es.refresh()
	return slices.IndexFunc(es.cache, func(e *entry) bool { return e.Message == id })
}

// all returns the entries in sending order.
func (es *Entries) all() []entry {
	es.mu.Lock()
	defer es.mu.Unlock()
	es.refresh()
	entries := make([]entry, len(es.cache))
	for i, e := range es.cache {
		entries[i] = *e
	}
	return entries
}

// get returns the zero value if the message is not queued.
func (es *Entries) get(id mcdata.MessageID) entry {
	es.mu.Lock()
	defer es.mu.Unlock()
	if i := es.index(id); i >= 0 {
		return *es.cache[i]
	}
	return entry{}
}

// Has reports whether a message is queued.
func (es *Entries) Has(id mcdata.MessageID) bool { return !es.get(id).Message.IsZero() }

// add queues a message behind all others, even if the clock has been set back since those were written.
// If the journal cannot hold the message and its entry, both are kept in memory.
func (es *Entries) add(e entry, m mcdata.Message, messageStored bool) {
	e.To, e.ReceiptFrom = slices.Clone(e.To), slices.Clone(e.ReceiptFrom) // the caller may change its own
	e.Written, e.Expires = time.Now().UTC(), e.Expires.UTC()              // in UTC, as they are when read back
	es.mu.Lock()
	defer es.mu.Unlock()
	es.refresh()
	for _, earlier := range es.cache {
		if !e.Written.After(earlier.Written) {
			e.Written = earlier.Written.Add(time.Nanosecond)
		}
	}
	stored := messageStored && device.Store(es.device, recordPrefix+e.Message.String(), e)
	if !stored {
		e.unstored = &m
	}
	i, _ := slices.BinarySearchFunc(es.cache, &e, sendingOrder)
	es.cache = slices.Insert(es.cache, i, &e)
}

// update changes an entry, and reports whether the message was queued. The function reports
// whether the entry is to stay. It may replace the entry's slices, but must not write to them.
func (es *Entries) update(id mcdata.MessageID, change func(*entry) (stays bool)) (queued bool) {
	es.mu.Lock()
	defer es.mu.Unlock()
	i := es.index(id)
	if i < 0 {
		return false
	}
	delete(es.inFlight, id)
	e, name := *es.cache[i], recordPrefix+id.String()
	stays := change(&e)
	if !stays {
		_ = es.device.Journal.Put(name, nil) // if this fails it is sent again, and dropped as a repeat
		es.cache = slices.Delete(es.cache, i, i+1)
	} else if !reflect.DeepEqual(&e, es.cache[i]) {
		if e.unstored == nil {
			device.Store(es.device, name, e)
		}
		es.cache[i] = &e
	}
	return true
}

// beginFirstAttempt keeps the passes away from a message until its entry changes, or until a deadline.
func (es *Entries) beginFirstAttempt(id mcdata.MessageID, deadline time.Time) {
	es.mu.Lock()
	defer es.mu.Unlock()
	es.inFlight[id] = deadline
}

// setReportDeadline replaces that deadline. It does nothing once the report has arrived.
func (es *Entries) setReportDeadline(id mcdata.MessageID, deadline time.Time) {
	es.mu.Lock()
	defer es.mu.Unlock()
	if _, awaited := es.inFlight[id]; awaited {
		es.inFlight[id] = deadline
	}
}

func (es *Entries) isInFlight(id mcdata.MessageID) bool {
	es.mu.Lock()
	defer es.mu.Unlock()
	return time.Now().Before(es.inFlight[id])
}

// List returns the messages that wait, in sending order. It leaves out those on their first attempt.
func (es *Entries) List() (waiting []Queued) {
	for _, e := range es.all() {
		if !es.isInFlight(e.Message) {
			e.Missing, e.Returning = slices.Clone(e.Missing), slices.Clone(e.Returning)
			waiting = append(waiting, e.Queued)
		}
	}
	return waiting
}

// Wake asks for a pass over the outbox at once.
func (es *Entries) Wake() {
	select {
	case es.wake <- struct{}{}:
	default:
	}
}

// Cancel takes a message out of the outbox, and reports whether it was there.
func (es *Entries) Cancel(id mcdata.MessageID) bool { return es.remove(id, "cancelled in the outbox") }

func (es *Entries) remove(id mcdata.MessageID, reason string) bool {
	defer es.announce()
	return es.update(id, func(e *entry) bool {
		if !e.Accepted { // if this fails, the message still shows as not sent
			_, _ = es.device.Journal.Update(id, func(stored *journal.Entry) { stored.Failure = reason })
		}
		return false
	})
}

func (es *Entries) expire(e entry) {
	whom := "anyone"
	if e.Accepted {
		names := es.namesOf(e.Missing)
		for _, domain := range e.Returning {
			names = append(names, "those who were yet to return to "+domain)
		}
		whom = strings.Join(names, ", ")
	}
	removed := es.remove(e.Message, "expired in the outbox")
	if removed {
		es.device.Warn("message %s has expired in the outbox, and has not reached %s", e.Message, whom)
	}
}

func (es *Entries) namesOf(users []mcdata.UserID) (names []string) {
	for _, user := range users {
		names = append(names, user.NameFor(es.device.User))
	}
	return names
}
