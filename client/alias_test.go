package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestAliasIsActivatedUsedAndDeactivated(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	pilot := alias("pilot")
	equal(t, "from the roster", desk.Aliases(), []mcdata.Alias{alias("duty-officer")})
	must(t, boat.SetAlias(t.Context(), pilot, true))
	for _, target := range []client.Target{to("pilot"), {Where: "alias=pil*"}} {
		desk.Deliver(client.Draft{Target: target, Text: "For the pilot"})
		boat.Hear("For the pilot")
	}
	for _, target := range []client.Target{to("desk"), in(desk.Muster(client.OpenOptions{Target: to("pilot")}, boat))} {
		boat.Deliver(client.Draft{Target: target, Text: "As the pilot", Options: client.Options{As: pilot}})
		equal(t, "alias", desk.Hear("As the pilot").Alias, pilot)
	}

	must(t, boat.SetAlias(t.Context(), pilot, false))
	_, err := boat.Send(t.Context(), client.Draft{Target: to("desk"), Options: client.Options{As: pilot}})
	wantError(t, err, client.ErrInvalid, "alias on pilot")
	boat.Deliver(client.Draft{Target: to("desk"), Text: "Help", Options: client.Options{As: pilot, Priority: mcdata.Emergency}})
	equal(t, "the emergency's alias", desk.Hear("Help").Alias, "")
	boat.AwaitWarning("goes out all the same")
}

func TestAnothersAliasCannotBeTaken(t *testing.T) {
	lab := start(t)
	boat := lab.Connect("boat-1")
	for _, name := range []string{"duty-officer", "medic-1"} {
		contains(t, refused(t, boat.SetAlias(t.Context(), alias(name), true), 0), name)
	}
	equal(t, "aliases", boat.Aliases(), nil)
}
