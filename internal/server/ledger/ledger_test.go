package ledger_test

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	boss mcdata.UserID = "sip:boss@example.org"
	ann  mcdata.UserID = "sip:ann@example.org"
	bob  mcdata.UserID = "sip:bob@example.org"
)

var sent = time.Date(2026, 1, 2, 3, 4, 5, 6e6, time.UTC)

// sample and sampleReceipts are what testdata/v1.db holds.
var (
	sample = ledger.Record{
		Message: mcdata.MessageID{1, 2, 3}, Group: "sip:adhoc-1@example.org", Sender: boss,
		Recipients: []mcdata.UserID{ann, bob}, Only: boss, Time: sent,
	}
	sampleReceipts = []mcdata.Receipt{
		{Message: sample.Message, From: bob, Status: mcdata.Undelivered, Reason: "offline", Time: sent.Add(time.Second)},
		{Message: sample.Message, From: ann, Status: mcdata.Read, Time: sent},
	}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tempPath(t *testing.T) string { return filepath.Join(t.TempDir(), "history 100%?#.db") }

// open fails the test if the ledger logs anything, as that is its only word of a lost write.
func open(t *testing.T, path string, retention time.Duration) *ledger.Ledger {
	t.Helper()
	var logged bytes.Buffer
	l, err := ledger.Open(path, retention, slog.New(slog.NewTextHandler(&logged, nil)))
	check(t, err)
	t.Cleanup(func() {
		if err := l.Close(); err != nil || logged.Len() > 0 {
			t.Errorf("closing gave %v, and the log holds %q", err, &logged)
		}
	})
	return l
}

func wantHistory(t *testing.T, l *ledger.Ledger, record ledger.Record, receipts ...mcdata.Receipt) {
	t.Helper()
	if got, err := l.Find(record.Message); err != nil || !reflect.DeepEqual(got, record) {
		t.Fatalf("record: got %+v, %v, want %+v", got, err, record)
	}
	if got, err := l.Receipts(record.Message); err != nil || !reflect.DeepEqual(got, receipts) {
		t.Fatalf("receipts: got %+v, %v, want %+v", got, err, receipts)
	}
}

func wantUnknown(t *testing.T, l *ledger.Ledger, id mcdata.MessageID) {
	t.Helper()
	if got, err := l.Find(id); !errors.Is(err, ledger.ErrUnknown) {
		t.Fatalf("record: got %+v, %v", got, err)
	}
	if got, err := l.Receipts(id); err != nil || len(got) > 0 {
		t.Fatalf("receipts: got %+v, %v", got, err)
	}
}

func TestReceiptsKeepTheirOrderAndCountOnce(t *testing.T) {
	l := open(t, "", 0)
	check(t, l.Note(sample))
	l.AddReceipts(sampleReceipts...)
	l.AddReceipts(sampleReceipts[0])
	wantHistory(t, l, sample, sampleReceipts...)
}

func TestReceiptForAnUnknownMessageIsNotKept(t *testing.T) {
	l := open(t, "", 0)
	l.AddReceipts(sampleReceipts...)
	wantUnknown(t, l, sample.Message)
}

func TestOnlyRecipientsWereReached(t *testing.T) {
	l, record := open(t, "", 0), sample
	record.Recipients = []mcdata.UserID{bob, ann}
	check(t, l.Note(record))
	found, err := l.Find(record.Message)
	if err != nil || !found.Reached(ann) || !found.Reached(bob) || found.Reached(boss) {
		t.Errorf("got %+v, %v", found, err)
	}
}

func TestHistorySurvivesARestartInAPrivateFile(t *testing.T) {
	path := tempPath(t)
	l := open(t, path, 0)
	check(t, l.Note(sample))
	l.AddReceipts(sampleReceipts...)
	check(t, l.Close())
	wantHistory(t, open(t, path, 0), sample, sampleReceipts...)

	files, err := os.ReadDir(filepath.Dir(path))
	check(t, err)
	for _, file := range files {
		info, err := file.Info()
		check(t, err)
		if info.Mode().Perm() != 0o600 || !strings.HasPrefix(file.Name(), filepath.Base(path)) {
			t.Errorf("found %s with mode %v", file.Name(), info.Mode())
		}
	}
}

func TestMessageSentAgainAddsRecipientsAndStaysHidden(t *testing.T) {
	path, first, again := tempPath(t), sample, sample
	first.Recipients, first.Group, first.Time = []mcdata.UserID{bob}, "sip:earlier@example.org", sent.Add(-time.Hour)
	again.Recipients, again.Only = []mcdata.UserID{ann}, ""
	l := open(t, path, 0)
	check(t, l.Note(first))
	l.AddReceipts(sampleReceipts[0])
	wantHistory(t, l, first, sampleReceipts[0])
	check(t, l.Note(again))
	wantHistory(t, l, sample, sampleReceipts[0])
	check(t, l.Close())
	wantHistory(t, open(t, path, 0), sample, sampleReceipts[0])
}

func TestAnotherUserCannotTakeAMessageID(t *testing.T) {
	l, other := open(t, "", 0), sample
	other.Sender = ann
	check(t, l.Note(sample))
	if err := l.Note(other); !errors.Is(err, ledger.ErrConflict) {
		t.Errorf("got %v", err)
	}
	wantHistory(t, l, sample)
}

func numbered(n int) mcdata.UserID { return mcdata.UserID(fmt.Sprintf("sip:%05d@x", n)) }

func TestConcurrentWritersLoseNothing(t *testing.T) {
	const count = 50
	l := open(t, "", 0)
	var writers sync.WaitGroup
	for n := range count {
		writers.Go(func() {
			record := sample
			record.Recipients = []mcdata.UserID{numbered(n)}
			if err := l.Note(record); err != nil {
				t.Error(err)
			}
			l.AddReceipts(mcdata.Receipt{Message: sample.Message, From: numbered(n), Status: mcdata.Delivered, Time: sent})
		})
	}
	writers.Wait()
	record, err := l.Find(sample.Message)
	check(t, err)
	receipts, err := l.Receipts(sample.Message)
	if err != nil || len(record.Recipients) != count || len(receipts) != count {
		t.Errorf("got %d recipients, %d receipts, %v", len(record.Recipients), len(receipts), err)
	}
}

func TestRecordThatLeftTheCacheIsReadBack(t *testing.T) {
	l, large := open(t, "", 0), sample
	check(t, l.Note(sample))
	wantHistory(t, l, sample)
	large.Recipients = nil
	for n := range 50_000 {
		large.Recipients = append(large.Recipients, numbered(n))
	}
	for range 10 { // past what the cache holds
		large.Message = mcdata.NewMessageID()
		check(t, l.Note(large))
	}
	wantHistory(t, l, sample)
}

func TestHistoryPastItsRetentionIsForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, record := tempPath(t), sample
		l := open(t, path, time.Hour)
		record.Time = time.Now().UTC()
		check(t, l.Note(record))
		l.AddReceipts(sampleReceipts...)
		<-time.After(59 * time.Minute)
		wantHistory(t, l, record, sampleReceipts...)
		<-time.After(2 * time.Minute)
		wantUnknown(t, l, record.Message)
		check(t, l.Close())
		wantUnknown(t, open(t, path, 0), record.Message) // it has left the file too
	})
}

