package ui

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestAPlaceIsNotTakenForTheSendersPosition(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	s := startConsole(t, lab, "medic-1") // who has no directory, and so knows only what messages tell
	marker := func() string { return coordinates(*s.directory.User(labtest.User("boat-1")).Position) }
	draft := client.Draft{Target: labtest.To("medic-1"), Payloads: []mcdata.Payload{client.LocationPayload(mcdata.Location{Lat: 48.5, Lon: 2.5})}}

	draft.Text, draft.WithLocation = "Heading there", true
	send(t, boat, draft)
	s.see("Heading there", "at 53.5350, 9.9500")
	equal(t, "the marker after a position and a place", marker(), "53.5350, 9.9500")

	draft.Text, draft.WithLocation = "Wreck sighted", false
	send(t, boat, draft)
	s.see("Wreck sighted")
	equal(t, "the marker after a place alone", marker(), "53.5350, 9.9500")

	draft.Text, draft.Priority, draft.Alert = "Swimmer", mcdata.Emergency, true
	send(t, boat, draft)
	s.see("raised an EMERGENCY alert")
	equal(t, "the marker after an alert with a place", marker(), "53.5350, 9.9500")
	s.see("ago · 53.5350, 9.9500")
	s.lacks("at 48.5000")
}
