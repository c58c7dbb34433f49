package server_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestServerSeesNoPlaintextUnlessTheUserChoosesIt(t *testing.T) {
	lab, wiretap := startTapped(t, labtest.Roster)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	for _, unencrypted := range []bool{false, true} {
		options := client.Options{Clear: unencrypted}
		group := desk.Muster(client.OpenOptions{Target: to("medic-1"), Options: options}, medic)
		for secret, draft := range map[string]client.Draft{
			"heron one":   {Target: to("medic-1")},
			"heron two":   {Target: to("medic-1"), Text: strings.Repeat(" ", 5000)},
			"heron three": {Target: client.Target{Group: group}},
		} {
			draft.Text, draft.Options = secret+draft.Text, options
			desk.Deliver(draft)
			medic.Hear(draft.Text)
			equal(t, fmt.Sprintf("%q on the wire with Clear %t", secret, unencrypted), strings.Contains(wiretap.text(), secret), unencrypted)
		}
	}
	key := lab.Config("desk").Keys.Secrets().GroupKeys[0]
	equal(t, "the key on the wire", strings.Contains(wiretap.text(), string(key.Secret[:])), false)
}

func TestEncryptedStandaloneTakesTwoSteps(t *testing.T) {
	lab, wiretap := startTapped(t, labtest.Roster)
	desk := lab.Connect("desk")
	lab.Connect("medic-1")
	desk.Deliver(client.Draft{Target: to("medic-1"), Options: client.Options{Clear: true}})
	equal(t, "determinations in the clear", strings.Count(wiretap.text(), string(wire.GroupDetermination)), 0)
	desk.Deliver(client.Draft{Target: to("medic-1")})
	equal(t, "determinations when encrypted", strings.Count(wiretap.text(), string(wire.GroupDetermination)), 1)
	equal(t, "groups in memory", lab.Server.Remembered(), 0)
}

func TestDeterminedGroupServesItsSenderOnce(t *testing.T) {
	lab := start(t, overTCP)
	medic, desk, boat := lab.Connect("medic-1"), connect(t, lab, "desk"), connect(t, lab, "boat-1")
	const proposed = "sip:fire-7@example.org"
	res := desk.send(wire.Body{Info: &wire.Info{RequestType: wire.GroupDetermination, RequestURI: proposed, Criteria: "role=medic"}})
	equal(t, "return", bodyOf(t, res).Params(), wire.Info{CallingGroup: proposed})
	body := sds("Go")
	body.Info.RequestURI = proposed
	equal(t, "from another user", verdict(boat.send(body)), "403/247")
	equal(t, "from its sender", desk.send(body).Status, 202)
	equal(t, "group", medic.Hear("Go").Group, proposed)
	equal(t, "a second time", verdict(desk.send(body)), "403/247")
}

func TestRecipientGetsNeitherListNorCriteria(t *testing.T) {
	lab := start(t, overTCP)
	noSecondAlert := func(config *client.Config) { config.Profile.EmergencyCriteria = "" }
	desk, medic := lab.Connect("desk", noSecondAlert), connect(t, lab, "medic-1")
	for _, target := range []client.Target{to("medic-1", "boat-1"), {Where: "role=medic"}} {
		sent, err := desk.Send(t.Context(), client.Draft{
			Target: target, Alert: true, Receipts: mcdata.WantRead, ReceiptFrom: labtest.Users("medic-1"), Options: client.Options{Priority: mcdata.Emergency},
		})
		must(t, err)
		req, body := medic.receive()
		req.Respond(sip.StatusOK, sipua.Reply{})
		equal(t, "mcdata-info", body.Params(), wire.Info{
			RequestType: wire.StandaloneSDS, RequestURI: string(medic.id), CallingUser: user("desk"), CallingGroup: sent.Message.Group,
			EndToEnd: true, Preconfigured: "sip:preconfigured@example.org", Emergency: true, Alert: true,
		})
		equal(t, "list and extension", body.List == nil && body.Extension == nil, true)
		equal(t, "Resource-Priority", req.Header("Resource-Priority"), "mcpttp.15")
	}
}

func TestSilentRecipientIsReportedAndDelaysNobody(t *testing.T) {
	lab := start(t, overTCP, "adhoc.report_after=100ms")
	desk, silent, boat := lab.Connect("desk"), connect(t, lab, "medic-1"), lab.Connect("boat-1")
	for _, text := range []string{"Small", strings.Repeat("Large", 1000)} {
		desk.Deliver(client.Draft{Target: to("medic-1", "boat-1"), Text: text})
		boat.Hear(text)
		equal(t, "reason", desk.AwaitReceipt("medic-1", mcdata.Undelivered).Reason, "no answer")
	}
	req, _ := silent.receive()
	req.Respond(sip.StatusOK, sipua.Reply{})
	desk.AwaitReceipt("medic-1", mcdata.Delivered)
}
