package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/labtest"
)

func TestHistoryAndSavedListsAreReadOffline(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "desk")
	desk := labtest.Connect(t, config)
	lab.Connect("medic-1").Deliver(client.Draft{Target: to("desk"), Text: "On scene"})
	must(t, desk.Save("Night-Shift", labtest.Users("medic-1"), "role=medic"))
	must(t, desk.Close())

	offline, err := client.New(config)
	must(t, err)
	defer offline.Close()
	equal(t, "text", history(t, offline)[0].Message.Text(), "On scene")
	users, criteria, _ := offline.Saved("night-shift")
	equal(t, "saved", names(users)+" "+criteria, "medic-1 role=medic")
}
