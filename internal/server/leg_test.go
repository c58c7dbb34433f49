package server_test

import (
	"fmt"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

func TestInviteeGetsNeitherListsNorCriteria(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic := lab.Connect("desk"), connect(t, lab, "medic-1")
	lab.Connect("boat-1")
	for _, options := range []client.OpenOptions{
		{Target: to("medic-1", "boat-1"), Require: labtest.Users("boat-1"), HideParticipants: true},
		{Target: client.Target{Where: "area=harbour"}},
	} {
		options.Priority = mcdata.ImminentPeril
		group := desk.Muster(options)
		invite, body := medic.receive()
		equal(t, "mcdata-info", body.Params(), wire.Info{
			RequestType: wire.SDSSession, RequestURI: string(medic.id), CallingUser: user("desk"), CallingGroup: group,
			EndToEnd: true, Preconfigured: "sip:preconfigured@example.org", ImminentPeril: true,
		})
		equal(t, "list and extension", body.List == nil && body.Extension == nil, true)
		equal(t, "Resource-Priority", invite.Header("Resource-Priority"), "mcpttp.10")
		equal(t, "Session-Expires", invite.Token("Session-Expires"), "1800")
	}
}

func TestLegHoldsMessagesUntilItsMediaPlaneIsUp(t *testing.T) {
	lab := start(t, overTCP)
	desk, boat, p := lab.Connect("desk"), lab.Connect("boat-1"), connect(t, lab, "medic-1")
	options := client.Options{Clear: true}
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1"), Options: options}, boat)
	invite, _ := p.receive()
	stream, dialog := p.accept(newEndpoint(t), invite, "")
	desk.AwaitParticipant("medic-1", mcdata.Joined)
	_, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "Held"})
	must(t, err)
	must(t, stream.Connect(t.Context()))
	in, err := stream.Receive(t.Context())
	must(t, err)
	in.Respond(sip.StatusOK, "")
	contains(t, string(in.Body), "Held")

	// A bad message and a session refresh leave the leg as it is.
	result := make(chan error, 1)
	stream.Send(media.Message{ContentType: wire.TypeSignalling, Body: []byte{1}}, func(err error) { result <- err })
	contains(t, fmt.Sprint(next(t, result)), "199")
	res, err := dialog.Do(t.Context(), sip.INVITE, wire.Body{})
	must(t, err)
	equal(t, "refresh", res.Status, 200)
	good := sds("Good").Encode()
	stream.Send(media.Message{ContentType: good.ContentType, Body: good.Data}, nil)
	equal(t, "sender", desk.Hear("Good").From, p.id)

	_, err = dialog.Bye(t.Context(), wire.Bye{Text: wire.CauseFailed.Error()})
	must(t, err)
	desk.AwaitParticipant("medic-1", mcdata.Unreached)
}

func TestLeavingOnOneDeviceAwaitsTheAnswerOfAnother(t *testing.T) {
	for name, answers := range map[string]bool{"it answers": true, "it is silent": false} {
		t.Run(name, func(t *testing.T) {
			lab := start(t, overTCP)
			desk, boat, radio, tablet := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("medic-1"), connect(t, lab, "medic-1")
			group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1"), Options: client.Options{Clear: true}}, boat, radio)
			invite, _ := tablet.receive()
			endpoint := newEndpoint(t)
			desk.AwaitParticipant("medic-1", mcdata.Joined)
			must(t, radio.Leave(t.Context(), group, "off duty"))
			if !answers {
				equal(t, "the reason", desk.AwaitParticipant("medic-1", mcdata.Left).Reason, "off duty")
				return
			}
			stream, _ := tablet.accept(endpoint, invite, "")
			_, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "Still there?"})
			must(t, err)
			must(t, stream.Connect(t.Context()))
			in, err := stream.Receive(t.Context())
			must(t, err)
			contains(t, string(in.Body), "Still there?")
		})
	}
}
