package client_test

import (
	"bytes"
	"database/sql"
	"os"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// passesEmergencies holds that one goes each way, and that no delivery is claimed.
func passesEmergencies(t *testing.T, lab *labtest.Lab, medic *labtest.Device) {
	t.Helper()
	desk, urgent := lab.Connect("desk"), client.Options{Priority: mcdata.Emergency}
	medic.Deliver(client.Draft{Target: to("desk"), Options: urgent, Text: "Help"})
	desk.Hear("Help")
	equal(t, "emergency state", medic.InEmergency(), true)

	_, outcome := desk.Deliver(client.Draft{Target: to("medic-1"), Options: urgent, Text: "Get out", Receipts: mcdata.WantDelivered})
	medic.Hear("Get out")
	medic.AwaitWarning("could not be stored")
	contains(t, missed(outcome), "shown, but could not be stored")
	must(t, medic.Close())
	for _, e := range labtest.Untaken[client.ReceiptReceived](desk) {
		equal(t, "receipt", e.Receipt.Status, mcdata.Undelivered)
	}
}

func TestDamagedJournalStopsNoEmergencyAndIsKept(t *testing.T) {
	lab := start(t)
	config, damaged := onDisk(t, lab, "medic-1"), bytes.Repeat([]byte("not a database "), 1000)
	must(t, os.WriteFile(config.Journal, damaged, 0o600))
	medic := labtest.Connect(t, config)
	medic.AwaitWarning("the journal is damaged")
	passesEmergencies(t, lab, medic)
	kept, err := os.ReadFile(config.Journal)
	must(t, err)
	equal(t, "untouched", bytes.Equal(kept, damaged), true)
}

func TestLockedJournalStopsNoEmergency(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "medic-1")
	medic := labtest.Connect(t, config)
	db, err := sql.Open("sqlite", "file:"+config.Journal+"?_txlock=immediate&_pragma=busy_timeout(30000)")
	must(t, err)
	defer db.Close()
	holder, err := db.Begin()
	must(t, err)
	passesEmergencies(t, lab, medic)
	must(t, holder.Rollback())
}

func TestValuesAndSavedNamesComeBack(t *testing.T) {
	c, err := client.New(start(t).Config("desk"))
	must(t, err)
	defer c.Close()
	must(t, c.Save("Night-Shift", labtest.Users("boat-1"), ""))
	must(t, c.Keep("saved/other", []byte("a draft")))
	equal(t, "names", c.SavedNames(), []string{"Night-Shift"})
	equal(t, "value", string(c.Kept("saved/other")), "a draft")
}
