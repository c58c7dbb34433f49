package journal

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

const (
	formatVersion = 2
	busyTimeout   = 5 * time.Second
	lockRetry     = 5 * time.Millisecond
)

// AUTOINCREMENT keeps a seq from being used twice, whatever is deleted.
const version1 = `
CREATE TABLE entries (
	seq      INTEGER PRIMARY KEY AUTOINCREMENT,
	id       BLOB NOT NULL UNIQUE,
	sender   TEXT NOT NULL,
	group_id TEXT NOT NULL,
	stored   INTEGER NOT NULL, -- Unix microseconds
	sealed   BLOB NOT NULL
) STRICT;
CREATE INDEX entries_by_group ON entries (group_id, seq);
CREATE TABLE receipts (
	seq     INTEGER PRIMARY KEY,
	message BLOB NOT NULL,
	sender  TEXT NOT NULL,
	status  TEXT NOT NULL,
	sealed  BLOB NOT NULL,
	UNIQUE (message, sender, status)
) STRICT;
CREATE TABLE named_values (name TEXT PRIMARY KEY, sealed BLOB NOT NULL) STRICT;
CREATE TABLE key_check (sealed BLOB NOT NULL) STRICT;
`

// toVersion2 adds the log of events. It only adds, because a process of version 1 may have the
// journal open and go on writing. For the same reason, the sequence is still that of the
// table entries, and a trigger numbers the receipts.
const toVersion2 = `
INSERT INTO sqlite_sequence SELECT 'entries', 0 WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = 'entries');
CREATE TABLE events (
	seq       INTEGER PRIMARY KEY,
	subject   TEXT NOT NULL,
	stored    INTEGER NOT NULL,
	whole_seq INTEGER NOT NULL, -- see participants.go
	sealed    BLOB NOT NULL
) STRICT;
CREATE INDEX events_by_subject ON events (subject, seq);

ALTER TABLE receipts ADD COLUMN log_seq INTEGER;
ALTER TABLE receipts ADD COLUMN stored INTEGER; -- NULL for those that version 1 had
UPDATE receipts SET log_seq = seq + (SELECT seq FROM sqlite_sequence WHERE name = 'entries');
UPDATE sqlite_sequence SET seq = coalesce((SELECT max(log_seq) FROM receipts), seq) WHERE name = 'entries';
CREATE INDEX receipts_in_log ON receipts (log_seq);
CREATE TRIGGER number_receipt AFTER INSERT ON receipts BEGIN
	UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = 'entries';
	UPDATE receipts SET
		log_seq = (SELECT seq FROM sqlite_sequence WHERE name = 'entries'),
		stored = coalesce(NEW.stored, CAST(unixepoch('subsec') * 1000000 AS INTEGER))
	WHERE seq = NEW.seq;
END;
PRAGMA user_version = 2;
`

var keyCheckAssociatedData = associatedDataFor("key_check")

// Open opens the journal at path, or makes it. With an empty path the journal
// is in memory. It refuses a wrong key or a newer format, and changes neither.
func Open(path string, key [32]byte) (*Journal, error) {
	if path == "" {
		return connect(url.URL{Scheme: "file", Opaque: ":memory:"}, key)
	}
	j, err := openFile(path, key)
	if err != nil {
		return nil, fmt.Errorf("cannot open the journal %s: %w", path, err)
	}
	return j, nil
}

func openFile(path string, key [32]byte) (*Journal, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}

	// Only one process may open the journal at a time, because SQLite ignores the busy timeout
	// when it switches to WAL.
	ctx, cancel := context.WithTimeout(context.Background(), 2*busyTimeout)
	defer cancel()
	opening := flock.New(path + ".lock")
	defer opening.Close()
	switch _, err := opening.TryLockContext(ctx, lockRetry); {
	case errors.Is(err, context.DeadlineExceeded):
		return nil, errors.New("another process is stuck opening it; end that or try again")
	case err != nil:
		return nil, err
	}

	if err := createPrivate(path); err != nil {
		return nil, err
	}
	return connect(url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}, key)
}

// createPrivate sets the mode that SQLite copies to its other files. It must not
// open an existing file: closing that would drop this process's POSIX locks on it.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}

func connect(source url.URL, key [32]byte) (*Journal, error) {
	sealer, err := newSealer(key)
	if err != nil {
		return nil, err
	}
	source.RawQuery = url.Values{
		"_txlock": {"immediate"},
		"_pragma": {
			fmt.Sprintf("busy_timeout(%d)", busyTimeout.Milliseconds()),
			"synchronous(FULL)",
			"fullfsync(ON)", // on macOS, a plain fsync stops at the drive's cache
		},
	}.Encode()
	db, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	// Goroutines queue here rather than poll SQLite's lock, and a database in
	// memory exists only in its connection.
	db.SetMaxOpenConns(1)

	j := &Journal{db: db, sealer: sealer}
	if err := j.prepare(); err != nil {
		db.Close()
		return nil, err
	}
	return j, nil
}

func (j *Journal) prepare() error {
	var version, tables int
	err := j.db.QueryRow(`SELECT user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_user_version`).Scan(&version, &tables)
	switch {
	case err != nil:
		return withAdvice(err)
	case version > formatVersion:
		return fmt.Errorf("it has format version %d, and this Muster reads up to %d; %w", version, formatVersion, ErrNewer)
	case version == formatVersion:
		return j.checkKey()
	case version == 1:
		return j.migrate()
	case tables > 0:
		return errors.New("it is another program's database; move it away")
	default:
		return j.create()
	}
}

func (j *Journal) create() error {
	if _, err := j.db.Exec(`PRAGMA journal_mode = WAL`); err != nil {
		return withAdvice(err)
	}
	return j.write(func(tx *sql.Tx) error {
		if _, err := tx.Exec(version1 + toVersion2); err != nil {
			return err
		}
		_, err := tx.Exec(`INSERT INTO key_check VALUES (?)`, j.sealer.seal(nil, keyCheckAssociatedData))
		return err
	})
}

func (j *Journal) migrate() error {
	if err := j.checkKey(); err != nil {
		return err
	}
	return j.write(func(tx *sql.Tx) error {
		_, err := tx.Exec(toVersion2)
		return err
	})
}

func (j *Journal) checkKey() error {
	var sealed []byte
	if err := j.db.QueryRow(`SELECT sealed FROM key_check`).Scan(&sealed); err != nil {
		return withAdvice(err)
	}
	if _, err := j.sealer.open(sealed, keyCheckAssociatedData); err != nil {
		return errors.New("it was written under another key; restore the keystore that goes with it, or move it away to start a new one")
	}
	return nil
}
