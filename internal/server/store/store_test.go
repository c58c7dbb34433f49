package store

import (
	"bytes"
	"database/sql"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/statelock"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func setupAt(path string) Setup {
	log := slog.New(slog.DiscardHandler)
	return Setup{Path: path, Owner: "example.org", Lock: statelock.New(log), Logger: log}
}

func open(t *testing.T, path string) *Store {
	t.Helper()
	s, err := Open(setupAt(path))
	must(t, err)
	return s
}

func startAt(t *testing.T, path string) *Store {
	t.Helper()
	s := open(t, path)
	s.lock.Do(s.Start)
	return s
}

// confirm makes a change, and returns once it could be confirmed.
func confirm(s *Store, change func(Table[string])) {
	synced := make(chan struct{})
	s.lock.Do(func() {
		s.AfterSync(func() { close(synced) })
		change(TableOf[string](s, Groups))
	})
	<-synced
}

func put(s *Store, name string) {
	confirm(s, func(table Table[string]) { table.Put(name, func() string { return name }) })
}

// afterCrash opens a copy of the files as they are now.
func afterCrash(t *testing.T, path string) (s *Store, records []string) {
	t.Helper()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(filepath.Dir(path))))
	s = open(t, filepath.Join(dir, filepath.Base(path)))
	must(t, s.Close())
	return s, TableOf[string](s, Groups).Found()
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came to be that %s", what)
		}
	}
}

func TestConfirmedChangeIsInTheFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	s := startAt(t, path)
	defer s.Close()
	put(s, "b")
	put(s, "a")
	put(s, "c")
	confirm(s, func(table Table[string]) { table.Delete("b") })
	next, records := afterCrash(t, path)
	if !slices.Equal(records, []string{"a", "c"}) || !next.WasWhole() || next.Instance() != s.Instance() {
		t.Errorf("records %q, whole %v, instance %s after %s", records, next.WasWhole(), next.Instance(), s.Instance())
	}
	files, err := filepath.Glob(path + "*")
	must(t, err)
	for _, file := range files {
		info, err := os.Stat(file)
		must(t, err)
		if info.Mode() != 0o600 {
			t.Errorf("%s has mode %v", file, info.Mode())
		}
	}
}

func TestFullDiskHoldsUpNoAnswerAndIsKnownAfterACrash(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	s := startAt(t, path)
	defer s.Close()
	put(s, "a")
	_, err := s.writer.file.db.Exec("PRAGMA max_page_count = 1") // SQLite's own limit, until the file is opened again
	must(t, err)
	large := string(bytes.Repeat([]byte("z"), 100_000))
	var fault error
	confirm(s, func(table Table[string]) { table.Put("z", func() string { return large }) })
	s.lock.Do(func() { fault = s.Fault() })
	if fault == nil {
		t.Fatal("there is no fault")
	}
	if next, _ := afterCrash(t, path); next.WasWhole() || next.Instance() == s.Instance() {
		t.Error("the next server takes the store to be whole")
	}

	await(t, "the store is whole again", s.writer.file.isMarkedWhole)
	if next, records := afterCrash(t, path); !next.WasWhole() || !slices.Equal(records, []string{"a", large}) {
		t.Errorf("once there is room: whole %v, %d records", next.WasWhole(), len(records))
	}
}

func TestStalledDiskHoldsUpNoAnswerForLong(t *testing.T) {
	s := startAt(t, filepath.Join(t.TempDir(), "state.db"))
	defer s.Close()
	put(s, "a")
	busy, err := s.writer.file.db.Begin() // which has the one connection
	must(t, err)
	put(s, "b")
	await(t, "the mark is gone", func() bool { return !s.writer.file.isMarkedWhole() })
	must(t, busy.Rollback())
	await(t, "the store is whole again", s.writer.file.isMarkedWhole)
}

func TestDamagedFileIsLeftAloneUntilItIsMovedAway(t *testing.T) {
	path, damage := filepath.Join(t.TempDir(), "state.db"), bytes.Repeat([]byte("not a database "), 1000)
	must(t, os.WriteFile(path, damage, 0o600))
	s := startAt(t, path)
	defer s.Close()
	put(s, "a")
	if now, _ := os.ReadFile(path); !bytes.Equal(now, damage) {
		t.Error("the file was changed")
	}
	must(t, os.Remove(path))
	await(t, "the store is whole", s.writer.file.isMarkedWhole)
	if _, records := afterCrash(t, path); !slices.Equal(records, []string{"a"}) {
		t.Errorf("records %q", records)
	}
}

func TestNewerFormatIsRefusedAndLeftUntouched(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	must(t, startAt(t, path).Close())
	db, err := sql.Open("sqlite", path)
	must(t, err)
	_, err = db.Exec(`INSERT INTO format (version_id, is_applied) VALUES (999, TRUE)`)
	must(t, errors.Join(err, db.Close()))
	before, err := os.ReadFile(path)
	must(t, err)
	if _, err := Open(setupAt(path)); !errors.Is(err, ErrNewer) {
		t.Errorf("got %v", err)
	}
	if after, _ := os.ReadFile(path); !bytes.Equal(after, before) {
		t.Error("the file was changed")
	}
}
