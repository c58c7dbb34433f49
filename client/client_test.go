package client_test

import (
	"errors"
	"fmt"
	"net"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestClosedClientDoesNotConnect(t *testing.T) {
	lab := start(t)
	c, err := client.New(lab.Config("desk"))
	must(t, err)
	must(t, c.Close())
	must(t, c.Close())
	wantError(t, c.Connect(t.Context()), client.ErrInvalid, "closed")
}

func TestOnlyOneOfTwoConnectsSucceeds(t *testing.T) {
	lab := start(t)
	c, err := client.New(lab.Config("desk"))
	must(t, err)
	defer c.Close()
	results := make(chan error)
	for range 2 {
		go func() { results <- c.Connect(t.Context()) }()
	}
	first, second := <-results, <-results
	equal(t, "one of them succeeded", first == nil || second == nil, true)
	wantError(t, errors.Join(first, second), client.ErrInvalid, "connected already")
}

func TestCloseEndsAConnectToASilentServer(t *testing.T) {
	lab := start(t)
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	config := lab.Config("desk")
	config.Profile.Server = silent.Addr().String()
	c, err := client.New(config)
	must(t, err)
	result := make(chan error)
	go func() { result <- c.Connect(t.Context()) }()
	conn, err := silent.Accept()
	must(t, err)
	defer conn.Close()
	must(t, c.Close())
	wantError(t, <-result, client.ErrUnreachable, "canceled")
}

func TestCloseWhileReconnectingNamesTheUnsentReceipts(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Report", Receipts: mcdata.WantRead})
	m := medic.Hear("Report")
	lab.Stop()
	awaitState(medic, client.Reconnecting)
	wantError(t, medic.MarkRead(t.Context(), m.ID), client.ErrUnreachable, "no connection")
	must(t, medic.Close())
	medic.AwaitWarning("receipt")
}

func TestWarningsFromBeforeConnectAreDelivered(t *testing.T) {
	lab := start(t)
	config := lab.Config("desk")
	var events []client.Event
	config.OnEvent = func(event client.Event) { events = append(events, event) }
	c, err := client.New(config)
	must(t, err)
	_, err = c.Send(t.Context(), client.Draft{Target: to("medic-1"), Options: client.Options{Priority: mcdata.Emergency, WithLocation: true}})
	wantError(t, err, client.ErrUnreachable, "no connection")
	must(t, c.Close())
	contains(t, fmt.Sprint(events), "position is not known")
}

func TestCloseLeavesGroupsAndUnregisters(t *testing.T) {
	lab := start(t, "sip.transport=udp") // where no closing socket says it
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	must(t, medic.Close())
	desk.AwaitParticipant("medic-1", mcdata.Left)
	_, outcome := desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Still there?"})
	equal(t, "unreached", missed(outcome), "medic-1: offline")
}
