package ledger

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	_ "modernc.org/sqlite" // the driver

	"github.com/adhoc-mcx/muster/internal/support/retention"
	"github.com/adhoc-mcx/muster/mcdata"
)

const formatVersion = 1

const schema = `
CREATE TABLE IF NOT EXISTS messages (
	id BLOB PRIMARY KEY, grp TEXT NOT NULL, sender TEXT NOT NULL,
	recipients TEXT NOT NULL, only TEXT NOT NULL, time INTEGER NOT NULL);
CREATE INDEX IF NOT EXISTS messages_by_time ON messages (time);
CREATE TABLE IF NOT EXISTS receipts (
	message BLOB NOT NULL REFERENCES messages ON DELETE CASCADE, sender TEXT NOT NULL,
	status TEXT NOT NULL, reason TEXT NOT NULL, time INTEGER NOT NULL,
	UNIQUE (message, sender, status));
PRAGMA user_version = 1;`

type store struct {
	db        *sql.DB
	reader    *sql.DB // a connection of its own for a file, so that a look-up never waits for a write
	lookUp    *sql.Stmt
	retention time.Duration
	pruned    time.Time
}

func openStore(path string, keep time.Duration) (*store, error) {
	name := ":memory:"
	if path != "" {
		// Made here, so that SQLite gives it and its side files this mode.
		file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
		if err != nil {
			return nil, err
		}
		name = "file:" + strings.NewReplacer("%", "%25", "?", "%3f", "#", "%23").Replace(path)
		_ = file.Close()
	}
	db, err := connect(name)
	if err != nil {
		return nil, err
	}
	s := &store{db: db, reader: db, retention: keep}
	var version int
	err = db.QueryRow("PRAGMA user_version").Scan(&version)
	if err == nil && version > formatVersion {
		err = fmt.Errorf("it has format version %d, and this Muster reads up to %d; upgrade Muster", version, formatVersion)
	}
	if err == nil {
		_, err = db.Exec("PRAGMA journal_mode = WAL;" + schema)
	}
	if err == nil && path != "" {
		s.reader, err = connect(name)
	}
	if err == nil {
		s.lookUp, err = s.reader.Prepare(`SELECT grp, sender, recipients, only, time FROM messages WHERE id = ?`)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("disposition history %s: %w", path, err), s.close())
	}
	return s, nil
}

func connect(name string) (*sql.DB, error) {
	db, err := sql.Open("sqlite", name+"?_pragma=foreign_keys(1)&_pragma=synchronous(normal)&_pragma=busy_timeout(2000)")
	if err == nil {
		db.SetMaxOpenConns(1)
	}
	return db, err
}

func (s *store) close() (err error) {
	if s.reader != nil {
		err = s.reader.Close()
	}
	return errors.Join(err, s.db.Close())
}

func (s *store) write(records []Record, receipts []mcdata.Receipt) error {
	faults := []error{s.prune()}
	tx, err := s.db.Begin()
	if err != nil {
		return err
	}
	exec := func(query string, args ...any) {
		_, err := tx.Exec(query, args...)
		faults = append(faults, err)
	}
	for _, r := range records {
		var recipients strings.Builder
		for _, user := range r.Recipients {
			recipients.WriteString(string(user) + " ")
		}
		exec(`INSERT INTO messages VALUES (?1, ?2, ?3, ?4, ?5, ?6)
			ON CONFLICT DO UPDATE SET grp = ?2, sender = ?3, recipients = ?4, only = ?5, time = ?6`,
			r.Message[:], r.Group, r.Sender, recipients.String(), r.Only, r.Time.UnixMilli())
	}
	for _, r := range receipts {
		exec(`INSERT OR IGNORE INTO receipts SELECT id, ?, ?, ?, ? FROM messages WHERE id = ?`,
			r.From, r.Status, r.Reason, r.Time.UnixMilli(), r.Message[:])
	}
	return errors.Join(append(faults, tx.Commit())...)
}

// prune deletes what is past the retention, unless it has just done so.
func (s *store) prune() error {
	if s.retention <= 0 || time.Since(s.pruned) < time.Minute {
		return nil
	}
	s.pruned = time.Now()
	readings, err := s.clockReadings(s.pruned)
	if err != nil {
		return err
	}
	_, err = s.db.Exec(`DELETE FROM messages WHERE time < ?`, retention.Cutoff(s.pruned, s.retention, readings).UnixMilli())
	return err
}

// clockReadings returns the times of the messages on either side of each recent day's
// start. They show each gap of more than a day, and cost only look-ups in the index.
func (s *store) clockReadings(now time.Time) (readings []time.Time, err error) {
	const neighbours = `SELECT (SELECT max(time) FROM messages WHERE time <= ?1), (SELECT min(time) FROM messages WHERE time > ?1)`
	for ago := time.Duration(0); ago <= retention.Probation; ago += 24 * time.Hour {
		var found [2]sql.NullInt64
		if err := s.db.QueryRow(neighbours, now.Add(-ago).UnixMilli()).Scan(&found[0], &found[1]); err != nil {
			return nil, err
		}
		for _, millis := range found {
			if millis.Valid {
				readings = append(readings, time.UnixMilli(millis.Int64))
			}
		}
	}
	return readings, nil
}

func (s *store) find(id mcdata.MessageID) (Record, error) {
	r := Record{Message: id}
	var recipients string
	var millis int64
	err := s.lookUp.QueryRow(id[:]).Scan(&r.Group, &r.Sender, &recipients, &r.Only, &millis)
	if errors.Is(err, sql.ErrNoRows) {
		return Record{}, ErrUnknown
	}
	for user := range strings.FieldsSeq(recipients) {
		r.Recipients = append(r.Recipients, mcdata.UserID(user))
	}
	r.Time = time.UnixMilli(millis).UTC()
	return r, err
}

func (s *store) receipts(id mcdata.MessageID) ([]mcdata.Receipt, error) {
	rows, err := s.db.Query(`SELECT sender, status, reason, time FROM receipts WHERE message = ? ORDER BY rowid`, id[:])
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var receipts []mcdata.Receipt
	for rows.Next() {
		r := mcdata.Receipt{Message: id}
		var millis int64
		if err := rows.Scan(&r.From, &r.Status, &r.Reason, &millis); err != nil {
			return nil, err
		}
		r.Time = time.UnixMilli(millis).UTC()
		receipts = append(receipts, r)
	}
	return receipts, rows.Err()
}
