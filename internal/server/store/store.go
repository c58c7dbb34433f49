// Package store keeps the server's state on disk, so that an incident outlives the process.
//
// The state in memory is the one that counts. Its owner tells a [Table] which record has changed. One
// goroutine then copies all changed records under the state lock, and commits them together without it.
// So the disk always holds the state of one moment, and nobody waits for it under the lock.
// An answer that confirms a change is given through [Store.AfterSync].
//
// A disk that is full, failing or stalled stops nothing. The server goes on from memory,
// [Store.Fault] says why, and everything is written once that is possible again.
//
// The state lock guards the store. A nil Store keeps nothing.
package store

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/internal/support/diskfault"
)

// ErrNewer is why a store that a later release has written is refused.
var ErrNewer = errors.New("upgrade Muster")

// Setup is what a [Store] is made from.
type Setup struct {
	Path string // if it is empty, there is no store
	// Owner names the server. What another has stored is not restored, as in a standby's copy of the lab.
	Owner  string
	Lock   *statelock.Lock
	Logger *slog.Logger
}

// Store is the state that a server has found on disk, and the way to write it there.
type Store struct {
	lock   *statelock.Lock
	log    *slog.Logger
	writer *writer

	header header
	outage time.Duration
	whole  bool
	found  map[Kind][][]byte // until a table has taken them

	records map[recordID]copier // all that are to be on disk
	changed map[recordID]struct{}
	rewrite bool // the next commit replaces all that is on disk
	waiters []func()
	fault   error
}

// header is the store's record of itself, which each commit writes.
type header struct {
	Owner    string    `json:"owner"`
	Instance string    `json:"instance"`
	Written  time.Time `json:"written"`
}

var headerID = recordID{kind: "server"}

// Open reads the store, and is called without the lock. It fails only for a store of a later release.
// After any other fault the server starts with no state. [Store.Start] follows once the state is restored.
func Open(setup Setup) (*Store, error) {
	if setup.Path == "" {
		return nil, nil
	}
	s := &Store{
		lock: setup.Lock, log: setup.Logger, header: header{Owner: setup.Owner, Instance: rand.Text()},
		records: map[recordID]copier{}, changed: map[recordID]struct{}{}, rewrite: true,
	}
	file := &database{path: setup.Path}
	found, err := file.read()
	if errors.Is(err, ErrNewer) {
		return nil, err
	}
	s.writer = newWriter(s, file)
	if err != nil {
		s.fault = err
		s.log.Error("the store cannot be read, so the server starts without its groups and alerts", "cause", err)
		return s, nil
	}
	s.adopt(found, file.isMarkedWhole())
	return s, nil
}

// adopt takes what is on disk, if this server has written it.
func (s *Store) adopt(found map[Kind][][]byte, whole bool) {
	var last header
	if len(found[headerID.kind]) == 0 || json.Unmarshal(found[headerID.kind][0], &last) != nil {
		return
	}
	if last.Owner != s.header.Owner {
		s.log.Warn("the store is another server's, and is started afresh", "its", last.Owner, "ours", s.header.Owner)
		return
	}
	s.found, s.whole, s.outage = found, whole, max(time.Since(last.Written), 0)
	if whole {
		s.header.Instance = last.Instance
	} else {
		s.log.Warn("the store lacks the last changes before the server stopped, so its alerts come back and its groups do not")
	}
}

// Instance returns the token by which clients and partners know the server's
// state. It stays the same across each restart that has lost none of that.
func (s *Store) Instance() string {
	if s == nil {
		return rand.Text()
	}
	return s.header.Instance
}

// WasWhole reports that what was found on disk has every change that the server had confirmed.
func (s *Store) WasWhole() bool { return s != nil && s.whole }

// Outage returns the time from the last commit before the restart to the restart.
func (s *Store) Outage() time.Duration {
	if s == nil {
		return 0
	}
	return s.outage
}

// Start begins to write. The first commit drops each record that was found and has not been put back.
func (s *Store) Start() {
	if s != nil && !diskfault.IsLocked(s.fault) { // the file of a server that is running is left alone
		s.writer.start()
	}
}

// NoteAlive causes a commit even if nothing has changed, so that [Store.Outage] counts from about now.
func (s *Store) NoteAlive() {
	if s != nil {
		s.noteChange(headerID)
	}
}

func (s *Store) noteChange(id recordID) {
	if !s.rewrite {
		s.changed[id] = struct{}{}
	}
	nudge(s.writer.changes)
}

// AfterSync runs a function under the lock, once all that is changed before the caller releases the lock is on
// disk. Such functions run in order. While there is a fault, or if there is no store, it runs at once.
func (s *Store) AfterSync(confirm func()) {
	if !s.IsKeeping() {
		confirm()
		return
	}
	s.waiters = append(s.waiters, confirm)
	nudge(s.writer.awaited)
}

// IsKeeping reports that there is a store, and that it has no fault.
func (s *Store) IsKeeping() bool { return s != nil && s.fault == nil }

// Fault returns why the store cannot be written now, or nil.
func (s *Store) Fault() error {
	if s == nil {
		return nil
	}
	return s.fault
}

// Close writes what has changed. It is called without the lock.
func (s *Store) Close() error {
	if s == nil {
		return nil
	}
	if err := s.writer.close(); err != nil {
		return fmt.Errorf("the server's last state could not be stored: %w", err)
	}
	return nil
}
