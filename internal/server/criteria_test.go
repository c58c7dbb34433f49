package server_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var (
	harbour = client.OpenOptions{Target: client.Target{Where: "area=harbour"}}

	inside      = mcdata.Location{Lat: 53.54, Lon: 9.96}
	justOutside = mcdata.Location{Lat: 53.5502, Lon: 9.96} // by 22 m
	farOutside  = mcdata.Location{Lat: 53.6, Lon: 9.96}
)

// members returns whom a message would go to now.
func members(d *labtest.Device, group mcdata.GroupID) string {
	return names(d.Say(group, "Roll call").Recipients())
}

func move(t *testing.T, d *labtest.Device, place mcdata.Location) {
	t.Helper()
	must(t, d.Locate(t.Context(), place))
}

func TestCriteriaFollowPositionsWithAMargin(t *testing.T) {
	lab := start(t)
	desk, boat, patrol := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("patrol-1")
	group := desk.Muster(harbour, boat)
	move(t, patrol, justOutside)
	equal(t, "the margin invites nobody", members(desk, group), "boat-1")
	move(t, patrol, inside)
	patrol.AwaitJoined(group)
	move(t, patrol, justOutside)
	equal(t, "and removes nobody", members(desk, group), "boat-1 patrol-1")
	move(t, patrol, farOutside)
	equal(t, "leave request", labtest.Await[client.Left](patrol), client.Left{Group: group, Reason: "no longer matches the criteria"})
	equal(t, "past it", members(desk, group), "boat-1")
	move(t, patrol, inside)
	patrol.AwaitJoined(group)
}

func TestCriteriaFollowAliasesAndRegistrations(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	must(t, boat.SetAlias(t.Context(), "sip:triage-2@example.org", true))
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "alias=triage-*"}}, boat)
	lab.Connect("medic-1").AwaitJoined(group)
	must(t, boat.SetAlias(t.Context(), "sip:triage-2@example.org", false))
	labtest.Await[client.Left](boat)
	must(t, boat.SetAlias(t.Context(), "sip:triage-3@example.org", true))
	boat.AwaitJoined(group)
}

func TestCriteriaFollowAMovingUser(t *testing.T) {
	lab := start(t)
	desk, medic, patrol := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("patrol-1")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "near(medic-1, 100m)"}}, medic)
	move(t, medic, mcdata.Location{Lat: 53.58, Lon: 9.9})
	patrol.AwaitJoined(group)
}

func TestStalePositionNeitherInvitesNorRemoves(t *testing.T) {
	lab := start(t, "criteria.position_max_age=1ns") // each report is stale at once; the roster's never is
	desk, boat, patrol := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("patrol-1")
	group := desk.Muster(harbour, boat)
	move(t, patrol, inside)
	move(t, boat, farOutside)
	equal(t, "members", members(desk, group), "boat-1")
	lab.Connect("medic-1")
	_, outcome := desk.Deliver(client.Draft{Target: harbour.Target})
	equal(t, "stale", names(outcome.Stale), "patrol-1")
}

func TestNobodyIsRemovedDuringTheirEmergency(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	group := desk.Muster(harbour, boat)
	boat.Deliver(client.Draft{Target: to("desk"), Options: client.Options{Priority: mcdata.Emergency}})
	move(t, boat, farOutside)
	equal(t, "members", members(desk, group), "boat-1")
	must(t, boat.CancelEmergency(t.Context()))
	labtest.Await[client.Left](boat)
}

func TestWhatIsDoneByHandOutranksTheCriteria(t *testing.T) {
	lab := start(t)
	desk, leaver, removed, added := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("boat-2"), lab.Connect("patrol-1")
	group := desk.Muster(harbour, leaver, removed)
	_, err := desk.Modify(t.Context(), group, client.Change{Add: labtest.Users("patrol-1"), Remove: labtest.Users("boat-2")})
	must(t, err)
	must(t, leaver.Leave(t.Context(), group, ""))
	for _, d := range []*labtest.Device{leaver, removed} {
		move(t, d, farOutside)
		move(t, d, inside)
	}
	move(t, added, inside)
	move(t, added, farOutside)
	equal(t, "members", members(desk, group), "patrol-1")
}

func TestInitiatorHearsWhomTheLimitKeepsOut(t *testing.T) {
	lab := start(t, "adhoc.max_participants=1")
	desk, boat, patrol := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("patrol-1")
	group := desk.Muster(harbour, boat)
	move(t, patrol, inside)
	contains(t, desk.AwaitParticipant("patrol-1", mcdata.KeptOut).Reason, "limit")
	equal(t, "members", members(desk, group), "boat-1")
	move(t, boat, farOutside)
	patrol.AwaitJoined(group)
}

func TestLabelsCombineWithTermsUnderTheLocalPolicy(t *testing.T) {
	lab := start(t, "labels.responders=area=harbour", "criteria.local=id!=boat-2")
	desk := lab.Connect("desk")
	for _, name := range []string{"medic-1", "medic-2", "boat-1", "boat-2"} {
		lab.Connect(name)
	}
	for criteria, want := range map[string]string{"responders": "boat-1 medic-1", "responders, role=medic": "medic-1"} {
		equal(t, criteria, members(desk, desk.Muster(client.OpenOptions{Target: client.Target{Where: criteria}})), want)
	}
}
