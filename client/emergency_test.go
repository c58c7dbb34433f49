package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var emergency = client.Options{Priority: mcdata.Emergency}

func TestEmergencyStateMarksEverythingUntilCancelled(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "medic-1")
	desk, medic := lab.Connect("desk"), labtest.Connect(t, config)
	medic.Deliver(client.Draft{Target: to("desk"), Text: "Help", Options: emergency})
	equal(t, "priority", desk.Hear("Help").Priority, mcdata.Emergency)

	must(t, medic.Close())
	medic = labtest.Connect(t, config)
	medic.Deliver(client.Draft{Target: to("desk"), Text: "Restarted"})
	equal(t, "priority after a restart", desk.Hear("Restarted").Priority, mcdata.Emergency)
	group := medic.Muster(client.OpenOptions{Target: to("desk")})
	equal(t, "the group's priority", desk.AwaitJoined(group).Priority, mcdata.Emergency)
	_, _, err := medic.Open(t.Context(), client.OpenOptions{Target: to("desk"), Broadcast: true})
	wantError(t, err, client.ErrInvalid, "emergency cancel")
	_, err = medic.Send(t.Context(), client.Draft{Target: to("desk"), Options: client.Options{Priority: mcdata.ImminentPeril}})
	wantError(t, err, client.ErrInvalid, "emergency cancel")

	must(t, medic.CancelEmergency(t.Context()))
	medic.Deliver(client.Draft{Target: to("desk"), Text: "Routine"})
	equal(t, "priority after cancelling", desk.Hear("Routine").Priority, mcdata.Normal)
	medic.Say(group, "In the group")
	equal(t, "priority in the group, which lasts", desk.Hear("In the group").Priority, mcdata.Emergency)
}

func TestEmergencyMessageInARoutineSession(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	medic.Deliver(client.Draft{Target: in(group), Text: "Help", Options: emergency})
	equal(t, "priority", desk.Hear("Help").Priority, mcdata.Emergency)
	desk.Say(group, "Coming")
	equal(t, "the answer's priority", medic.Hear("Coming").Priority, mcdata.Normal)
}

func TestRefusedEmergencySetsNoState(t *testing.T) {
	t.Parallel()
	lab := labtest.New(t, "id,rights\ndesk,\nperil,initiate;participate;imminent-peril\n", labtest.Unhurried)
	lab.Serve()
	desk, peril := lab.Connect("desk"), lab.Connect("peril")
	group := desk.Muster(client.OpenOptions{Target: to("peril")}, peril)
	send := func(target client.Target) error {
		_, err := peril.Send(t.Context(), client.Draft{Target: target, Text: "Help", Options: emergency})
		return err
	}
	_, _, opened := peril.Open(t.Context(), client.OpenOptions{Target: to("desk"), Options: emergency})
	_, _, alerted := peril.Alert(t.Context(), client.AlertOptions{})
	for _, err := range []error{opened, alerted, send(to("desk")), send(in(group))} {
		refused(t, err, mcdata.WarnEmergencyNotAllowed)
	}
	equal(t, "in an emergency", peril.InEmergency(), false)
	peril.Deliver(client.Draft{Target: to("desk"), Text: "Peril", Options: client.Options{Priority: mcdata.ImminentPeril}})
	equal(t, "priority", desk.Hear("Peril").Priority, mcdata.ImminentPeril)

	// Offline nobody can refuse it, so the state lasts until the server does.
	lab.Stop()
	awaitState(peril, client.Online)
	awaitState(peril, client.Reconnecting)
	wantError(t, send(to("desk")), client.ErrUnreachable, "no connection")
	equal(t, "in an emergency while offline", peril.InEmergency(), true)
	lab.Serve()
	awaitState(peril, client.Online)
	refused(t, send(to("desk")), mcdata.WarnEmergencyNotAllowed)
	equal(t, "in an emergency once refused", peril.InEmergency(), false)
}

