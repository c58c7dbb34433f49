package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestEndOfAnAlertReachesADeviceWhoseLinkWasSilentlyDead(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	desk, boat := lab.Connect("desk", line.use), lab.Connect("boat-1")
	_, _, err := boat.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	awaitAlert(desk, true)

	line.freeze()
	must(t, boat.CancelEmergency(t.Context()))
	line.unplug()
	awaitState(desk, client.Reconnecting)
	line.frozen.Store(false)
	line.plug()
	awaitAlert(desk, false)
}

func TestEndOfAnAlertReachesADeviceThatWasAwayWhileAnotherWasOnline(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	away, online, boat := lab.Connect("desk", line.use), lab.Connect("desk"), lab.Connect("boat-1")
	_, _, err := boat.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	awaitAlert(away, true)

	line.unplug()
	awaitState(away, client.Reconnecting)
	must(t, boat.CancelEmergency(t.Context()))
	awaitAlert(online, false)
	line.plug()
	awaitAlert(away, false)

	// A device that never had the alert is not told of its end.
	fresh := lab.Connect("desk")
	boat.Deliver(client.Draft{Target: to("desk"), Text: "All well"})
	fresh.Hear("All well")
	equal(t, "alerts at a new device", labtest.Untaken[client.AlertChanged](fresh), nil)
}

func TestUserWhoIsAddedToAGroupGetsItsActiveAlert(t *testing.T) {
	lab := start(t)
	onlyInTheGroup := func(config *client.Config) { config.Profile.EmergencyCriteria = "" }
	desk, boat, other := lab.Connect("desk"), lab.Connect("boat-1", onlyInTheGroup), lab.Connect("boat-2")
	group := other.Muster(client.OpenOptions{Target: to("boat-1")}, boat)
	call := mayday(in(group))
	call.WithLocation = true
	boat.Deliver(call)

	_, err := other.Modify(t.Context(), group, client.Change{Add: labtest.Users("desk")})
	must(t, err)
	alert := labtest.Await[client.AlertChanged](desk)
	equal(t, "the alert", []any{alert.Group, alert.From, alert.Active}, []any{group, user("boat-1"), true})
	near(t, alert.Location, mcdata.Location{Lat: 53.535, Lon: 9.95})
	must(t, boat.CancelEmergency(t.Context()))
	awaitAlert(desk, false)
}

func TestUserWhoComesToMatchAGroupGetsItsActiveAlert(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: where("role=crew")}, boat)
	boat.Deliver(mayday(in(group)))
	equal(t, "the alert's group", labtest.Await[client.AlertChanged](lab.Connect("boat-2")).Group, group)
}
