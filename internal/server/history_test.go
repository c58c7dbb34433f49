package server_test

import (
	"database/sql"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestUnreadableHistoryIsNotAnUnknownMessage(t *testing.T) {
	l := labtest.New(t, labtest.Roster)
	l.Setup.Logger = nil // the server rightly logs an error, which would fail the test
	l.Setup.Config.Files.History = filepath.Join(t.TempDir(), "history.db")
	l.Serve()
	l.Connect("medic-1")
	sent, _ := l.Connect("desk").Deliver(client.Draft{Target: to("medic-1"), Text: "x"})
	l.Stop()
	l.Serve()
	db, err := sql.Open("sqlite", l.Setup.Config.Files.History)
	must(t, err)
	_, err = db.ExecContext(t.Context(), "ALTER TABLE messages RENAME TO broken")
	must(t, err)
	must(t, db.Close())

	_, err = l.Connect("desk").ServerReceipts(t.Context(), sent.Message.ID)
	if err == nil || !strings.Contains(err.Error(), "the history could not be read") {
		t.Errorf("got %v, want to hear that the history could not be read", err)
	}
}
