package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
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
		near(t, m.Location, place)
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
