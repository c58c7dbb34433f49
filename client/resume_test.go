package client_test

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func awaitInterruption(t *testing.T, d *labtest.Device, group mcdata.GroupID) {
	t.Helper()
	equal(t, "resumes", labtest.Await[client.Left](d).Resumes, true)
	g, _ := d.Group(group)
	equal(t, "state", g.State, client.Interrupted)
}

func TestATunnelLosesNothingAndReleasesNoGroup(t *testing.T) {
	lab := start(t)
	cable := newCable(t, lab)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", cable.use, manual)
	opening := beginOpen(t, desk, client.OpenOptions{Target: to("medic-1")})
	group := labtest.Await[client.Invited](medic).Group.ID
	must(t, medic.Accept(t.Context(), group, ""))
	_, err := opening.wait()
	must(t, err)

	cable.unplug()
	awaitInterruption(t, medic, group)
	contains(t, desk.AwaitParticipant("medic-1", mcdata.Unreached).Reason, "their place is held")
	var sent []*client.Sent
	for i := range 20 {
		s, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: fmt.Sprint(i)})
		must(t, err)
		sent = append(sent, s)
	}
	cable.plug()
	for i, s := range sent {
		medic.Hear(fmt.Sprint(i))
		outcome, err := s.Outcome(t.Context())
		must(t, err)
		equal(t, "reached", names(outcome.Reached), "medic-1")
	}
	medic.Say(group, "Back")
	desk.Hear("Back")
	equal(t, "repeats", labtest.Untaken[client.MessageReceived](medic), nil)
	equal(t, "invitations to answer again", labtest.Untaken[client.Invited](medic), nil)
}

func TestGraceEndsWithTheSenderToldAndTheAbsenteeToldLater(t *testing.T) {
	lab := start(t, "adhoc.grace=1s")
	cable := newCable(t, lab)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", cable.use)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	cable.unplug()
	awaitInterruption(t, medic, group)
	if sent, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "Hello"}); err == nil { // or else the grace has ended first
		outcome, err := sent.Outcome(t.Context())
		must(t, err)
		equal(t, "missed", missed(outcome), "medic-1: connection lost")
	}
	contains(t, labtest.Await[client.Released](desk).Reason, "too few")
	cable.plug()
	contains(t, labtest.Await[client.Released](medic).Reason, "reopen")
	equal(t, "groups", medic.Groups(), nil)
}

func TestOneRemovedWhileCutOffGetsNothingThatWasHeld(t *testing.T) {
	lab := start(t)
	cable := newCable(t, lab)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1", cable.use), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	desk.AwaitParticipant("medic-1", mcdata.Joined)
	cable.unplug()
	awaitInterruption(t, medic, group)
	_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "Held"})
	must(t, err)
	_, err = desk.Modify(t.Context(), group, client.Change{Remove: labtest.Users("medic-1")})
	must(t, err)
	contains(t, desk.AwaitReceipt("medic-1", mcdata.Undelivered).Reason, "removed")
	cable.plug()
	contains(t, labtest.Await[client.Left](medic).Reason, "could not rejoin")
	equal(t, "messages", labtest.Untaken[client.MessageReceived](medic), nil)
}

func TestBrokenMediaPlaneComesBackWithItsMessage(t *testing.T) {
	t.Parallel()
	cut := cutting(overTCP, 0)
	cut.mark = regexp.MustCompile(`(?s)SEND\r\n` + overTCP + `.*mcdata-payload`)
	lab := startWithValves(t, cut)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", over(mcdata.TCP))
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	equal(t, "reached", names(desk.Say(group, "Hello").Reached), "medic-1")
	cut.await(t)
	medic.Hear("Hello")
}

func TestBothSidesFindALinkThatHasGoneSilent(t *testing.T) {
	lab := start(t)
	cable := newCable(t, lab)
	medic := lab.Connect("medic-1", cable.use)
	desk := lab.Connect("desk", watching)
	labtest.Await[client.DirectoryChanged](desk)
	cable.freeze()
	lost := labtest.Await(medic, func(e client.ConnectionChanged) bool { return e.State == client.Reconnecting })
	contains(t, lost.Cause.Error(), "silent")
	awaitNews(desk, "medic-1", func(u client.User) bool { return !u.Online })
	equal(t, "changes to the link that stayed up", len(labtest.Untaken[client.ConnectionChanged](desk)), 1)
}

func TestRestartedServerGetsAliasesAndPositionBack(t *testing.T) {
	lab := start(t)
	alerted := lab.Connect("desk")
	medic, place := lab.Connect("medic-1"), mcdata.Location{Lat: 1, Lon: 2}
	must(t, medic.SetAlias(t.Context(), alias("triage-lead"), false))
	must(t, medic.SetAlias(t.Context(), alias("driver"), true))
	must(t, medic.Locate(t.Context(), place))
	_, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	lab.Stop()
	lab.Serve()
	awaitNews(lab.Connect("desk", watching), "medic-1", func(u client.User) bool {
		return fmt.Sprint(u.Aliases) == fmt.Sprint([]mcdata.Alias{alias("driver")}) && u.Position.Lon < 3
	})
	medic.AwaitWarning("forgotten your EMERGENCY alert")
	alerted.AwaitWarning("forgotten the EMERGENCY alert of medic-1")
}
