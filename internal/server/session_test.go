package server_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestNothingOfAReleasedGroupIsLeftInMemory(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	ringing := lab.Connect("boat-1", func(config *client.Config) { config.ManualAnswer = true })
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "area=harbour"}}, medic)
	collected := lab.Server.Collected(group)
	_, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "Go", Receipts: mcdata.WantDelivered})
	must(t, err)
	desk.AwaitReceipt("medic-1", mcdata.Delivered)
	medic.AwaitParticipant("boat-1", mcdata.Invited)
	must(t, desk.Release(t.Context(), group))
	labtest.Await[client.Released](medic)
	labtest.Await[client.Released](ringing)
	equal(t, "groups in memory", lab.Server.Remembered(), 0)

	timeout := time.After(labtest.Patience)
	for collections := time.Tick(250 * time.Millisecond); ; {
		select {
		case <-collections:
			runtime.GC()
		case <-collected:
			return
		case <-timeout:
			t.Fatal("something still refers to the session")
		}
	}
}
