package client_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestSessionByListLetsEveryoneSend(t *testing.T) {
	lab := start(t)
	tcp := func(config *client.Config) { config.Profile.Media = "tcp" }
	devices := []*labtest.Device{lab.Connect("desk"), lab.Connect("medic-1", tcp), lab.Connect("boat-1")}
	group := devices[0].Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, devices[1:]...)
	conversations := map[mcdata.ConversationID]bool{}
	for _, sender := range devices {
		text := string(sender.Profile().User) + large
		equal(t, "number reached", len(sender.Say(group, text).Reached), 2)
		for _, other := range devices {
			if other != sender {
				m := other.Hear(text)
				equal(t, "sender", m.From, sender.Profile().User)
				equal(t, "group", m.Group, group)
				conversations[m.Conversation] = true
			}
		}
	}
	equal(t, "conversations", len(conversations), 1)
}

func TestInvitationCarriesEveryElement(t *testing.T) {
	lab := start(t, "adhoc.max_requested_priority=9")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	opened, _, err := desk.Open(t.Context(), client.OpenOptions{
		Target: client.Target{Where: "role=medic"}, Level: new(200),
		Options: client.Options{Priority: mcdata.ImminentPeril, As: alias("duty-officer"), WithLocation: true},
	})
	must(t, err)
	equal(t, "granted priority", opened.Level, new(9))
	got := labtest.Await[client.Invited](medic).Group
	near(t, got.Location, mcdata.Location{Lat: 53.56, Lon: 9.96})
	equal(t, "invitation", got, client.Group{
		ID: opened.ID, State: client.Ringing, Since: got.Since, Initiator: user("desk"), Alias: alias("duty-officer"),
		Location: got.Location, Priority: mcdata.ImminentPeril, Level: new(9), Encrypted: true,
	})
}

func TestGroupIDReturnsBeforeAnyoneAnswers(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1", manual), lab.Connect("boat-1", manual)
	open := beginOpen(t, desk, client.OpenOptions{Target: to("medic-1", "boat-1", "boat-2")})
	for _, invitee := range []*labtest.Device{medic, boat} { // both ring at once
		equal(t, "invited to", labtest.Await[client.Invited](invitee).Group.ID, open.id)
	}
	equal(t, "state", desk.Groups()[0].State, client.SettingUp)
	must(t, boat.Accept(t.Context(), open.id, ""))
	outcome, err := open.wait()
	must(t, err)
	equal(t, "reached", names(outcome.Reached), "boat-1")
	equal(t, "pending", names(outcome.Pending), "medic-1")
	equal(t, "unreached", missed(outcome), "boat-2: offline")
	lab.Connect("boat-2").AwaitJoined(open.id)
}

func TestProposedIDIsAcceptedOrReplaced(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	lab.Connect("medic-1")
	open := func(id mcdata.GroupID) mcdata.GroupID {
		return desk.Muster(client.OpenOptions{Target: to("medic-1"), ID: id})
	}
	equal(t, "a free ID", open("sip:fire-7@example.org"), "sip:fire-7@example.org")
	for _, name := range []string{"fire-7@example.org", "boat-1@example.org", "triage-lead@example.org", "preconfigured@example.org", "x@host-3.example.org"} {
		contains(t, string(open(mcdata.GroupID("sip:"+name))), "sip:adhoc-")
	}
}

func TestBroadcastLetsOnlyTheInitiatorSend(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1"), Broadcast: true})
	equal(t, "broadcast", medic.AwaitJoined(group).Broadcast, true)
	_, err := medic.Send(t.Context(), client.Draft{Target: in(group), Text: "Me too"})
	refused(t, err, mcdata.WarnMayNotTransmit)
	desk.Deliver(client.Draft{Target: in(group), Text: "All units", Receipts: mcdata.WantDelivered})
	medic.Hear("All units")
	desk.AwaitReceipt("medic-1", mcdata.Delivered)
	_, _, err = desk.Open(t.Context(), client.OpenOptions{Target: to("medic-1"), Broadcast: true, Options: client.Options{Priority: mcdata.Emergency}})
	wantError(t, err, client.ErrInvalid, "only one of")
}

