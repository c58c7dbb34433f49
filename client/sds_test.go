package client_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// large does not fit the signalling plane.
var large = strings.Repeat("0123456789", 10_000)

func TestStandaloneByListCarriesEveryElement(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	for _, text := range []string{"Evacuate sector B", large} {
		earlier := mcdata.NewMessageID()
		sent, outcome := desk.Deliver(client.Draft{
			Target: to("medic-1", "boat-1", "MEDIC-1"), Text: text, ReplyTo: earlier, Receipts: mcdata.WantRead, Metadata: "incident=7",
			Options: client.Options{Priority: mcdata.ImminentPeril, As: alias("duty-officer"), WithLocation: true},
		})
		equal(t, "reached", names(outcome.Reached), "boat-1 medic-1")
		for _, recipient := range []*labtest.Device{medic, boat} {
			got := recipient.Hear(text)
			near(t, got.Location, mcdata.Location{Lat: 53.56, Lon: 9.96})
			got.Location, got.Payloads = nil, nil
			equal(t, "message", got, mcdata.Message{
				ID: sent.Message.ID, Conversation: sent.Message.Conversation, ReplyTo: earlier, Group: sent.Message.Group,
				From: user("desk"), Alias: alias("duty-officer"), Time: sent.Message.Time.Truncate(time.Second),
				Priority: mcdata.ImminentPeril, Encrypted: true, Receipts: mcdata.WantRead, Metadata: "incident=7",
			})
			equal(t, "invitations shown", labtest.Untaken[client.Invited](recipient), nil)
		}
	}
	equal(t, "the sender's groups", desk.Groups(), nil)
}

func TestStandaloneByCriteria(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1", manual)
	lab.Connect("medic-2")
	for _, text := range []string{"Clear the harbour", large} {
		_, outcome := desk.Deliver(client.Draft{Target: client.Target{Where: "area=harbour"}, Text: text})
		equal(t, "recipients", names(outcome.Recipients()), "boat-1 medic-1")
		equal(t, "offline", names(outcome.Offline), "boat-2")
		medic.Hear(text)
		boat.Hear(text)
	}
}

func TestSenderLearnsWhoWasNotReachedAndWhy(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	lab.Connect("medic-1")
	lab.Connect("boat-2", withKeys())
	for _, text := range []string{"Report", large} {
		sent, outcome := desk.Deliver(client.Draft{Target: to("medic-1", "boat-1", "boat-2", "patrol1"), Text: text})
		equal(t, "reached", names(outcome.Reached), "medic-1")
		contains(t, missed(outcome), "boat-1: offline; boat-2: refused: ")
		contains(t, missed(outcome), "patrol1: no such user or active alias; did you mean patrol-1?")
		contains(t, desk.AwaitReceipt("boat-2", mcdata.Undelivered).Reason, "key")
		receipts, err := desk.Receipts(sent.Message.ID)
		must(t, err)
		equal(t, "undelivered receipts in the journal", len(receipts), 3)

		_, outcome = desk.Deliver(client.Draft{Target: to("boat-1"), Text: text})
		equal(t, "with nobody there", missed(outcome), "boat-1: offline")
	}
}

func TestRepliesAndReceiptsOutliveTheStandaloneGroup(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	for _, text := range []string{"Report", large} {
		sent, _ := desk.Deliver(client.Draft{Target: to("medic-1"), Text: text, Receipts: mcdata.WantRead})
		m := medic.Hear(text)
		_, err := desk.Send(t.Context(), client.Draft{Target: in(m.Group), Text: "Again"})
		refused(t, err, mcdata.WarnUnknownGroup)

		must(t, medic.MarkRead(t.Context(), m.ID))
		equal(t, "receipt", desk.AwaitReceipt("medic-1", mcdata.Read).Message, m.ID)
		medic.Deliver(client.Draft{ReplyTo: m.ID, Text: "Two injured"})
		reply := desk.Hear("Two injured")
		equal(t, "reply ID", reply.ReplyTo, sent.Message.ID)
		equal(t, "conversation", reply.Conversation, sent.Message.Conversation)
	}
}

func TestMessagesKeepTheirOrderAcrossBothPlanes(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	var texts []string
	for i := range 20 {
		texts = append(texts, fmt.Sprint(i, large[:i%5/4*5000]))
		_, err := desk.Send(t.Context(), client.Draft{Target: to("medic-1"), Text: texts[i]})
		must(t, err)
	}
	for _, text := range texts {
		medic.Hear(text)
	}
}

func TestEverySizeAroundTheSignallingLimitArrives(t *testing.T) {
	lab := start(t, "adhoc.max_signalling_payload=100")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	for _, size := range []int{42, 43, 44, 45, 94, 95} {
		for _, unencrypted := range []bool{false, true} {
			desk.Deliver(client.Draft{Target: to("medic-1"), Text: large[:size], Options: client.Options{Clear: unencrypted}})
			equal(t, "encrypted", medic.Hear(large[:size]).Encrypted, !unencrypted)
		}
	}
}

func TestJournalKeepsAMessageThatWasNotSent(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	_, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Where: "role=medic"}, Text: "Refused"})
	refused(t, err, mcdata.WarnNoParticipants)
	lab.Stop()
	awaitState(desk, client.Reconnecting)
	_, err = desk.Send(t.Context(), client.Draft{Target: to("medic-1"), Text: "Offline"})
	wantError(t, err, client.ErrUnreachable, "no connection")

	records := history(t, desk.Client)
	if len(records) != 2 {
		t.Fatalf("the journal has %+v", records)
	}
	contains(t, records[0].Failure, "code 240")
	equal(t, "text", records[1].Message.Text(), "Offline")
	equal(t, "failure", records[1].Failure, err.Error())
	equal(t, "recipients", names(records[1].Recipients), "medic-1")
}

func TestMessagesKeepTheirOrderInAndOutOfAGroup(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	targets := []client.Target{in(desk.Muster(client.OpenOptions{Target: to("medic-1")})), to("medic-1")}
	text := func(i int) string { return strings.Repeat(string(rune('a'+i)), 1+i%3*30_000) }
	for i := range 24 {
		_, err := desk.Send(t.Context(), client.Draft{Target: targets[i%2], Text: text(i)})
		must(t, err)
	}
	for i := range 24 {
		medic.Hear(text(i))
	}
}
