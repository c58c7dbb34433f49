package client_test

import (
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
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

// killedWhileShowing returns a profile whose process was killed as it showed a text. The
// messages "0" to "99" and the emergency "Help" had all come in while it was showing "0".
func killedWhileShowing(t *testing.T, text string) client.Config {
	lab := start(t)
	desk, config := lab.Connect("desk"), onDisk(t, lab, "medic-1")
	survivor := config
	survivor.Journal += ".copy"
	sent := make(chan struct{})
	config.OnEvent = func(event client.Event) {
		e, ok := event.(client.MessageReceived)
		if !ok {
			return
		}
		<-sent
		if e.Message.Text() != text {
			return
		}
		for _, suffix := range []string{"", "-wal", ".shown"} {
			data, err := os.ReadFile(config.Journal + suffix)
			if err = errors.Join(err, os.WriteFile(survivor.Journal+suffix, data, 0o600)); err != nil {
				t.Error(err)
			}
		}
	}
	killed, err := client.New(config)
	must(t, err)
	must(t, killed.Connect(t.Context()))
	for i := range 100 {
		desk.Deliver(client.Draft{Target: to("medic-1"), Text: fmt.Sprint(i)})
	}
	desk.Deliver(client.Draft{Target: to("medic-1"), Options: client.Options{Priority: mcdata.Emergency}, Text: "Help"})
	close(sent)
	killed.Flush()
	must(t, killed.Close())
	return survivor
}

func TestNextProcessShowsWhatAnEmergencyHadOvertaken(t *testing.T) {
	for text, c := range map[string]struct {
		warning string
		first   int // of the messages that are yet to be shown
	}{
		"Help": {"showing an emergency message", 1},
		"5":    {"showing a message", 6},
	} {
		t.Run("killed at "+text, func(t *testing.T) {
			medic := labtest.Connect(t, killedWhileShowing(t, text))
			medic.AwaitWarning(c.warning)
			for i := c.first; i < 100; i++ {
				medic.Hear(fmt.Sprint(i))
			}
			must(t, medic.Close())
			equal(t, "shown again", len(labtest.Untaken[client.MessageReceived](medic)), 0)
		})
	}
}
