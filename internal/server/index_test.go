package server_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var anotherCity = mcdata.Location{Lat: 48.14, Lon: 11.58}

func where(criteria string) client.OpenOptions {
	return client.OpenOptions{Target: client.Target{Where: criteria}}
}

func TestGroupTravelsWithTheUserWhomItFollows(t *testing.T) {
	lab := start(t)
	desk, medic, boat, patrol := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("patrol-1")
	group := desk.Muster(where("near(medic-1, 1km)"), medic, boat)
	move(t, medic, anotherCity)
	equal(t, "those left behind are out", members(desk, group), "medic-1")
	move(t, patrol, anotherCity)
	patrol.AwaitJoined(group)
	move(t, medic, inside)
	equal(t, "and on the way back", members(desk, group), "boat-1 medic-1")
}

func TestUserWhoComesFromAfarIsFoundByAnyKindOfPlace(t *testing.T) {
	for criteria, local := range map[string]string{
		"area=harbour": "", "near(53.54, 9.96, 2km)": "", "near(53.54, 9.96, 300km)": "", "role=crew|officer": "area=harbour",
	} {
		t.Run(criteria, func(t *testing.T) {
			lab := start(t, "criteria.local="+local)
			desk, boat, patrol := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("patrol-1")
			move(t, patrol, anotherCity)
			group := desk.Muster(where(criteria), boat)
			equal(t, "at first", members(desk, group), "boat-1")
			move(t, patrol, inside)
			equal(t, "in the live group", members(desk, group), "boat-1 patrol-1")
			_, outcome := desk.Deliver(client.Draft{Target: where(criteria).Target})
			equal(t, "in a new one", names(outcome.Reached), "boat-1 patrol-1")
		})
	}
}

func TestNewCriteriaWatchTheirOwnPlace(t *testing.T) {
	lab := start(t)
	desk, boat, medic, patrol := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("medic-2"), lab.Connect("patrol-1")
	group := desk.Muster(harbour, boat)
	move(t, medic, anotherCity)
	_, err := desk.Modify(t.Context(), group, client.Change{Where: "near(48.14, 11.58, 1km)"})
	must(t, err)
	labtest.Await[client.Left](boat)
	move(t, patrol, anotherCity)
	equal(t, "members", members(desk, group), "medic-2 patrol-1")
}
