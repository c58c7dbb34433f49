package ui

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestTheOutboxShowsBeforeTheFirstLink(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Stop()
	s := newStory(t, Config{Client: lab.Config("desk")})
	s.start()
	s.see("no link to the server")
	s.press(":", "send --to boat-1 Report", "enter")
	s.see("outbox 1", "Report … waits in the outbox")

	lab.Serve()
	lab.Connect("boat-1").Hear("Report")
	s.see("● online", "outbox 0")
}

func TestAWarningDoesNotWaitForTheFirstLink(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Stop()
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	labtest.Must(t, os.WriteFile(config.Journal, []byte(strings.Repeat("damaged", 1000)), 0o600))
	s := newStory(t, Config{Client: config})
	s.start()
	s.see("✗ offline", "none is stored")
}
