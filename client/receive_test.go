package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestBadMessageIsRefusedWithAWarning(t *testing.T) {
	v, ann := startVendor(t)
	changed := func(change func(*wire.Body)) wire.Encoded {
		body := fromBob(wire.Signalling{Message: mcdata.NewMessageID(), Receipts: mcdata.WantDelivered}, "Go")
		change(&body)
		return body.Encode()
	}
	for words, body := range map[string]wire.Encoded{
		"body part 1":           {ContentType: "multipart/mixed;boundary=b", Data: []byte("--b\r\nbroken")},
		"mcdata-info+xml":       {ContentType: "application/vnd.3gpp.mcdata-info+xml", Data: []byte("<mcdatainfo")},
		"payload is missing":    changed(func(b *wire.Body) { b.Payload = nil }),
		"message ID at offset":  changed(func(b *wire.Body) { b.Signalling[0] = b.Signalling[0][:30] }),
		"payload at offset":     changed(func(b *wire.Body) { b.Payload = b.Payload[:6] }),
		"it came in the clear":  changed(func(b *wire.Body) { b.Info.EndToEnd = true }),
		"receipt could not be ": changed(func(b *wire.Body) { b.Signalling[0] = []byte{5, 9} }),
	} {
		equal(t, "status for "+words, v.push(body), 400)
		ann.AwaitWarning(words)
	}
	equal(t, "the journal", history(t, ann.Client), nil)
	equal(t, "status for a good one", v.push(fromBob(wire.Signalling{Message: mcdata.NewMessageID()}, "Good").Encode()), 200)
	ann.Hear("Good")
	equal(t, "receipts sent", len(v.messages), 0)
}

func TestRepeatedMessageIsShownOnceAndConfirmedAgain(t *testing.T) {
	v, ann := startVendor(t)
	head := wire.Signalling{Message: mcdata.NewMessageID(), Conversation: mcdata.NewConversationID(), Receipts: mcdata.WantDelivered, App: "7"}
	body := fromBob(head, "Go")
	for range 2 {
		equal(t, "status", v.push(body.Encode()), 200)
		receipt := next(t, v.messages)
		equal(t, "addressee", receipt.List, []wire.Entry{{User: user("bob")}})
		got, err := wire.DecodeNotification(receipt.Signalling[0])
		must(t, err)
		equal(t, "receipt", got, wire.Notification{
			Disposition: wire.Delivered, Time: got.Time, Conversation: head.Conversation, Message: head.Message, App: "7", Sender: user("ann"),
		})
	}
	body.Info.CallingUser = user("eve")
	equal(t, "status for the same ID from another sender", v.push(body.Encode()), 403)
	equal(t, "shown", len(labtest.Untaken[client.MessageReceived](ann)), 1)
}

func TestMessageThatCannotBeStoredIsShownButNotConfirmed(t *testing.T) {
	v, ann := startVendor(t)
	for _, text := range []string{"No ID", "No ID either"} {
		equal(t, "status", v.push(fromBob(wire.Signalling{Receipts: mcdata.WantDelivered}, text).Encode()), 403)
		ann.Hear(text)
		ann.AwaitWarning("could not be stored")
	}
	must(t, ann.Close())
	equal(t, "receipts sent", len(v.messages), 0)
}
