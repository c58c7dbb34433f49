package client_test

import (
	"context"
	"errors"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func repeated(t *testing.T, err error) *client.RepeatError {
	t.Helper()
	repeat, ok := errors.AsType[*client.RepeatError](err)
	if !ok {
		t.Fatalf("got %v, want a repeat", err)
	}
	return repeat
}

func TestEachCallIsMadeOnceForAKeyAcrossARestart(t *testing.T) {
	lab := start(t)
	config, file := staying(t, lab, "desk"), newFile(t, "plan.pdf", 100).to("medic-1")
	desk, medic := labtest.Connect(t, config), lab.Connect("medic-1", into(t.TempDir()))
	file.Once = "job-1" // each kind of call has its own keys
	draft := client.Draft{Target: to("medic-1"), Text: "Go", Once: "job-1"}
	open, alert := client.OpenOptions{Target: to("medic-1"), Once: "job-1"}, client.AlertOptions{Where: "role=medic", Once: "job-1"}

	message, _ := desk.Deliver(draft)
	sentFile, err := desk.SendFile(t.Context(), file)
	must(t, err)
	group := desk.Muster(open, medic)
	alertGroup, _, err := desk.Alert(t.Context(), alert)
	must(t, err)
	desk.KeepResult(client.ActionSend, "job-1", []byte("my own account"))
	desk.KeepResult(client.ActionSendFile, "job-1", nil)
	must(t, desk.Close())

	desk = labtest.Connect(t, config)
	_, err = desk.Send(t.Context(), draft)
	equal(t, "the message", *repeated(t, err), client.RepeatError{Message: message.Message.ID, Group: message.Message.Group, Result: []byte("my own account")})
	_, err = desk.SendFile(t.Context(), file)
	equal(t, "the file", repeated(t, err).Message, sentFile.Message.ID)
	_, _, err = desk.Open(t.Context(), open)
	equal(t, "the group", repeated(t, err).Group, group)
	_, _, err = desk.Alert(t.Context(), alert)
	equal(t, "the alert", repeated(t, err).Group, alertGroup)

	other, _ := lab.Connect("boat-1").Deliver(draft)
	equal(t, "another profile's message has the same ID", other.Message.ID == message.Message.ID, false)
}

func TestMessageWhoseAnswerWasLostGoesAgainUnderItsID(t *testing.T) {
	v, ann := startVendor(t)
	held := withhold(v, sip.MESSAGE)
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error, 1)
	go func() {
		_, err := ann.Send(ctx, client.Draft{Target: to("bob"), Text: "First words", Once: "job-1"})
		failed <- err
	}()
	first, err := next(t, held).Body()
	must(t, err)
	cancel()
	wantError(t, next(t, failed), context.Canceled, "")

	v.script.Store(nil)
	sent, _ := ann.Deliver(client.Draft{Target: to("bob"), Text: "Other words", Once: "job-1"})
	head, err := wire.DecodeSignalling(first.Signalling[0])
	must(t, err)
	equal(t, "ID", sent.Message.ID, head.Message)
	equal(t, "text", v.text(next(t, v.messages)), "First words")
}

func TestMessageWithoutAKeptResultGoesAgainAndIsShownOnce(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	draft := client.Draft{Target: to("medic-1", "boat-1"), Text: "Evacuate", Once: "job-1"}
	_, outcome := desk.Deliver(draft)
	equal(t, "reached at first", labtest.Names(outcome.Reached), "medic-1")

	boat := lab.Connect("boat-1")
	_, outcome = desk.Deliver(draft)
	equal(t, "not reached by the repeat", len(outcome.Unreached), 0)
	boat.Hear("Evacuate")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Next"})
	for _, want := range []string{"Evacuate", "Next"} {
		equal(t, "the medic's next message", labtest.Await[client.MessageReceived](medic).Message.Text(), want)
	}
}

func TestFailedSetupDoesNotUseUpItsKey(t *testing.T) {
	lab := start(t)
	desk, open := lab.Connect("desk"), client.OpenOptions{Target: to("medic-1"), Once: "job-1"}
	_, _, err := desk.Open(t.Context(), open)
	wantError(t, err, client.ErrUnanswered, "")
	desk.Muster(open, lab.Connect("medic-1"))
}
