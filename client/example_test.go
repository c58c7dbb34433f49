package client_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A whole program: it sends an emergency message, and learns who has it. The other
// examples use its connect and check.
func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c := connect(ctx, nil)
	defer c.Close()

	sent, err := c.Send(ctx, client.Draft{
		Target:   client.Target{To: []mcdata.UserID{"sip:medic-4@example.org"}},
		Options:  client.Options{Priority: mcdata.Emergency},
		Text:     "Evacuate sector B",
		Receipts: mcdata.WantDelivered,
	})
	check(err)
	outcome, err := sent.Outcome(ctx)
	check(err)
	for _, miss := range outcome.Unreached {
		fmt.Println("not reached:", miss.User, miss.Reason)
	}
	confirmed, silent := sent.AwaitReceipts(ctx)
	fmt.Println("delivered:", confirmed, "silent:", silent)

	// Until this, all that the user sends is an emergency, after a restart too.
	check(c.CancelEmergency(ctx))
	// Output: delivered: [sip:medic-4@example.org] silent: []
}

// connect brings the profile "control" online, which `muster enroll` has made.
func connect(ctx context.Context, onEvent func(client.Event)) *client.Client {
	home, err := client.DefaultHome()
	check(err)
	config, err := home.Load("control")
	check(err)
	config.OnEvent = onEvent
	config.SendOnly = onEvent == nil // what nobody would see here stays for the user's console
	c, err := client.New(config)
	check(err)
	check(c.Connect(ctx))
	return c
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
