package server_test

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func reload(t *testing.T, lab *labtest.Lab, csv string) {
	t.Helper()
	setup := lab.Setup
	var err error
	setup.Roster, err = roster.Parse("roster", csv, labtest.Domain)
	must(t, err)
	must(t, lab.Server.Reload(setup))
}

func TestLiveCriteriaFollowAChangedRoster(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "role=medic"}}, medic)
	reload(t, lab, strings.Replace(labtest.Roster, "boat 1,crew", "boat 1,medic", 1))
	boat.AwaitJoined(group)
	equal(t, "reached", names(desk.Say(group, "Welcome").Reached), "boat-1 medic-1")
	equal(t, "groups left", labtest.Untaken[client.Left](medic), nil)
}

func TestGroupOutlivesARemovedInitiatorWhomItsCriteriaFollow(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	listed := boat.Muster(client.OpenOptions{Target: to("medic-1", "desk")}, medic, desk)
	desk.Muster(client.OpenOptions{Target: client.Target{Where: "near(boat-1, 2km)"}}, medic, boat)
	reload(t, lab, strings.Replace(labtest.Roster, "boat-1,Rescue boat 1,crew,,53.5350,9.9500,\n", "", 1))
	labtest.Await(boat, func(e client.ConnectionChanged) bool { return e.State == client.Offline })
	equal(t, "reason", desk.AwaitParticipant("boat-1", mcdata.Removed).Reason, "removed from the system")
	equal(t, "reached", names(desk.Say(listed, "We go on").Reached), "medic-1")
	_, err := desk.Send(t.Context(), client.Draft{Target: to("boat-1"), Text: "Still there?"})
	contains(t, refused(t, err, mcdata.WarnNoParticipants), "no such user")

	reload(t, lab, labtest.Roster)
	back := lab.Connect("boat-1")
	desk.Deliver(client.Draft{Target: to("boat-1"), Text: "Welcome back"})
	back.Hear("Welcome back")
}
