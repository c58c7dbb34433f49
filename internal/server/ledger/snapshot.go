package ledger

import (
	"cmp"
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Snapshot answers for some messages without touching the disk, so that it can be used under the
// server's state lock. It sees all that is noted after it was made. It is for one goroutine at a time.
type Snapshot struct {
	ledger  *Ledger
	records []Record // for when the cache no longer has them, or never had
	fault   error
}

// Snapshot reads the records of some messages. It may read the disk. A record that cannot be read counts as unknown.
func (l *Ledger) Snapshot(ids ...mcdata.MessageID) *Snapshot {
	s := &Snapshot{ledger: l}
	for _, id := range ids {
		record, err := l.Find(id)
		if err == nil {
			s.records = append(s.records, record)
		} else if !errors.Is(err, ErrUnknown) {
			s.fault = err
		}
	}
	return s
}

// Fault returns why a record could not be read, or nil.
func (s *Snapshot) Fault() error { return s.fault }

// Find returns the record of one of the snapshot's messages, and whether there is one.
func (s *Snapshot) Find(id mcdata.MessageID) (Record, bool) {
	s.ledger.mu.Lock()
	defer s.ledger.mu.Unlock()
	return s.find(id)
}

// find needs the ledger's lock.
func (s *Snapshot) find(id mcdata.MessageID) (Record, bool) {
	record, ok := s.ledger.cache[id]
	if !ok {
		i := slices.IndexFunc(s.records, func(r Record) bool { return r.Message == id })
		if i < 0 {
			return Record{}, false
		}
		record = s.records[i]
	}
	record, err := s.ledger.unlessExpired(record)
	return record, err == nil
}

// Note records one of the snapshot's messages. Sent again under its ID, it adds to the recipients.
func (s *Snapshot) Note(record Record) error {
	l := s.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	earlier, known := s.find(record.Message)
	if known && earlier.Sender != record.Sender {
		return ErrConflict
	}
	record.Only = cmp.Or(earlier.Only, record.Only) // sending again uncovers nobody
	record.Recipients = slices.Concat(record.Recipients, earlier.Recipients)
	slices.Sort(record.Recipients)
	record.Recipients = slices.Compact(record.Recipients)

	s.records = slices.Insert(s.records, 0, record)
	l.remember(record)
	if l.hasRoom() {
		l.records = append(l.records, record)
	}
	return nil
}
