package server_test

import (
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

func TestAnotherVendorsClientOpensASession(t *testing.T) {
	lab := start(t, overTCP)
	medic, p, endpoint := lab.Connect("medic-1"), connect(t, lab, "desk"), newEndpoint(t)
	stream, offer, err := endpoint.Offer(mcdata.TCP, media.SessionOptions{Host: "127.0.0.1"})
	must(t, err)
	early, tags := make(chan *sipua.Response, 4), sipua.ServiceHeaders(wire.ServiceSDS, false, mcdata.Normal)
	invite := func(sdp []byte, headers []sip.Header) *sipua.Response {
		body := wire.Body{SDP: sdp, Info: &wire.Info{RequestType: wire.SDSSession, Criteria: "role=medic", EndToEnd: true, Alias: "sip:duty-officer@example.org"}}
		_, res, err := p.flow.Invite(t.Context(), sipua.Invitation{
			Outgoing: sipua.Outgoing{Target: psi, From: string(p.id), Contact: p.contact(), Headers: headers, Body: body.Encode()},
			SDP:      sdp, Handler: p.take,
			Progress: func(res *sipua.Response) {
				if res.Status == sip.StatusSessionInProgress {
					early <- res
				}
			},
		})
		must(t, err)
		return res
	}
	equal(t, "without feature tags", invite(offer, nil).Status, 403)
	equal(t, "with bad media", invite([]byte("v=0\r\n"), tags).Status, 488)

	res := invite(offer, tags)
	want := wire.Info{
		CallingGroup: labtest.Await[client.Joined](medic).Group.ID, EndToEnd: true, Preconfigured: "sip:preconfigured@example.org", Alias: "sip:duty-officer@example.org",
	}
	equal(t, "return", bodyOf(t, next(t, early)).Params(), want)
	answer := bodyOf(t, res)
	equal(t, "response", answer.Params(), want)
	equal(t, "extension", answer.Extension, nil)
	equal(t, "Session-Expires", res.Header("Session-Expires"), "1800;refresher=uac")
	must(t, stream.SetAnswer(answer.SDP))
	must(t, stream.Connect(t.Context()))
}
