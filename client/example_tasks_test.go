package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// See whom criteria would reach, before you use them.
func ExampleClient_Who() {
	ctx := context.Background()
	c := connect(ctx, nil)
	defer c.Close()

	users, err := c.Who(ctx, "role=medic, near(53.546, 9.966, 2km)")
	check(err)
	for _, user := range users {
		fmt.Println(user.ID.Name(), "online:", user.Online)
	}
	// Output:
	// medic-4 online: true
	// medic-9 online: false
}

// Send to whoever matches criteria, and learn whom that missed.
func ExampleClient_Send() {
	ctx := context.Background()
	c := connect(ctx, nil)
	defer c.Close()

	sent, err := c.Send(ctx, client.Draft{Target: client.Target{Where: "role=medic"}, Text: "Stand by"})
	check(err)
	outcome, err := sent.Outcome(ctx)
	check(err)
	fmt.Println("reached:", outcome.Reached, "offline:", outcome.Offline)
	// Output: reached: [sip:medic-4@example.org] offline: [sip:medic-9@example.org]
}

// Keep trying for someone who is offline.
func ExampleClient_Send_queued() {
	ctx := context.Background()
	c := connect(ctx, nil)
	defer c.Close()

	sent, err := c.Send(ctx, client.Draft{
		Target: client.Target{To: []mcdata.UserID{"sip:medic-4@example.org", "sip:medic-9@example.org"}}, Text: "Shift ends at 22:00", QueueFor: time.Hour,
	})
	if _, queued := errors.AsType[*client.QueuedError](err); queued {
		fmt.Println("the server does not have it yet")
		return
	}
	check(err)
	outcome, err := sent.Outcome(ctx)
	check(err)
	for _, miss := range outcome.Unreached {
		fmt.Println("waits for:", miss.User)
	}
	fmt.Println("dropped:", c.Unqueue(sent.Message.ID))
	// Output:
	// waits for: sip:medic-9@example.org
	// dropped: true
}

// Gather a group, ask it something, read the answer, and end it.
func ExampleClient_Open() {
	ctx := context.Background()
	answers := make(chan mcdata.Message, 100)
	c := connect(ctx, func(event client.Event) {
		if e, ok := event.(client.MessageReceived); ok {
			answers <- e.Message
		}
	})
	defer c.Close()

	group, _, err := c.Open(ctx, client.OpenOptions{Target: client.Target{Where: "role=firefighter"}})
	check(err)
	_, err = c.Send(ctx, client.Draft{Target: client.Target{Group: group.ID}, Text: "Report your status"})
	check(err)

	answer := <-answers
	fmt.Printf("%s: %q (encrypted: %t)\n", answer.From.Name(), answer.Text(), answer.Encrypted)
	check(c.MarkRead(ctx, answer.ID))
	check(c.Release(ctx, group.ID))
	// Output: engine-2: "On scene" (encrypted: true)
}

// Bring someone into a live group.
func ExampleClient_Modify() {
	ctx := context.Background()
	c := connect(ctx, func(client.Event) {})
	defer c.Close()
	group, _, err := c.Open(ctx, client.OpenOptions{Target: client.Target{To: []mcdata.UserID{"sip:engine-2@example.org"}}})
	check(err)

	outcome, err := c.Modify(ctx, group.ID, client.Change{Add: []mcdata.UserID{"sip:medic-4@example.org"}})
	check(err)
	fmt.Println("invited:", outcome.Recipients())
	check(c.Release(ctx, group.ID))
	// Output: invited: [sip:medic-4@example.org]
}

// Learn who has read a message.
func ExampleSent_AwaitReceipts() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c := connect(ctx, nil)
	defer c.Close()

	sent, err := c.Send(ctx, client.Draft{Target: client.Target{Where: "role=firefighter"}, Text: "The bridge is closed", Receipts: mcdata.WantRead})
	check(err)
	read, silent := sent.AwaitReceipts(ctx)
	fmt.Println("read:", read, "silent:", silent)
	// Output: read: [sip:engine-2@example.org] silent: []
}

// Send a file that is downloaded without a question, and learn who has it whole.
func ExampleClient_SendFile() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c := connect(ctx, nil)
	defer c.Close()
	dir, err := os.MkdirTemp("", "plans")
	check(err)
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "hydrants.txt")
	check(os.WriteFile(path, []byte("Quay 2, north side"), 0o600))

	sent, err := c.SendFile(ctx, client.FileDraft{Target: client.Target{Where: "role=firefighter"}, Path: path, Mandatory: true, Receipt: true})
	check(err)
	downloaded, silent := sent.AwaitReceipts(ctx)
	fmt.Println("downloaded:", downloaded, "silent:", silent)
	// Output: downloaded: [sip:engine-2@example.org] silent: []
}

// Raise an emergency alert for whoever is near, and end it.
func ExampleClient_Alert() {
	ctx := context.Background()
	c := connect(ctx, nil)
	defer c.Close()

	check(c.Locate(ctx, mcdata.Location{Lat: 53.5448, Lon: 9.9712}))
	_, outcome, err := c.Alert(ctx, client.AlertOptions{Where: "near(control, 100m)"})
	check(err)
	fmt.Println("alerted:", outcome.Recipients(), "in an emergency:", c.InEmergency())
	check(c.CancelEmergency(ctx))
	// Output: alerted: [sip:engine-2@example.org] in an emergency: true
}

// Search the journal.
func ExampleClient_History() {
	ctx := context.Background()
	c := connect(ctx, nil)
	defer c.Close()
	_, err := c.Send(ctx, client.Draft{Target: client.Target{Where: "role=medic"}, Text: "Triage is at gate 3"})
	check(err)

	for record, err := range c.History(client.Query{Search: "triage", Last: 1}) {
		check(err)
		fmt.Printf("%s: %q\n", record.Message.From.Name(), record.Message.Text())
	}
	// Output: control: "Triage is at gate 3"
}

// Tell a refusal from other failures, by the standard's warning code.
func ExampleRefusal() {
	ctx := context.Background()
	c := connect(ctx, nil)
	defer c.Close()

	_, err := c.Send(ctx, client.Draft{Target: client.Target{Where: "role=pilot"}, Text: "Report"})
	if refusal, ok := errors.AsType[*client.Refusal](err); ok && refusal.Code == mcdata.WarnNoParticipants {
		fmt.Println("nobody matches")
	}
	// Output: nobody matches
}
