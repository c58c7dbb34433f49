package server_test

import (
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestBadRequestIsRefusedAndTheDeviceGoesOn(t *testing.T) {
	lab := start(t, overTCP)
	medic, p := lab.Connect("medic-1"), connect(t, lab, "desk")
	for name, test := range map[string]struct {
		change func(*wire.Body)
		want   string
	}{
		"list and criteria":    {func(b *wire.Body) { b.Info.Criteria = "role=medic" }, "403/240"},
		"neither":              {func(b *wire.Body) { b.List = nil }, "403/240"},
		"both indicators":      {func(b *wire.Body) { b.Info.Emergency, b.Info.ImminentPeril = true, true }, "403/150"},
		"clear, but announced": {func(b *wire.Body) { b.Info.EndToEnd = true }, "403/150"},
		"no payload":           {func(b *wire.Body) { b.Payload = nil }, "403/199"},
		"unknown type":         {func(b *wire.Body) { b.Info.RequestType = "group-sds" }, "403/199"},
		"too large":            {func(b *wire.Body) { b.Payload = make([]byte, 4097) }, "403/203"},
		"unknown group":        {func(b *wire.Body) { b.List, b.Info.RequestURI = nil, "sip:gone@example.org" }, "403/247"},
		"short signalling":     {func(b *wire.Body) { b.Signalling[0] = []byte{1, 2} }, "400/0"},
		"no message ID":        {func(b *wire.Body) { b.Signalling[0] = wire.Signalling{}.Encode() }, "400/0"},
		"bad list entry":       {func(b *wire.Body) { b.List[0].User = "tel:112" }, "400/0"},
		"stray receipt": {func(b *wire.Body) {
			b.Signalling[0], b.Payload = wire.Notification{Disposition: wire.Read, Message: mcdata.NewMessageID()}.Encode(), nil
		}, "403/216"},
	} {
		body := sds("Bad", "medic-1")
		test.change(&body)
		equal(t, name, verdict(p.send(body)), test.want)
	}
	equal(t, "unknown event", p.do(sipua.Outgoing{Method: sip.SUBSCRIBE, Headers: []sip.Header{sip.NewHeader("Event", "dialog")}}).Status, 489)
	equal(t, "unknown method", p.do(sipua.Outgoing{Method: sip.REFER}).Status, 405)
	equal(t, "a good one", p.send(sds("Good", "medic-1")).Status, 202)
	medic.Hear("Good")
}
