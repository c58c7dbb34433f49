package wire_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const ids = "11111111222243338444555555555555 aaaaaaaabbbb4ccc8dddeeeeeeeeeeee"

var (
	noon         = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	conversation = mcdata.ConversationID(unhex(ids)[:16])
	message      = mcdata.MessageID(unhex(ids)[16:])
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func text(s string) mcdata.Payload { return mcdata.Payload{Type: mcdata.PayloadText, Data: []byte(s)} }

func TestSignallingBytes(t *testing.T) {
	base := wire.Signalling{Time: noon, Conversation: conversation, Message: message}
	for tail, change := range map[string]func(*wire.Signalling){
		"":   func(*wire.Signalling) {},
		"83": func(s *wire.Signalling) { s.Receipts = mcdata.WantBoth },
		"21 aaaaaaaabbbb4ccc8dddeeeeeeeeeeee 22 07 81 51 0007 7369703a614062 53 0001 78": func(s *wire.Signalling) {
			s.ReplyTo, s.App, s.Receipts, s.Sender, s.Metadata = message, "7", mcdata.WantDelivered, "sip:a@b", "x"
		},
		"7d 0004 01 303037": func(s *wire.Signalling) { s.App = "007" },
		"7d 0004 02 613a62": func(s *wire.Signalling) { s.App = "a:b" },
	} {
		s := base
		change(&s)
		data := unhex("01 0069a42a40" + ids + tail)
		equal(t, s.Encode(), data)
		equal(t, must(wire.DecodeSignalling(data)), s)
	}
}

func TestUnknownElementsAreSkipped(t *testing.T) {
	s := must(wire.DecodeSignalling(unhex("01 0069a42a40" + ids + "f1 7e 0002 abcd 82 33 ff")))
	equal(t, s.Receipts, mcdata.WantRead)
}

func TestDecodeErrorsNameTheElementAndOffset(t *testing.T) {
	for data, want := range map[string]string{
		"":                                   "message type at offset 0: needs 1 octets, but 0 are left",
		"41":                                 "message type at offset 0: is 0x41, not 0x01",
		"01 0069a42a40 1111":                 "conversation ID at offset 6: needs 16 octets, but 2 are left",
		"01 0069a42a40" + ids + "87":         "SDS disposition request type at offset 39: 7 is reserved",
		"01 0069a42a40" + ids + "53 0009 1b": "application metadata container at offset 41: needs 9 octets, but 1 are left",
	} {
		_, err := wire.DecodeSignalling(unhex(data))
		if fault, ok := errors.AsType[*wire.DecodeError](err); !ok || fault.Error() != want {
			t.Errorf("%q: got %v, want %s", data, err, want)
		}
	}
}

func TestNotificationBytes(t *testing.T) {
	data := unhex("05 02 0069a42a41" + ids + "51 0013 7369703a626f62406578616d706c652e6f7267")
	n := wire.Notification{
		Disposition: wire.Delivered, Time: noon.Add(time.Second),
		Conversation: conversation, Message: message, Sender: "sip:bob@example.org",
	}
	equal(t, n.Encode(), data)
	equal(t, must(wire.DecodeNotification(data)), n)

	n.Disposition = wire.DeliveredAndRead
	receipts := n.Receipts()
	equal(t, []mcdata.ReceiptStatus{receipts[0].Status, receipts[1].Status}, []mcdata.ReceiptStatus{mcdata.Delivered, mcdata.Read})
}

func TestPayloadBytes(t *testing.T) {
	payloads := []mcdata.Payload{text("Go"), wire.LocationPayload(mcdata.Location{Lat: 48.8584, Lon: 2.2945})}
	data := unhex("03 02 78 0003 01 476f 78 0007 05 457ccc 01a1b3")
	equal(t, must(wire.EncodePayloads(payloads)), data)
	equal(t, must(wire.DecodePayloads(data)), payloads)
	equal(t, wire.PayloadLocation(payloads), &mcdata.Location{Lat: 48.858395, Lon: 2.294501})
}

func TestCodedTextBecomesText(t *testing.T) {
	got := must(wire.DecodePayloads(unhex("03 02 78 0005 0a 006a 476f 78 0005 0a 03f5 00eb")))
	equal(t, got, []mcdata.Payload{text("Go"), text("ë")})
}

func TestLongPayloadsStayWholeAndApart(t *testing.T) {
	for _, size := range []int{0, 1, 65533, 65534, 65535, 2 * 65534, 1 << 20} {
		payloads := []mcdata.Payload{text(strings.Repeat("a", size)), text("next")}
		got := must(wire.DecodePayloads(must(wire.EncodePayloads(payloads))))
		if len(got) != 2 || !bytes.Equal(got[0].Data, payloads[0].Data) || string(got[1].Data) != "next" {
			t.Errorf("size %d came back as %d payloads, the first of %d octets", size, len(got), len(got[0].Data))
		}
	}
}

func FuzzBinaryMessages(f *testing.F) {
	f.Add(unhex("01 0069a42a40" + ids + "22 07 83 51 0007 7369703a614062"))
	f.Add(unhex("05 02 0069a42a41" + ids))
	f.Add(unhex("03 02 78 0003 01 476f 78 0005 0a 006a 476f"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := wire.DecodeSignalling(data); err == nil {
			equal(t, must(wire.DecodeSignalling(s.Encode())), s)
		}
		if n, err := wire.DecodeNotification(data); err == nil {
			equal(t, must(wire.DecodeNotification(n.Encode())), n)
		}
		if p, err := wire.DecodePayloads(data); err == nil {
			encoded := must(wire.EncodePayloads(p))
			equal(t, must(wire.EncodePayloads(must(wire.DecodePayloads(encoded)))), encoded)
		}
	})
}
