package client_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A dispatcher sends to everyone with a role, and learns whom that reached. The
// first lines start a lab; a real program takes its configuration from [client.Home.Load].
func Example() {
	enrolled, stop := exampleLab()
	defer stop()
	ctx := context.Background()

	received := make(chan mcdata.Message, 1)
	config := enrolled("medic-1")
	config.OnEvent = func(event client.Event) {
		if e, ok := event.(client.MessageReceived); ok {
			received <- e.Message
		}
	}
	medic, err := client.New(config)
	check(err)
	defer medic.Close()
	check(medic.Connect(ctx))

	desk, err := client.New(enrolled("desk"))
	check(err)
	defer desk.Close()
	check(desk.Connect(ctx))

	sent, err := desk.Send(ctx, client.Draft{Target: client.Target{Where: "role=medic"}, Text: "Report to sector B"})
	check(err)
	outcome, err := sent.Outcome(ctx)
	check(err)
	fmt.Println("reached:", outcome.Reached, "offline:", outcome.Offline)

	m := <-received
	fmt.Printf("%s: %s (encrypted: %t)\n", m.From.Name(), m.Text(), m.Encrypted)
	// Output:
	// reached: [sip:medic-1@example.org] offline: [sip:medic-2@example.org]
	// desk: Report to sector B (encrypted: true)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func exampleLab() (enrolled func(name string) client.Config, stop func()) {
	plan := lab.Plan{Config: server.DefaultConfig()}
	plan.Config.SIP.Listen, plan.Config.AdHoc.ReportAfter.Duration = "127.0.0.1:0", 25*time.Second
	var err error
	plan.Roster, err = roster.Parse("roster", "id,role\ndesk,dispatcher\nmedic-1,medic\nmedic-2,medic\n", "example.org")
	check(err)
	system, err := lab.New(plan)
	check(err)
	running, err := server.Start(system.Setup)
	check(err)
	return func(name string) client.Config {
		return system.Enrolment(mcdata.UserID("sip:"+name+"@example.org"), running.Addr().String()).InMemory()
	}, func() { check(running.Close()) }
}