func copyOfVersion1(t *testing.T) string {
	t.Helper()
	data, err := os.ReadFile("testdata/v1.db")
	check(t, err)
	path := filepath.Join(t.TempDir(), "history.db")
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

// The fixture stands for files in the field, so it is never written anew.
func TestVersion1KeepsOpening(t *testing.T) {
	l := open(t, copyOfVersion1(t), 0)
	wantHistory(t, l, sample, sampleReceipts...)
	late := mcdata.Receipt{Message: sample.Message, From: bob, Status: mcdata.Delivered, Time: sent}
	l.AddReceipts(late)
	wantHistory(t, l, sample, sampleReceipts[0], sampleReceipts[1], late)
}

func wantRefusedUntouched(t *testing.T, path, cause string) {
	t.Helper()
	before, err := os.ReadFile(path)
	check(t, err)
	if _, err := ledger.Open(path, time.Hour, slog.Default()); err == nil || !strings.Contains(err.Error(), path+": "+cause) {
		t.Errorf("got %v, want the path and %q", err, cause)
	}
	after, err := os.ReadFile(path)
	check(t, err)
	files, err := os.ReadDir(filepath.Dir(path))
	check(t, err)
	if !bytes.Equal(before, after) || len(files) != 1 {
		t.Errorf("the file was changed, or has gained neighbours: %v", files)
	}
}

func TestNewerVersionIsRefusedAndLeftUntouched(t *testing.T) {
	for _, mode := range []string{"WAL", "DELETE"} {
		path := copyOfVersion1(t)
		db, err := sql.Open("sqlite", path)
		check(t, err)
		_, err = db.Exec("PRAGMA journal_mode = " + mode + "; PRAGMA user_version = 2")
		check(t, errors.Join(err, db.Close()))
		wantRefusedUntouched(t, path, "it has format version 2, and this Muster reads up to 1; upgrade Muster")
	}
}

func TestAnotherKindOfFileIsRefusedAndLeftUntouched(t *testing.T) {
	path := tempPath(t)
	check(t, os.WriteFile(path, []byte(strings.Repeat("id,name\n", 100)), 0o600))
	wantRefusedUntouched(t, path, "file is not a database")
}
