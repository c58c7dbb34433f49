package audit

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T) (trail *Trail, path string, log *bytes.Buffer) {
	t.Helper()
	path, log = filepath.Join(t.TempDir(), "audit.jsonl"), &bytes.Buffer{}
	trail, err := Open(path, slog.New(slog.NewTextHandler(log, nil)))
	must(t, err)
	return trail, path, log
}

func read(t *testing.T, paths ...string) (records []Record) {
	t.Helper()
	for _, path := range paths {
		text, err := os.ReadFile(path)
		must(t, err)
		for line := range bytes.Lines(text) {
			var r Record
			must(t, json.Unmarshal(line, &r))
			records = append(records, r)
		}
	}
	return records
}

func TestRotationKeepsEachRecordOnceAndInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		trail, path, _ := open(t)
		for i := range 1000 {
			trail.Add(Record{Event: Participant, Count: i, Reason: "a line\nbreak \x1b[2J"})
			if time.Sleep(time.Millisecond); i == 500 {
				must(t, os.Rename(path, path+".1"))
				trail.Reopen()
			}
		}
		must(t, trail.Close())
		records := read(t, path+".1", path)
		if newer := len(read(t, path)); len(records) != 1000 || newer < 499 || newer == 1000 {
			t.Fatalf("%d records, of which %d are in the new file", len(records), newer)
		}
		for i, r := range records {
			if r.Count != i || r.Version != 1 || r.Time.IsZero() {
				t.Fatalf("record %d is %+v", i, r)
			}
		}
	})
}

// breakDisk makes the next write fail, and each attempt to open the file after it.
func breakDisk(t *testing.T, trail *Trail) {
	t.Helper()
	must(t, trail.file.Close())
	must(t, os.RemoveAll(filepath.Dir(trail.path)))
}

func TestRecordsWaitOutAFaultAndThosePastTheBoundAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		trail, path, log := open(t)
		breakDisk(t, trail)
		trail.Add(Record{Event: SessionOpened})
		synctest.Wait()
		trail.Add(Record{Event: SessionChanged})
		trail.mu.Lock()
		trail.weight = maxWaiting
		trail.mu.Unlock()
		trail.Add(Record{Event: Participant})
		trail.Add(Record{Event: Participant})
		time.Sleep(time.Minute)
		if status := trail.Status(); status.Fault == nil || status.Lost != 2 {
			t.Errorf("status %+v", status)
		}

		must(t, os.Mkdir(filepath.Dir(path), 0o700))
		time.Sleep(2 * retryAfter)
		must(t, trail.Status().Fault)
		trail.Add(Record{Event: SessionReleased})
		must(t, trail.Close())
		r := read(t, path)
		if len(r) != 4 || r[0].Event != SessionOpened || r[1].Event != SessionChanged || r[2].Event != RecordsLost || r[2].Count != 2 || r[3].Event != SessionReleased {
			t.Errorf("got %+v", r)
		}
		if text := log.String(); strings.Count(text, "cannot be written") != 1 || !strings.Contains(text, "count=2") {
			t.Errorf("the log has %s", text)
		}
	})
}

func TestWhatCannotBeWrittenAtTheEndGoesToTheLog(t *testing.T) {
	trail, _, log := open(t)
	breakDisk(t, trail)
	trail.Add(Record{Event: SessionOpened})
	trail.Add(Record{Event: ServerStopped})
	if err := trail.Close(); err == nil || !strings.Contains(log.String(), "session-opened") || !strings.Contains(log.String(), "server-stopped") {
		t.Errorf("got %v, and the log has %s", err, log)
	}
}

func TestLineThatACrashCutShortSpoilsNoOther(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.jsonl")
	must(t, os.WriteFile(path, []byte(`{"version":1,"ti`), 0o600))
	trail, err := Open(path, slog.Default())
	must(t, err)
	trail.Add(Record{Event: ServerStarted})
	must(t, trail.Close())
	text, err := os.ReadFile(path)
	must(t, err)
	if lines := strings.Split(string(text), "\n"); len(lines) != 3 || lines[0] != `{"version":1,"ti` || !json.Valid([]byte(lines[1])) {
		t.Errorf("got %q", text)
	}
}
