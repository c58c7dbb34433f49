package client_test

import (
	"os"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/labtest"
)

func TestNextProcessShowsWhatAKilledOneHadOnlyStored(t *testing.T) {
	lab := start(t)
	desk, config := lab.Connect("desk"), onDisk(t, lab, "medic-1")
	stuck, released := make(chan struct{}), make(chan struct{})
	config.OnEvent = func(event client.Event) {
		if e, ok := event.(client.MessageReceived); ok && e.Message.Text() == "two" {
			close(stuck)
			<-released
		}
	}
	killed, err := client.New(config)
	must(t, err)
	must(t, killed.Connect(t.Context()))
	for _, text := range []string{"one", "two", "three", "four"} {
		desk.Deliver(client.Draft{Target: to("medic-1"), Text: text})
	}
	next(t, stuck)
	atDeath, err := os.ReadFile(config.Journal + ".shown")
	must(t, err)
	close(released)
	must(t, killed.Close())
	must(t, os.WriteFile(config.Journal+".shown", atDeath, 0o600))

	medic := labtest.Connect(t, config)
	medic.AwaitWarning("you may have missed it")
	medic.Hear("three")
	medic.Hear("four")
	must(t, medic.Close())
	later := labtest.Connect(t, config)
	equal(t, "shown again", len(labtest.Untaken[client.MessageReceived](later))+len(labtest.Untaken[client.Warning](later)), 0)
}