func TestNoDataFlowsUntilTheRequiredHaveAcknowledged(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1", manual)
	open := beginOpen(t, desk, client.OpenOptions{Target: to("medic-1", "boat-1"), Require: labtest.Users("boat-1")})
	medic.AwaitJoined(open.id)
	early := make(chan error)
	go func() {
		_, err := medic.Send(t.Context(), client.Draft{Target: in(open.id), Text: "Early"})
		early <- err
	}()
	medic.AwaitParticipant("boat-1", mcdata.Invited)
	medic.Deliver(client.Draft{Target: to("desk"), Text: "Standalone"})
	desk.Hear("Standalone")
	equal(t, "state", desk.Groups()[0].State, client.SettingUp)

	labtest.Await[client.Invited](boat)
	must(t, boat.Accept(t.Context(), open.id, ""))
	outcome, err := open.wait()
	must(t, errors.Join(err, <-early))
	equal(t, "reached", names(outcome.Reached), "boat-1 medic-1")
	desk.Hear("Early")
	boat.Hear("Early")
}

func TestSetUpProceedsOrIsAbandonedByPolicy(t *testing.T) {
	open := func(t *testing.T, policy string) (*labtest.Device, error) {
		lab := start(t, "adhoc.ack_timeout=3s", "adhoc.ack_policy="+policy)
		desk, boat := lab.Connect("desk"), lab.Connect("boat-1", manual)
		lab.Connect("medic-1")
		_, outcome, err := desk.Open(t.Context(), client.OpenOptions{Target: to("medic-1"), Require: labtest.Users("boat-1")})
		equal(t, "unreached", missed(outcome), "boat-1: no answer in 3s")
		desk.AwaitParticipant("boat-1", mcdata.Unacknowledged)
		return boat, err
	}
	t.Run("proceed", func(t *testing.T) {
		boat, err := open(t, "proceed")
		must(t, err)
		must(t, boat.Accept(t.Context(), labtest.Await[client.Invited](boat).Group.ID, ""))
	})
	t.Run("abandon", func(t *testing.T) {
		boat, err := open(t, "abandon")
		wantError(t, err, client.ErrUnanswered, "no acknowledgement from boat-1")
		labtest.Await[client.Released](boat)
	})
}

func TestInitiatorCancelsASetUp(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", manual)
	open := beginOpen(t, desk, client.OpenOptions{Target: to("medic-1")})
	labtest.Await[client.Invited](medic)
	must(t, desk.Release(t.Context(), open.id))
	_, err := open.wait()
	contains(t, fmt.Sprint(err), "cancelled")
	equal(t, "withdrawn", labtest.Await[client.Released](medic).Group, open.id)
	wantError(t, medic.Accept(t.Context(), open.id, ""), client.ErrInvalid, "withdrawn")
}

func TestRejoin(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "medic-1")
	desk, medic, boat := lab.Connect("desk"), labtest.Connect(t, config), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	must(t, medic.Close())
	medic = labtest.Connect(t, config)
	rejoined, err := medic.Rejoin(t.Context(), "")
	must(t, err)
	equal(t, "group", rejoined.ID, group)
	medic.Say(group, "Back")
	equal(t, "encrypted", boat.Hear("Back").Encrypted, true)

	_, err = desk.Modify(t.Context(), group, client.Change{Remove: labtest.Users("medic-1")})
	must(t, err)
	labtest.Await[client.Left](medic)
	_, err = medic.Rejoin(t.Context(), group)
	refused(t, err, mcdata.WarnParticipateNotAllowed)
}

func TestRequiredUserIsInvitedBesideTheCriteria(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	medics := client.Target{Where: "role=medic"}
	_, _, err := desk.Open(t.Context(), client.OpenOptions{Target: medics, Require: labtest.Users("stranger")})
	contains(t, refused(t, err, mcdata.WarnNoParticipants), "stranger is required")
	group := desk.Muster(client.OpenOptions{Target: medics, Require: labtest.Users("boat-1")}, medic, boat)
	must(t, boat.Locate(t.Context(), mcdata.Location{}))
	equal(t, "reached", names(desk.Say(group, "Roll call").Reached), "boat-1 medic-1")
}
