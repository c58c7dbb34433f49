package client_test

import (
	"cmp"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestEachReleaseConditionTellsEveryoneWhy(t *testing.T) {
	type party struct {
		medic, boat, patrol, desk *labtest.Device // the medic initiates; the desk stays outside
		group                     mcdata.GroupID
	}
	leave := func(t *testing.T, p party, devices ...*labtest.Device) {
		for _, d := range devices {
			must(t, d.Leave(t.Context(), p.group, ""))
		}
	}
	for name, test := range map[string]struct {
		setting, reason string
		act             func(*testing.T, party)
	}{
		"initiator":          {"", "released by medic-1", func(t *testing.T, p party) { must(t, p.medic.Release(t.Context(), p.group)) }},
		"supervisor":         {"", "released by desk", func(t *testing.T, p party) { must(t, p.desk.Release(t.Context(), p.group)) }},
		"hang time":          {"adhoc.hang_time=3s", "hang time expired", func(*testing.T, party) {}},
		"duration":           {"adhoc.max_duration=3s", "maximum duration", func(*testing.T, party) {}},
		"initiator leaves":   {"adhoc.release_when_initiator_leaves=true", "the initiator left", func(t *testing.T, p party) { leave(t, p, p.medic) }},
		"second-last leaves": {"", "second-last", func(t *testing.T, p party) { leave(t, p, p.medic, p.patrol) }},
		"too few":            {"adhoc.min_participants=3", "too few participants", func(t *testing.T, p party) { leave(t, p, p.patrol) }},
	} {
		t.Run(name, func(t *testing.T) {
			lab := start(t, cmp.Or(test.setting, "adhoc.enabled=true"))
			p := party{medic: lab.Connect("medic-1"), boat: lab.Connect("boat-1"), patrol: lab.Connect("patrol-1"), desk: lab.Connect("desk")}
			p.group = p.medic.Muster(client.OpenOptions{Target: to("boat-1", "patrol-1")}, p.boat, p.patrol)
			test.act(t, p)
			for _, d := range []*labtest.Device{p.boat, p.medic, p.patrol} {
				if d == p.boat || labtest.Untaken[client.Left](d) == nil {
					contains(t, labtest.Await[client.Released](d).Reason, test.reason)
				}
			}
			_, err := p.boat.Rejoin(t.Context(), p.group)
			refused(t, err, mcdata.WarnNoSuchCommunication)
			_, err = p.boat.Send(t.Context(), client.Draft{Target: in(p.group), Text: "Anyone?"})
			refused(t, err, mcdata.WarnUnknownGroup)
		})
	}
}

func TestGroupEndsWhenItsLastParticipantLeaves(t *testing.T) {
	lab := start(t, "adhoc.min_participants=0")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	must(t, desk.Leave(t.Context(), group, ""))
	equal(t, "recipients", medic.Say(group, "Alone").Recipients(), nil)
	must(t, medic.Leave(t.Context(), group, ""))
	_, err := desk.Rejoin(t.Context(), group)
	refused(t, err, mcdata.WarnNoSuchCommunication)
}

func TestRefusedReleaseKeepsTheParticipant(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	contains(t, refused(t, medic.Release(t.Context(), group), 0), "release right")
	medic.Say(group, "Still here")
	desk.Hear("Still here")
}

func TestNoReasonToLeaveReleasesTheGroup(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	must(t, desk.Leave(t.Context(), group, "User requested release"))
	medic.Say(group, "We go on")
	boat.Hear("We go on")
}

func TestReleaseDeliversWhatWasSentBeforeIt(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	desk.AwaitParticipant("medic-1", mcdata.Joined)
	_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: large, Receipts: mcdata.WantDelivered})
	must(t, err)
	must(t, desk.Release(t.Context(), group))
	labtest.Await[client.Released](boat)
	equal(t, "messages by then", len(labtest.Untaken[client.MessageReceived](boat)), 1)
	desk.AwaitReceipt("boat-1", mcdata.Delivered)

	ended, ok := desk.Group("")
	equal(t, "remembered", ok && ended.ID == group && ended.State == client.Ended, true)
	desk.Muster(client.OpenOptions{Target: client.Target{To: ended.Others(user("desk"))}}, medic, boat)
}

func TestStoppingServerTellsItsGroups(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	lab.Stop()
	equal(t, "reason", labtest.Await[client.Released](medic).Reason, "the server is shutting down")
}
