package ledger_test

import (
	"errors"
	"testing"

	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestSnapshotNeedsNoDiskAndSeesLaterNotes(t *testing.T) {
	path, old, fresh := tempPath(t), sample, sample
	old.Message, fresh.Message = mcdata.MessageID{1}, mcdata.MessageID{2}
	first := open(t, path, 0)
	check(t, first.Note(old))
	check(t, first.Close())

	l := open(t, path, 0)
	snapshot := l.Snapshot(old.Message, fresh.Message)
	check(t, l.Note(fresh))
	check(t, l.Close()) // nothing can be read from the disk after this
	for _, want := range []ledger.Record{old, fresh} {
		if got, known := snapshot.Find(want.Message); !known || got.Sender != want.Sender {
			t.Errorf("message %s: got %+v", want.Message, got)
		}
	}
	fresh.Sender = "sip:another@example.org"
	if err := snapshot.Note(fresh); !errors.Is(err, ledger.ErrConflict) {
		t.Errorf("another user's message under its ID: %v", err)
	}
}
