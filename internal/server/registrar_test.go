package server_test

import (
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestServiceAuthorisation(t *testing.T) {
	lab := start(t, overTCP)
	lab.Connect("medic-1")
	p := dial(t, lab, "medic-1")
	report := wire.Body{Location: &wire.LocationReport{}}
	equal(t, "before it", verdict(p.send(report)), "404/141")
	equal(t, "without a client ID", verdict(p.publish(wire.Body{})), "403/101")
	res := p.publish(wire.Body{Info: &wire.Info{ClientID: "urn:uuid:1"}})
	equal(t, "answer", bodyOf(t, res), wire.Body{Info: &wire.Info{MultipleDevices: true}})
	equal(t, "after it", p.send(report).Status, 200)

	etag := sip.NewHeader("SIP-If-Match", res.Header("SIP-ETag"))
	equal(t, "renewal", p.publish(wire.Body{}, etag).Status, 200)
	equal(t, "renewal with a stale tag", p.publish(wire.Body{}, etag).Status, 412)
	equal(t, "log-off", p.publish(wire.Body{}, sip.NewHeader("Expires", "0")).Status, 200)
	equal(t, "after the log-off", verdict(p.send(report)), "404/141")
}

func TestRegistrationLastsOnlyWhileItIsRefreshed(t *testing.T) {
	lab := start(t, overTCP, "sip.max_registration=2s")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	connect(t, lab, "boat-1") // which never refreshes
	desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic)
	desk.AwaitParticipant("boat-1", mcdata.Unreached)
	_, outcome := desk.Deliver(client.Draft{Target: to("medic-1", "boat-1"), Text: "Still there?"})
	equal(t, "unreached", outcome.Unreached, []client.Miss{{User: user("boat-1"), Reason: "offline"}})
	medic.Hear("Still there?")
	equal(t, "changes of the connection", labtest.Untaken[client.ConnectionChanged](medic), []client.ConnectionChanged{{State: client.Online}})
}

func TestIdentityComesFromAuthentication(t *testing.T) {
	lab := start(t, overTCP)
	medic, p := lab.Connect("medic-1"), connect(t, lab, "boat-1")
	body := sds("Orders", "medic-1")
	equal(t, "under another's From", p.do(sipua.Outgoing{Method: sip.MESSAGE, From: string(user("desk")), Body: body.Encode()}).Status, 403)
	body.Info.CallingUser = user("desk")
	equal(t, "with another's ID in mcdata-info", p.send(body).Status, 202)
	equal(t, "sender", medic.Hear("Orders").From, user("boat-1"))
	body.Signalling[0] = wire.Signalling{Message: mcdata.NewMessageID(), Sender: user("desk")}.Encode()
	equal(t, "with another's ID in the signalling part", p.send(body).Status, 403)
}