func TestAlertIndicatorOnAnEmergencyMessage(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	for _, text := range []string{"Help", large} {
		sent, _ := medic.Deliver(client.Draft{Target: to("desk"), Text: text, Alert: true, Options: emergency})
		want := client.AlertChanged{Group: sent.Message.Group, From: user("medic-1"), Active: true}
		equal(t, "alert", labtest.Await[client.AlertChanged](desk), want)
		must(t, medic.CancelEmergency(t.Context()))
		want.Active = false
		equal(t, "its end", labtest.Await[client.AlertChanged](desk), want)
	}
}

func TestAlertFollowsItsCriteriaUntilCancelled(t *testing.T) {
	lab := start(t)
	medic, boat, patrol := lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("patrol-1")
	group, outcome, err := medic.Alert(t.Context(), client.AlertOptions{Where: "area=harbour", As: alias("triage-lead")})
	must(t, err)
	equal(t, "acknowledged", names(outcome.Reached), "boat-1")
	equal(t, "in an emergency", medic.InEmergency(), true)
	got := labtest.Await[client.AlertChanged](boat)
	near(t, got.Location, mcdata.Location{Lat: 53.54, Lon: 9.96})
	equal(t, "alert", got, client.AlertChanged{Group: group, From: user("medic-1"), Alias: alias("triage-lead"), Active: true, Location: got.Location})

	active := func(d *labtest.Device) bool { return labtest.Await[client.AlertChanged](d).Active }
	must(t, patrol.Locate(t.Context(), mcdata.Location{Lat: 53.54, Lon: 9.95}))
	equal(t, "on arriving", active(patrol), true)
	medic.AwaitParticipant("patrol-1", mcdata.Joined)
	_, _, err = medic.Alert(t.Context(), client.AlertOptions{Group: group, Where: "role=officer"})
	must(t, err)
	equal(t, "under new criteria", active(boat), false)

	contains(t, refused(t, patrol.CancelAlert(t.Context(), group), 0), "release right")
	must(t, lab.Connect("desk").CancelAlert(t.Context(), group))
	equal(t, "once cancelled", active(patrol), false)
	equal(t, "at the originator", active(medic), false)
	must(t, medic.CancelEmergency(t.Context()))
}

func TestAlertNamesThoseWhoArePastTheParticipantLimit(t *testing.T) {
	lab := start(t, "adhoc.max_participants=1")
	medic, _, _ := lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("boat-2")
	_, outcome, err := medic.Alert(t.Context(), client.AlertOptions{Where: "role=crew"})
	must(t, err)
	equal(t, "reached and missed", []string{names(outcome.Reached), missed(outcome)}, []string{"boat-1", "boat-2: no acknowledgement"})
}

func TestEndOfAnAlertWaitsForAUserWhoIsOffline(t *testing.T) {
	lab := start(t)
	medic, desk := lab.Connect("medic-1"), lab.Connect("desk")
	group, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	must(t, desk.Close())
	must(t, medic.CancelEmergency(t.Context()))
	equal(t, "news", labtest.Await[client.AlertChanged](lab.Connect("desk")), client.AlertChanged{Group: group, From: user("medic-1")})
}

func TestSessionOnAnAlertsGroupNeedsNoList(t *testing.T) {
	lab := start(t)
	medic, boat, other, patrol := lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("boat-2"), lab.Connect("patrol-1")
	group, _, err := medic.Alert(t.Context(), client.AlertOptions{Where: "role=crew"})
	must(t, err)
	_, _, err = patrol.Open(t.Context(), client.OpenOptions{Target: in(group)})
	refused(t, err, mcdata.WarnParticipateNotAllowed)
	equal(t, "group", boat.Muster(client.OpenOptions{Target: in(group)}, medic, other), group)
	equal(t, "reached", names(medic.Say(group, "Over here").Reached), "boat-1 boat-2")
}

func TestAlertReachesADeviceThatComesLater(t *testing.T) {
	lab := start(t)
	medic := lab.Connect("medic-1")
	group, outcome, err := medic.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	equal(t, "outcome with nobody there", outcome, client.Outcome{Known: true})
	for range 2 {
		equal(t, "alert", labtest.Await[client.AlertChanged](lab.Connect("desk")).Group, group)
	}
}
