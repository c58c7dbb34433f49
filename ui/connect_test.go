package ui

import (
	"testing"

	"github.com/adhoc-mcx/muster/internal/labtest"
)

func TestTheOutboxShowsBeforeTheFirstLink(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Stop()
	s := sit(t, Config{Client: lab.Config("desk")})
	s.start()
	s.see("no link to the server")
	s.press(":", "send --to boat-1 Report", "enter")
	s.see("outbox 1", "Report … waits in the outbox")

	lab.Serve()
	lab.Connect("boat-1").Hear("Report")
	s.see("● online", "outbox 0")
}
