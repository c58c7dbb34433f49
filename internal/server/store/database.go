package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // the driver
)

// The number of the last migration is the format's version. Their SQL, and
// that of the queries here, is what SQLite and PostgreSQL have in common.
//
//go:embed migrations/*.sql
var migrations embed.FS

// options make each commit wait for the disk. The exclusive lock keeps a second server
// out, and spares the file of shared memory, which could not be made on a full disk.
// The timeout lets a server that is stopping finish.
const options = "?_pragma=busy_timeout(3000)&_pragma=locking_mode(exclusive)&_pragma=synchronous(full)"

// database is the SQLite file. It is opened when it is needed, and closed after each fault.
type database struct {
	path   string
	db     *sql.DB // nil while it is closed
	marked bool    // this process has made the mark, and has not removed it
}

func (d *database) open() error {
	if d.db != nil {
		return nil
	}
	// Made here, so that SQLite gives it and its log this mode.
	if err := createFile(d.path); err != nil {
		return err
	}
	db, err := sql.Open("sqlite", "file:"+strings.NewReplacer("%", "%25", "?", "%3f", "#", "%23").Replace(d.path)+options)
	if err != nil {
		return err
	}
	db.SetMaxOpenConns(1)
	d.db = db
	return migrate(db)
}

// createFile does not open a file that exists, as closing that would drop this process's locks on it.
func createFile(path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}

// migrate changes nothing in a database of a later release.
func migrate(db *sql.DB) error {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.DialectSQLite3, db, files, goose.WithTableName("format"), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	stored, known, err := provider.GetVersions(context.Background())
	if err != nil {
		return err
	}
	if stored > known {
		return fmt.Errorf("it has format version %d, and this Muster reads up to %d; %w", stored, known, ErrNewer)
	}
	if _, err := db.Exec("PRAGMA journal_mode = WAL"); err != nil {
		return err
	}
	_, err = provider.Up(context.Background())
	return err
}

func (d *database) close() error {
	if d.db == nil {
		return nil
	}
	db := d.db
	d.db = nil
	return db.Close()
}

// use runs a function on the open database, and names the file in its error.
func (d *database) use(work func() error) error {
	err := d.open()
	if err == nil {
		err = work()
	}
	if err != nil {
		_ = d.close() // the first error says more
		return fmt.Errorf("the store %s: %w", d.path, err)
	}
	return nil
}

func (d *database) read() (map[Kind][][]byte, error) {
	found := map[Kind][][]byte{}
	err := d.use(func() error {
		rows, err := d.db.Query(`SELECT kind, document FROM state ORDER BY kind, name`)
		if err != nil {
			return err
		}
		defer rows.Close()
		for rows.Next() {
			var kind Kind
			var document []byte
			if err := rows.Scan(&kind, &document); err != nil {
				return err
			}
			found[kind] = append(found[kind], document)
		}
		return rows.Err()
	})
	return found, err
}

func (d *database) write(b batch) error {
	if len(b.records) == 0 {
		return nil
	}
	return d.use(func() error {
		tx, err := d.db.Begin()
		if err != nil {
			return err
		}
		if err := writeBatch(tx, b); err != nil {
			_ = tx.Rollback() // SQLite may have done so already
			return err
		}
		return tx.Commit()
	})
}

func writeBatch(tx *sql.Tx, b batch) error {
	if b.rewrite {
		if _, err := tx.Exec(`DELETE FROM state`); err != nil {
			return err
		}
	}
	for id, encode := range b.records {
		if err := writeRecord(tx, id, encode); err != nil {
			return err
		}
	}
	return nil
}

func writeRecord(tx *sql.Tx, id recordID, encode encoder) error {
	if encode == nil {
		_, err := tx.Exec(`DELETE FROM state WHERE kind = $1 AND name = $2`, id.kind, id.name)
		return err
	}
	document, err := encode()
	if err != nil {
		return err
	}
	_, err = tx.Exec(`INSERT INTO state (kind, name, document) VALUES ($1, $2, $3)
		ON CONFLICT (kind, name) DO UPDATE SET document = excluded.document`, id.kind, id.name, string(document))
	return err
}

// The mark is an empty file that exists while the database has every change that was confirmed.
// A database that cannot be written could not say that of itself, but even a full disk lets a file be removed.
func (d *database) markPath() string { return d.path + "-whole" }

func (d *database) isMarkedWhole() bool {
	_, err := os.Stat(d.markPath())
	return err == nil
}

func (d *database) markWhole() error {
	if d.marked {
		return nil
	}
	if err := createFile(d.markPath()); err != nil {
		return err
	}
	d.marked = true
	d.syncFolder()
	return nil
}

func (d *database) unmarkWhole() {
	d.marked = false
	if err := os.Remove(d.markPath()); err == nil { // it is tried again after each failed commit
		d.syncFolder()
	}
}

// syncFolder makes the mark, or its removal, outlast a power cut, on the systems that can sync a folder.
func (d *database) syncFolder() {
	folder, err := os.Open(filepath.Dir(d.path))
	if err == nil {
		_, _ = folder.Sync(), folder.Close()
	}
}
