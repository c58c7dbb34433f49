package client_test

import (
	"context"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestRecipientSendsTheReceiptsThatWereAskedFor(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	for _, target := range []client.Target{to("medic-1"), in(desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic))} {
		for asked, want := range map[mcdata.ReceiptRequest][]mcdata.ReceiptStatus{
			mcdata.WantDelivered: {mcdata.Delivered}, mcdata.WantRead: {mcdata.Read}, mcdata.WantBoth: {mcdata.Delivered, mcdata.Read},
		} {
			sent, _ := desk.Deliver(client.Draft{Target: target, Text: "Confirm", Receipts: asked})
			must(t, medic.MarkRead(t.Context(), medic.Hear("Confirm").ID))
			confirmed, silent := sent.AwaitReceipts(t.Context())
			equal(t, "confirmed and silent", names(confirmed)+"/"+names(silent), "medic-1/")
			receipts, err := desk.Receipts(sent.Message.ID)
			must(t, err)
			var got []mcdata.ReceiptStatus
			for _, receipt := range receipts {
				got = append(got, receipt.Status)
			}
			equal(t, "receipts", got, want)
		}
	}
}

func TestOnlyTheListedUsersAreAskedForReceipts(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	both := to("medic-1", "boat-1")
	for _, target := range []client.Target{both, in(desk.Muster(client.OpenOptions{Target: both}, medic, boat))} {
		sent, _ := desk.Deliver(client.Draft{Target: target, Text: "Confirm", Receipts: mcdata.WantRead, ReceiptFrom: labtest.Users("triage-lead")})
		equal(t, "asked of the boat", boat.Hear("Confirm").Receipts, 0)
		impatient, cancel := context.WithCancel(t.Context())
		cancel()
		_, silent := sent.AwaitReceipts(impatient)
		equal(t, "silent", names(silent), "medic-1")
		must(t, medic.MarkRead(t.Context(), medic.Hear("Confirm").ID))
		confirmed, _ := sent.AwaitReceipts(t.Context())
		equal(t, "confirmed", names(confirmed), "medic-1")
	}
}

func TestReceiptWaitsForASenderWhoIsOffline(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "desk")
	desk, medic := labtest.Connect(t, config), lab.Connect("medic-1")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Read this", Receipts: mcdata.WantRead})
	must(t, desk.Close())
	m := medic.Hear("Read this")
	must(t, medic.MarkRead(t.Context(), m.ID))
	equal(t, "receipt", labtest.Connect(t, config).AwaitReceipt("medic-1", mcdata.Read).Message, m.ID)
}

func TestReceiptAndHistorySurviveAServerRestart(t *testing.T) {
	lab := start(t, "files.history="+filepath.Join(t.TempDir(), "history.db"))
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	desk.Deliver(client.Draft{Target: to("medic-1", "boat-1"), Text: "Read this", Receipts: mcdata.WantRead})
	m := medic.Hear("Read this")
	lab.Stop()
	awaitState(medic, client.Reconnecting)
	wantError(t, medic.MarkRead(t.Context(), m.ID), client.ErrUnreachable, "no connection")
	lab.Serve()
	desk.AwaitReceipt("medic-1", mcdata.Read)
	awaitReconnection(desk)

	stored, err := desk.ServerReceipts(t.Context(), m.ID)
	must(t, err)
	var got []string
	for _, receipt := range stored {
		got = append(got, receipt.From.Name()+" "+string(receipt.Status))
	}
	equal(t, "history", got, []string{"boat-1 undelivered", "medic-1 read"})
	_, err = medic.ServerReceipts(t.Context(), m.ID)
	contains(t, refused(t, err, 0), "history right")
	_, err = desk.ServerReceipts(t.Context(), mcdata.NewMessageID())
	refused(t, err, mcdata.WarnUnknownMessage)
}

func TestClientReadsAggregatedReceipts(t *testing.T) {
	lab := start(t, "receipts.aggregate=500ms")
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	both := to("medic-1", "boat-1")
	for _, target := range []client.Target{both, in(desk.Muster(client.OpenOptions{Target: both}, medic, boat))} {
		sent, _ := desk.Deliver(client.Draft{Target: target, Text: "Confirm", Receipts: mcdata.WantDelivered})
		confirmed, _ := sent.AwaitReceipts(t.Context())
		equal(t, "confirmed", names(confirmed), "boat-1 medic-1")
	}
}
