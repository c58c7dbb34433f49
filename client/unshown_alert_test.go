package client_test

import (
	"os"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// asKilledNow returns the profile as its process would leave it if it were killed now.
func asKilledNow(t *testing.T, config client.Config) client.Config {
	survivor := config
	survivor.Journal += ".copy"
	for _, suffix := range []string{"", "-wal", ".shown"} {
		data, err := os.ReadFile(config.Journal + suffix)
		must(t, err)
		must(t, os.WriteFile(survivor.Journal+suffix, data, 0o600))
	}
	return survivor
}

func TestAnAlertThatWasConfirmedButNotPrintedIsShownAtTheNextStart(t *testing.T) {
	for name, blocks := range map[string]func(client.Event) bool{
		"killed before it": func(client.Event) bool { return true },
		"killed printing it": func(event client.Event) bool {
			_, isAlert := event.(client.AlertChanged)
			return isAlert
		},
	} {
		t.Run(name, func(t *testing.T) {
			lab := start(t)
			medic, config := lab.Connect("medic-1"), onDisk(t, lab, "desk")
			stuck, released := make(chan struct{}, 10), make(chan struct{})
			config.OnEvent = func(event client.Event) {
				if blocks(event) {
					stuck <- struct{}{}
					<-released
				}
			}
			killed, err := client.New(config)
			must(t, err)
			must(t, killed.Connect(t.Context()))
			id, outcome, err := medic.Alert(t.Context(), client.AlertOptions{})
			must(t, err)
			next(t, stuck)
			survivor := asKilledNow(t, config)
			close(released)
			must(t, killed.Close())
			equal(t, "confirmed by", names(outcome.Reached), "desk")
			must(t, medic.CancelEmergency(t.Context())) // so the server tells only of its end

			desk := labtest.Connect(t, survivor)
			for _, active := range []bool{true, false} {
				shown := labtest.Await[client.AlertChanged](desk)
				equal(t, "the alert's group", shown.Group, id)
				equal(t, "active", shown.Active, active)
			}
			must(t, desk.Close())
			equal(t, "shown again", labtest.Untaken[client.AlertChanged](labtest.Connect(t, survivor)), nil)
		})
	}
}
