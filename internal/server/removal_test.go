package server_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// downloadsByHand makes a device ask its user before it downloads a file.
func downloadsByHand(t *testing.T) func(*client.Config) {
	return func(config *client.Config) { config.DownloadDir, config.ManualDownload = t.TempDir(), true }
}

func sendFile(t *testing.T, from *labtest.Device, target client.Target) mcdata.MessageID {
	t.Helper()
	path := filepath.Join(t.TempDir(), "plan.txt")
	must(t, os.WriteFile(path, []byte("The plan"), 0o600))
	sent, err := from.SendFile(t.Context(), client.FileDraft{Target: target, Path: path, Receipt: true})
	must(t, err)
	return sent.Message.ID
}

func removeFrom(t *testing.T, group mcdata.GroupID, by *labtest.Device, name string) {
	t.Helper()
	_, err := by.Modify(t.Context(), group, client.Change{Remove: labtest.Users(name)})
	must(t, err)
}

// offerIsWithdrawn waits for a device to lose an offer, and for the sender to hear why.
func offerIsWithdrawn(t *testing.T, id mcdata.MessageID, sender, removed *labtest.Device, reason string) {
	t.Helper()
	name := strings.TrimPrefix(string(removed.Profile().User), "sip:")
	equal(t, "what the sender is told", sender.AwaitReceipt(name, mcdata.Undelivered).Reason, reason)
	labtest.Await[client.FileFailed](removed)
	equal(t, "accepting it fails", removed.AcceptFile(id) != nil, true)
}

func TestRemovedParticipantLosesAFileThatWasOffered(t *testing.T) {
	for name, freshKey := range map[string]bool{"preconfigured key": false, "fresh key": true} {
		t.Run(name, func(t *testing.T) {
			lab := start(t)
			desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1", downloadsByHand(t)), lab.Connect("boat-1", downloadsByHand(t))
			group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1"), FreshKey: freshKey}, medic, boat)
			id := sendFile(t, desk, client.Target{Group: group})
			labtest.Await[client.FileOffered](boat)
			labtest.Await[client.FileOffered](medic)
			removeFrom(t, group, desk, "boat-1")
			must(t, medic.AcceptFile(id))
			desk.AwaitReceipt("medic-1", mcdata.Downloaded)
			offerIsWithdrawn(t, id, desk, boat, "removed by desk")
		})
	}
}

func TestParticipantWhomCriteriaRemoveLosesAFileThatWasOffered(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1", downloadsByHand(t))
	id := sendFile(t, desk, client.Target{Group: desk.Muster(harbour, boat)})
	labtest.Await[client.FileOffered](boat)
	move(t, boat, farOutside)
	offerIsWithdrawn(t, id, desk, boat, "no longer matches the criteria")
}

func TestRemovedUserOfAPartnerLosesAFileThatWasOffered(t *testing.T) {
	lab := start(t)
	partner := labtest.StartPartner(t, lab)
	desk, tug := lab.Connect("desk"), partner.Connect("tug-1", downloadsByHand(t))
	group := desk.Muster(client.OpenOptions{Target: to("tug-1@partner.example")}, tug)
	id := sendFile(t, desk, client.Target{Group: group})
	labtest.Await[client.FileOffered](tug)
	removeFrom(t, group, desk, "tug-1@partner.example")
	offerIsWithdrawn(t, id, desk, tug, "removed by desk")
}

func TestUserWhoIsGoneFromTheRosterLosesAStandaloneFile(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1", downloadsByHand(t))
	sendFile(t, desk, to("boat-1"))
	labtest.Await[client.FileOffered](boat)
	reload(t, lab, strings.Replace(labtest.Roster, "boat-1,Rescue boat 1,crew,,53.5350,9.9500,\n", "", 1))
	equal(t, "what the sender is told", desk.AwaitReceipt("boat-1", mcdata.Undelivered).Reason, "removed from the system")
}

// startDownload has a peer in a session accept a file, and never fetch it.
func startDownload(t *testing.T) (lab *labtest.Lab, desk *labtest.Device, boat *peer, group mcdata.GroupID) {
	t.Helper()
	lab = start(t, overTCP)
	desk, boat = lab.Connect("desk"), connect(t, lab, "boat-1")
	medic := lab.Connect("medic-1", downloadsByHand(t))
	group = desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic)
	endpoint := newEndpoint(t)
	invite, _ := boat.receive()
	boat.accept(endpoint, invite, "")
	desk.AwaitParticipant("boat-1", mcdata.Joined)
	id := sendFile(t, desk, client.Target{Group: group})
	offer, _ := boat.receive()
	boat.accept(endpoint, offer, "")
	labtest.Await[client.FileOffered](medic)
	must(t, medic.AcceptFile(id))
	desk.AwaitReceipt("medic-1", mcdata.Downloaded)
	return lab, desk, boat, group
}

func TestRemovalEndsADownloadUnderWay(t *testing.T) {
	_, desk, boat, group := startDownload(t)
	removeFrom(t, group, desk, "boat-1")
	equal(t, "what the sender is told", desk.AwaitReceipt("boat-1", mcdata.Undelivered).Reason, "removed by desk")
	for reason := ""; reason != wire.CauseFailed.Error()+": removed by desk"; {
		bye, _ := boat.receive()
		bye.Respond(sip.StatusOK, sipua.Reply{})
		reason = wire.ParseBye(bye.Header("Reason")).Text
	}
}

func TestRemovedParticipantIsNotOfferedTheRestOnReconnecting(t *testing.T) {
	lab, desk, boat, group := startDownload(t)
	boat.flow.Close()
	desk.AwaitParticipant("boat-1", mcdata.Unreached)
	removeFrom(t, group, desk, "boat-1")
	back := connect(t, lab, "boat-1")
	equal(t, "what the sender is told", desk.AwaitReceipt("boat-1", mcdata.Undelivered).Reason, "removed by desk")
	_, err := desk.Send(t.Context(), client.Draft{Target: to("boat-1"), Text: "Later"})
	must(t, err)
	first, _ := back.receive()
	equal(t, "the first request after reconnecting", first.Method(), sip.MESSAGE)
}
