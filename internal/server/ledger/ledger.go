// Package ledger is the server's memory of who sent each message to whom, and
// of the receipts that came back. It lets a receipt find its way after the group
// has ceased to exist, and answers disposition history queries
// (TS 23.282 §7.17.4.3.2). It holds no content.
package ledger

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxCached bounds, in recipients, the records kept in memory. Older ones are read back.
	maxCached = 500_000
	// maxUnwritten bounds the writes that wait for the disk. More are dropped and logged:
	// history must never hold up a message.
	maxUnwritten = 100_000
)

// Errors that callers act on.
var (
	ErrUnknown  = errors.New("the server has no record of that message")
	ErrConflict = errors.New("another user's message has that ID")
)

// Record says who sent one message, and to whom.
type Record struct {
	Message    mcdata.MessageID
	Group      mcdata.GroupID
	Sender     mcdata.UserID
	Recipients []mcdata.UserID // sorted
	// Only is the initiator of a group whose participants are hidden: they see
	// every receipt, and others see only theirs.
	Only mcdata.UserID
	Time time.Time
}

// Reached reports whether the message was meant for a user.
func (r Record) Reached(user mcdata.UserID) bool {
	_, found := slices.BinarySearch(r.Recipients, user)
	return found
}

// Ledger is safe for concurrent use. It writes to the disk in the background, so a
// crash loses the last moments of history. It loses no message, as it holds none.
type Ledger struct {
	store *store
	log   *slog.Logger

	writing sync.Mutex // held for each batch, which keeps them in order

	mu       sync.Mutex
	cache    map[mcdata.MessageID]Record
	order    []mcdata.MessageID
	cached   int
	records  []Record
	receipts []mcdata.Receipt
	flushing bool
	flushers sync.WaitGroup
}

// Open opens the file, or with an empty path a ledger in memory. It forgets what
// is older than retention, unless that is zero.
func Open(path string, retention time.Duration, log *slog.Logger) (*Ledger, error) {
	s, err := openStore(path, retention)
	if err != nil {
		return nil, err
	}
	return &Ledger{store: s, log: log, cache: map[mcdata.MessageID]Record{}}, nil
}

// Close writes what is waiting. No other call may be under way.
func (l *Ledger) Close() error {
	l.flushers.Wait()
	return l.store.close()
}

// Note is [Snapshot.Note], for a caller who may wait for the disk.
func (l *Ledger) Note(record Record) error { return l.Snapshot(record.Message).Note(record) }

func (l *Ledger) remember(record Record) {
	const overhead = 8 // a record weighs about as much as this many recipients
	if old, ok := l.cache[record.Message]; ok {
		l.cached -= len(old.Recipients) + overhead
	} else {
		l.order = append(l.order, record.Message)
	}
	l.cache[record.Message] = record
	l.cached += len(record.Recipients) + overhead
	for l.cached > maxCached && len(l.order) > 1 {
		l.cached -= len(l.cache[l.order[0]].Recipients) + overhead
		delete(l.cache, l.order[0])
		l.order = l.order[1:]
	}
}

// Find returns a message's record, or [ErrUnknown]. It may read the disk.
func (l *Ledger) Find(id mcdata.MessageID) (Record, error) {
	l.mu.Lock()
	record, ok := l.cache[id]
	l.mu.Unlock()
	if !ok {
		var err error
		record, err = l.store.find(id)
		if err != nil {
			return Record{}, err
		}
	}
	return l.unlessExpired(record)
}

// unlessExpired is needed as the store prunes only when it writes, and the cache only when it is full.
func (l *Ledger) unlessExpired(record Record) (Record, error) {
	if retention := l.store.retention; retention > 0 && time.Since(record.Time) > retention {
		return Record{}, ErrUnknown
	}
	return record, nil
}

// AddReceipts stores receipts for messages that were noted.
func (l *Ledger) AddReceipts(receipts ...mcdata.Receipt) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(receipts) > 0 && l.hasRoom() {
		l.receipts = append(l.receipts, receipts...)
	}
}

// Receipts returns a message's receipts in the order that they came.
func (l *Ledger) Receipts(id mcdata.MessageID) ([]mcdata.Receipt, error) {
	l.flush()
	return l.store.receipts(id)
}

// hasRoom reports whether one more entry may be queued. If so, it makes sure that a flush will follow.
func (l *Ledger) hasRoom() bool {
	if len(l.records)+len(l.receipts) >= maxUnwritten {
		l.log.Error("the disposition history is behind, and an entry was dropped")
		return false
	}
	if !l.flushing {
		l.flushing = true
		l.flushers.Go(l.flush)
	}
	return true
}

func (l *Ledger) flush() {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	records, receipts := l.records, l.receipts
	l.records, l.receipts, l.flushing = nil, nil, false
	l.mu.Unlock()
	if err := l.store.write(records, receipts); err != nil {
		l.log.Error("the disposition history could not be written", "cause", err)
	}
}
