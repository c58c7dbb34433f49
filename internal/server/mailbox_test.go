package server_test

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// window is how many MESSAGEs the server leaves unanswered before it queues them.
const window = 32

func TestEmergencyGoesAheadOfWaitingMessages(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic := connect(t, lab, "desk"), connect(t, lab, "medic-1")
	var oldest *sipua.Request
	for i := range window + 5 {
		desk.send(sds("Routine", "medic-1"))
		if i < window {
			oldest, _ = medic.receive()
		}
	}
	urgent := sds("Help", "medic-1")
	urgent.Info.Emergency = true
	desk.send(urgent)
	oldest.Respond(sip.StatusOK, sipua.Reply{})
	_, body := medic.receive()
	equal(t, "the next is the emergency", body.Params().Emergency, true)
}

func TestLargeMessageDoesNotOvertakeABacklog(t *testing.T) {
	const backlog = 40
	lab := start(t, overTCP)
	desk, medic := lab.Connect("desk"), connect(t, lab, "medic-1")
	var held []*sipua.Request
	for i := range backlog {
		_, err := desk.Send(t.Context(), client.Draft{Target: to("medic-1")})
		must(t, err)
		if i < window {
			held = append(held, next(t, medic.requests))
		}
	}
	result := make(chan error, 1)
	go func() {
		_, err := desk.Send(t.Context(), client.Draft{Target: to("medic-1"), Text: strings.Repeat("Large", 1000)})
		result <- err
	}()
	for i := range backlog {
		held[i].Respond(sip.StatusOK, sipua.Reply{})
		if len(held) < backlog {
			held = append(held, next(t, medic.requests))
			equal(t, "method", held[len(held)-1].Method(), sip.MESSAGE)
		}
		if i == 0 { // a round trip, in which the large message would have started
			must(t, desk.Locate(t.Context(), mcdata.Location{}))
		}
	}
	invite, _ := medic.receive()
	equal(t, "method after the backlog", invite.Method(), sip.INVITE)
	invite.Refuse(sip.StatusBusyHere)
	must(t, next(t, result))
}

func TestReceiptFollowsASenderWhoHasReconnected(t *testing.T) {
	lab := start(t, overTCP)
	medic, dead := lab.Connect("medic-1"), connect(t, lab, "desk")
	body := sds("Confirm", "medic-1")
	body.Signalling[0] = wire.Signalling{Message: mcdata.NewMessageID(), Receipts: mcdata.WantRead}.Encode()
	dead.send(body)
	must(t, medic.MarkRead(t.Context(), medic.Hear("Confirm").ID))
	_, unanswered := dead.receive()
	reconnected := connect(t, lab, "desk")
	dead.flow.Close()
	_, repeated := reconnected.receive()
	equal(t, "receipt", repeated.Signalling, unanswered.Signalling)
}

func TestRetryOfAMessageOnItsWayIsNotSentAgain(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic := connect(t, lab, "desk"), connect(t, lab, "medic-1")
	first, second := sds("One", "medic-1"), sds("Two", "medic-1")
	for _, body := range []wire.Body{first, first, second} {
		desk.send(body)
	}
	for _, want := range []wire.Body{first, second} {
		_, body := medic.receive()
		equal(t, "payload", body.Payload, want.Payload)
	}
}
