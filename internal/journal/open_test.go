package journal

import (
	"bytes"
	"encoding/base64"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

var fullReceipt = mcdata.Receipt{Message: mcdata.MessageID{1}, From: bob, Status: mcdata.Undelivered, Time: noon, Reason: "classified"}

func fill(t *testing.T, j *Journal) {
	add(t, j, fullEntry())
	_, err := j.AddReceipts(fullReceipt)
	check(t, err)
	check(t, j.Put("list", []byte("classified")))
}

func wantFilled(t *testing.T, j *Journal) {
	got := entry(t, j, fullReceipt.Message)
	want := fullEntry()
	want.Seq, want.Stored = 1, got.Stored
	wantEqual(t, got, want)
	receipts, err := j.Receipts(fullReceipt.Message)
	check(t, err)
	wantEqual(t, receipts, []mcdata.Receipt{fullReceipt})
	value, err := j.Get("list")
	check(t, err)
	wantEqual(t, string(value), "classified")
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

func TestReopenAtAnAwkwardPath(t *testing.T) {
	path := filepath.Join(t.TempDir(), "50% #1 é", "journal.db")
	j := open(t, path)
	fill(t, j)
	check(t, j.Close())
	if len(readFile(t, path)) == 0 {
		t.Error("the journal went elsewhere")
	}

	j = open(t, path)
	wantFilled(t, j)
	var settings string
	check(t, j.db.QueryRow(`SELECT journal_mode || synchronous FROM pragma_journal_mode, pragma_synchronous`).Scan(&settings))
	wantEqual(t, settings, "wal2") // 2 is FULL
}

func TestVersion1StillOpens(t *testing.T) {
	wantFilled(t, open(t, fixture(t, "v1.db")))
}

func TestFilesArePrivateAndHoldNoPlaintext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "journal.db")
	j := open(t, path)
	fill(t, j)
	recorder := j.NewRecorder(0)
	for _, e := range sampleEvents() {
		record(t, recorder, e)
	}
	inspect := func(path string) {
		data := readFile(t, path)
		if !bytes.Contains(data, []byte(ann)) {
			t.Errorf("%s does not hold the row", path)
		}
		for _, secret := range []string{"classified", base64.StdEncoding.EncodeToString([]byte("classifie"))} {
			if bytes.Contains(data, []byte(secret)) {
				t.Errorf("%s shows %q", path, secret)
			}
		}
	}
	for _, suffix := range []string{"", "-wal", "-shm", ".lock"} {
		info, err := os.Stat(path + suffix)
		if err != nil || (info.Mode().Perm() != 0o600 && runtime.GOOS != "windows") {
			t.Errorf("%s: %v, %v", path+suffix, info, err)
		}
	}
	inspect(path + "-wal")
	check(t, j.Close())
	inspect(path)
}

func TestWhatIsRefusedIsLeftUntouched(t *testing.T) {
	refused := func(path string, key [32]byte, want string) {
		before := readFile(t, path)
		_, err := Open(path, key)
		wantError(t, err, want)
		if !bytes.Equal(readFile(t, path), before) {
			t.Errorf("%s: the file was changed", want)
		}
	}
	journalAfter := func(statement string) string {
		path := filepath.Join(t.TempDir(), "journal.db")
		j := open(t, path)
		execute(t, j, statement)
		check(t, j.Close())
		return path
	}
	refused(fixture(t, "v1.db"), [32]byte{9}, "another key")
	refused(fixture(t, "v2.db"), [32]byte{9}, "another key")
	refused(journalAfter(`PRAGMA user_version = 3`), testKey, "upgrade Muster")
	refused(journalAfter(`PRAGMA user_version = 0`), testKey, "another program's database")

	path := filepath.Join(t.TempDir(), "journal.db")
	check(t, os.WriteFile(path, bytes.Repeat([]byte("not a database"), 500), 0o600))
	refused(path, testKey, "damaged")
}

func TestProcessesCreateAndWriteAtOnce(t *testing.T) {
	const processes, goroutines, variable = 4, 10, "JOURNAL_TEST_PATH"
	shared := said(ann, "every writer adds this, and signs it")
	shared.Message.ID = mcdata.MessageID{1}
	var running sync.WaitGroup
	if path := os.Getenv(variable); path != "" {
		j, err := Open(path, testKey) // never closed, as in a crash
		check(t, err)
		for range goroutines {
			running.Go(func() { addAndSign(t, j, shared) })
		}
		running.Wait()
		return
	}

	path := filepath.Join(t.TempDir(), "journal.db")
	for range processes {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+path)
		running.Go(func() {
			if output, err := child.CombinedOutput(); err != nil {
				t.Errorf("%v: %s", err, output)
			}
		})
	}
	running.Wait()
	j := open(t, path)
	last, err := j.LastSeq()
	check(t, err)
	wantEqual(t, last, processes*goroutines+1)
	wantEqual(t, len(entry(t, j, shared.Message.ID).Recipients), processes*goroutines)
}

func addAndSign(t *testing.T, j *Journal, shared Entry) {
	for _, e := range []Entry{shared, said(bob, "own")} {
		if _, _, err := j.Add(e); err != nil {
			t.Error(err)
		}
	}
	if _, err := j.Update(shared.Message.ID, func(e *Entry) { e.Recipients = append(e.Recipients, bob) }); err != nil {
		t.Error(err)
	}
}
