package client_test

import (
	"bytes"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestEveryKindOfPayloadArrives(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	place := mcdata.Location{Lat: -33.45, Lon: -70.66}
	payloads := []mcdata.Payload{
		{Type: mcdata.PayloadText, Data: []byte("Straße 🚑")},
		{Type: mcdata.PayloadBinary, Data: []byte{0, 0, '\r', '\n', 0xff, 0}},
		{Type: mcdata.PayloadHyperlinks, Data: []byte("https://example.org/map")},
		client.LocationPayload(place),
		{Type: mcdata.PayloadStatus, Data: []byte{0, 7}},
	}
	for _, target := range []client.Target{to("medic-1"), in(desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic))} {
		desk.Deliver(client.Draft{Target: target, Payloads: payloads, Metadata: "k=v"})
		m := medic.Hear("Straße 🚑\nhttps://example.org/map")
		equal(t, "payloads", m.Payloads, payloads)
		equal(t, "metadata", m.Metadata, "k=v")
		read, _ := client.PlaceOf(m.Payloads[3])
		near(t, &read, place)
		equal(t, "the sender's position", m.Location, nil)
		record, err := medic.Record(m.ID)
		must(t, err)
		equal(t, "stored payloads", record.Message.Payloads, payloads)
	}
}

func TestPolicyWithholdsAKindOfContent(t *testing.T) {
	lab := start(t, "withhold.binary=role=crew", "withhold.location=role=crew")
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	both := to("medic-1", "boat-1")
	group := desk.Muster(client.OpenOptions{Target: both, Options: client.Options{WithLocation: true}})
	equal(t, "the medic sees the initiator's position", medic.AwaitJoined(group).Location != nil, true)
	equal(t, "the position that the boat sees", boat.AwaitJoined(group).Location, nil)
	binary := []mcdata.Payload{{Type: mcdata.PayloadBinary, Data: []byte{1}}}
	for _, draft := range []client.Draft{{Target: both}, {Target: both, Text: large}, {Target: in(group)}} {
		draft.Payloads = binary
		_, outcome := desk.Deliver(draft)
		equal(t, "unreached", missed(outcome), "boat-1: the server's policy keeps binary content from this user")
		medic.Hear(draft.Text)
	}
	desk.Say(group, "Text is for all")
	boat.Hear("Text is for all")
}

func TestPayloadsStayWholeOnEachTransport(t *testing.T) {
	payloads := [][]byte{
		{}, make([]byte, 3000), make([]byte, 70_000), []byte("\r"), []byte("a\nb\r"), []byte("ends\r\n"), []byte("\r\n\r\n"), []byte("\xff\xc3\x28"),
		[]byte("\r\n--b\r\nContent-Type: a/b\r\n\r\n--b--\r\n"), []byte("\r\n-------abcd1234$\r\nMSRP abcd1234 200 OK\r\n"),
	}
	for _, edge := range []int{1300, 4096, 8192, 65_534, 2 * 65_534} {
		for size := edge - 1; size <= edge+1; size++ {
			payloads = append(payloads, bytes.Repeat([]byte("-"), size))
		}
	}
	for sip, msrp := range map[mcdata.Transport]mcdata.Transport{mcdata.TLS: mcdata.TLS, mcdata.TCP: mcdata.DataChannel, mcdata.UDP: mcdata.TCP} {
		t.Run(string(sip)+" and "+string(msrp), func(t *testing.T) {
			lab := start(t, "sip.transport="+string(sip))
			desk, medic := lab.Connect("desk", over(msrp)), lab.Connect("medic-1", over(msrp))
			inClear := client.Options{Clear: true} // so that these very bytes are on the wire
			group := desk.Muster(client.OpenOptions{Target: to("medic-1"), Options: inClear}, medic)
			for _, data := range payloads {
				for _, target := range []client.Target{to("medic-1"), in(group)} {
					desk.Deliver(client.Draft{Target: target, Options: inClear, Payloads: []mcdata.Payload{{Type: mcdata.PayloadBinary, Data: data}}})
					if got := labtest.Await[client.MessageReceived](medic).Message.Payloads; len(got) != 1 || !bytes.Equal(got[0].Data, data) {
						t.Errorf("%d bytes, %.40q, came as %.40q", len(data), data, got)
					}
				}
			}
		})
	}
}
