// Package journal is a profile's durable log of messages, receipts and other events, in
// SQLite. What a method has stored is on the disk when it returns.
//
// Content is encrypted. What the database needs for its indexes is not: message
// IDs, senders, groups, times of storing, who sent which receipt, whose alert or which
// group or file an event is about, and the names of values.
//
// The package has no mutex. A [Journal] has one database connection, for which goroutines
// queue, and SQLite's write lock orders the writes of several processes. While a process
// opens the journal, it also holds a lock on the file PATH.lock, which it takes first.
package journal

import (
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

var (
	// ErrNotFound means that no message has the ID.
	ErrNotFound = errors.New("no such message in the journal")

	// ErrNewer means that a later release has written the journal.
	ErrNewer = errors.New("upgrade Muster")

	// ErrConflict means that another sender's message has the ID.
	ErrConflict = errors.New("another sender's message has the same ID")
)

// Journal is safe for use by several goroutines, and several processes may have
// one file open at once.
type Journal struct {
	db        *sql.DB
	sealer    sealer
	lockedOut atomic.Bool // the last write timed out on another process's lock
}

// Close waits for calls under way. Later calls fail.
func (j *Journal) Close() error { return j.db.Close() }

// write runs do in a transaction that holds the write lock from its start, so
// that what do reads stays true.
func (j *Journal) write(do func(*sql.Tx) error) error {
	tx, err := j.db.Begin()
	defer j.setLockedOut(err != nil) // deferred, because the transaction occupies the only connection
	if err != nil {
		return withAdvice(err)
	}
	defer tx.Rollback() //nolint:errcheck // does nothing after Commit, and otherwise the first error counts
	if err := do(tx); err != nil {
		return withAdvice(err)
	}
	return withAdvice(tx.Commit())
}

// setLockedOut shortens SQLite's busy timeout while another process holds the write lock.
// That process then delays only the first message, and not every one.
func (j *Journal) setLockedOut(lockedOut bool) {
	const shortTimeout = 20 * time.Millisecond
	if j.lockedOut.Swap(lockedOut) != lockedOut {
		timeout := busyTimeout
		if lockedOut {
			timeout = shortTimeout
		}
		_, _ = j.db.Exec(fmt.Sprintf(`PRAGMA busy_timeout = %d`, timeout.Milliseconds())) // on failure the previous timeout stays
	}
}

// withAdvice adds to an error from SQLite what the user can do about it. It returns other
// errors unchanged.
func withAdvice(err error) error {
	failure, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return err
	}
	const primaryCode = 0xff
	switch failure.Code() & primaryCode {
	case sqlite3.SQLITE_BUSY:
		return fmt.Errorf("another process has held the journal for %v; end it or try again: %w", busyTimeout, err)
	case sqlite3.SQLITE_FULL:
		return fmt.Errorf("the journal's disk is full; free some space: %w", err)
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB:
		return fmt.Errorf("the journal is damaged; move it away to start a new one: %w", err)
	default:
		return fmt.Errorf("the journal failed: %w", err)
	}
}
