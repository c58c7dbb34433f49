package journal

import (
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Entry is a message that was sent or received. Times are read back in UTC.
type Entry struct {
	Seq        int64     // rises from 1 in the order of storing; set by Add
	Stored     time.Time // set by Add
	Message    mcdata.Message
	Outgoing   bool
	Read       bool            // incoming: the user has read it
	Recipients []mcdata.UserID // outgoing: whom it was meant for, if known
	Failure    string          // why it was not sent, or why a file has not arrived
}

// Add stores an entry. If its sender's message with that ID is there already,
// Add returns the earlier entry, and fresh is false. If another sender's is,
// the error matches [ErrConflict].
func (j *Journal) Add(e Entry) (stored Entry, fresh bool, err error) {
	id := e.Message.ID
	if id.IsZero() {
		// The next message without an ID would be taken for a duplicate, and be lost.
		return Entry{}, false, errors.New("cannot store a message that has no ID")
	}
	err = j.write(func(tx *sql.Tx) error {
		switch earlier, err := j.entry(tx, id); {
		case errors.Is(err, ErrNotFound):
			fresh = true
			return j.insert(tx, &e)
		case err != nil:
			return err
		case earlier.Message.From != e.Message.From:
			return fmt.Errorf("message %s from %s: %w", id, e.Message.From, ErrConflict)
		default:
			e = earlier
			return nil
		}
	})
	if err != nil {
		return Entry{}, false, err
	}
	return e, fresh, nil
}

func (j *Journal) insert(tx *sql.Tx, e *Entry) error {
	e.Stored = time.Now().UTC().Truncate(time.Microsecond)
	sealed, err := sealBody(j.sealer, bodyOf(*e), e.associatedData())
	if err != nil {
		return err
	}
	m := e.Message
	return tx.QueryRow(`INSERT INTO entries (id, sender, group_id, stored, sealed) VALUES (?, ?, ?, ?, ?) RETURNING seq`,
		m.ID[:], m.From, m.Group, e.Stored.UnixMicro(), sealed).Scan(&e.Seq)
}

// Update changes an entry in one transaction and returns the result. Seq, Stored
// and the message's ID and sender stay as they were. The journal is held while
// change runs, so change must not use it.
func (j *Journal) Update(id mcdata.MessageID, change func(*Entry)) (e Entry, err error) {
	err = j.write(func(tx *sql.Tx) error {
		e, err = j.update(tx, id, change)
		return err
	})
	if err != nil {
		return Entry{}, err
	}
	return e, nil
}

func (j *Journal) update(tx *sql.Tx, id mcdata.MessageID, change func(*Entry)) (Entry, error) {
	before, err := j.entry(tx, id)
	if err != nil {
		return Entry{}, err
	}
	e := before
	change(&e)
	e.Seq, e.Stored, e.Message.ID, e.Message.From = before.Seq, before.Stored, id, before.Message.From
	sealed, err := sealBody(j.sealer, bodyOf(e), e.associatedData())
	if err != nil {
		return Entry{}, err
	}
	_, err = tx.Exec(`UPDATE entries SET group_id = ?, sealed = ? WHERE seq = ?`, e.Message.Group, sealed, e.Seq)
	return e, err
}

// Entry returns a message's entry, or an error that matches [ErrNotFound].
func (j *Journal) Entry(id mcdata.MessageID) (Entry, error) {
	e, err := j.entry(j.db, id)
	return e, withAdvice(err)
}

// LastSeq returns the last Seq that an entry or an event was given, even if that is deleted, or 0.
func (j *Journal) LastSeq() (int64, error) {
	var seq int64
	err := j.db.QueryRow(`SELECT seq FROM sqlite_sequence WHERE name = 'entries'`).Scan(&seq)
	return seq, withAdvice(err)
}

// reader is the database or a transaction.
type reader interface {
	Query(query string, args ...any) (*sql.Rows, error)
	QueryRow(query string, args ...any) *sql.Row
}

func (j *Journal) entry(from reader, id mcdata.MessageID) (Entry, error) {
	var r row
	err := from.QueryRow(selectRows+` WHERE id = ?`, id[:]).Scan(r.columns()...)
	if errors.Is(err, sql.ErrNoRows) {
		return Entry{}, fmt.Errorf("%w: %s", ErrNotFound, id)
	}
	if err != nil {
		return Entry{}, err
	}
	return r.open(j.sealer)
}

func (e Entry) associatedData() associatedData {
	m := e.Message
	return associatedDataFor("entries", string(m.ID[:]), string(m.From), string(m.Group), strconv.FormatInt(e.Stored.UnixMicro(), 10))
}

// row is an entry as the database holds it.
type row struct {
	seq    int64
	id     []byte
	sender mcdata.UserID
	group  mcdata.GroupID
	stored int64
	sealed []byte
}

const selectRows = `SELECT seq, id, sender, group_id, stored, sealed FROM entries`

func (r *row) columns() []any {
	return []any{&r.seq, &r.id, &r.sender, &r.group, &r.stored, &r.sealed}
}

// open decrypts the row. Even with an error, the entry has the fields that are stored
// unencrypted.
func (r row) open(s sealer) (Entry, error) {
	e := Entry{Seq: r.seq, Stored: time.UnixMicro(r.stored).UTC(), Message: mcdata.Message{From: r.sender, Group: r.group}}
	copy(e.Message.ID[:], r.id)
	content, err := openBody[entryBody](s, r.sealed, e.associatedData())
	if err != nil {
		return e, fmt.Errorf("cannot read message %s from %q: %w", e.Message.ID, r.sender, err)
	}
	content.fill(&e)
	return e, nil
}
