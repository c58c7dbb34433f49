package client_test

import (
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestPositionIsPassedOnOnlyWherePrivacyAllows(t *testing.T) {
	t.Parallel()
	lab := labtest.New(t, "id,lat,lon,rights\ndesk,,,all\nopen,1,1,\nprivate,2,2,initiate;participate;emergency\n", labtest.Unhurried)
	lab.Serve()
	desk, located := lab.Connect("desk"), client.Options{WithLocation: true}
	for name, shared := range map[string]bool{"open": true, "private": false} {
		unit := lab.Connect(name)
		group := unit.Muster(client.OpenOptions{Target: to("desk"), Options: located})
		equal(t, name+": in the invitation", desk.AwaitJoined(group).Location != nil, shared)
		for _, target := range []client.Target{to("desk"), in(group)} {
			unit.Deliver(client.Draft{Target: target, Text: "Here", Options: located})
			equal(t, name+": in a message", desk.Hear("Here").Location != nil, shared)
		}
		_, _, err := unit.Alert(t.Context(), client.AlertOptions{Where: "id=desk"})
		must(t, err)
		equal(t, name+": in an alert", labtest.Await[client.AlertChanged](desk).Location != nil, shared)
		users, err := desk.Who(t.Context(), "id="+name)
		must(t, err)
		equal(t, name+": in the directory", users[0].Position != nil, shared)
	}
}

func TestWhoListsEveryPageAndNeedsTheRight(t *testing.T) {
	t.Parallel()
	roster := "id,rights\ndesk,all\n"
	for i := range 120 {
		roster += fmt.Sprintf("unit-%d,\n", i)
	}
	lab := labtest.New(t, roster)
	lab.Serve()
	unit := lab.Connect("unit-119")
	users, err := lab.Connect("desk").Who(t.Context(), "")
	must(t, err)
	equal(t, "users", len(users), 120)
	equal(t, "online", []bool{users[118].Online, users[119].Online}, []bool{false, true})
	_, err = unit.Who(t.Context(), "")
	contains(t, refused(t, err, 0), "directory right")
}
