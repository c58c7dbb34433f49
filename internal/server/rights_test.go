package server_test

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// warningOf returns the warning code of a refusal, or 0 for any other error.
func warningOf(err error) mcdata.WarningCode {
	var refusal *client.Refusal
	if !errors.As(err, &refusal) {
		return 0
	}
	return refusal.Code
}

// offerClearFile sends the INVITE for a file of the given size, and returns the answer.
func (p *peer) offerClearFile(endpoint *media.Endpoint, id mcdata.MessageID, size int64, body wire.Body) *sipua.Response {
	_, offer, err := endpoint.Offer(mcdata.TCP, media.SessionOptions{Host: "127.0.0.1", Direction: media.SendOnly, File: &media.File{Name: "a", Size: size}})
	must(p.t, err)
	body.SDP, body.Signalling = offer, [][]byte{wire.Signalling{File: true, Message: id}.Encode()}
	headers := sipua.ServiceHeaders(wire.ServiceFD, false, mcdata.Normal)
	_, res, err := p.flow.Invite(p.t.Context(), sipua.Invitation{
		Outgoing: sipua.Outgoing{Target: psi, From: string(p.id), Contact: p.contact(), Headers: headers, Body: body.Encode()},
		SDP:      offer,
		Handler:  func(r *sipua.Request) { r.Respond(200, sipua.Reply{}) },
	})
	must(p.t, err)
	return res
}

func TestGuestsRightsChangeWithinASession(t *testing.T) {
	for name, c := range map[string]struct {
		before, after string
		want          mcdata.WarningCode
	}{
		"granted": {"participate", "participate;emergency", 0},
		"revoked": {"participate;emergency", "participate", mcdata.WarnEmergencyNotAllowed},
	} {
		t.Run(name, func(t *testing.T) {
			home := labtest.Start(t)
			partner := labtest.StartPartner(t, home)
			setRights := func(rights string) {
				var err error
				partner.Setup.Roster, err = roster.Parse("roster", strings.Replace(labtest.PartnerRoster, "9.9520,", "9.9520,participants;"+rights, 1), labtest.PartnerDomain)
				must(t, err)
				partner.Reload()
			}
			setRights(c.before)
			desk, tug := home.Connect("desk"), partner.Connect("tug-1")
			group := desk.Muster(client.OpenOptions{Target: to("tug-1@partner.example")}, tug)
			// Its subscription to the participants carries the old rights, so that must have arrived first.
			tug.AwaitParticipant("tug-1@partner.example", mcdata.Joined)
			setRights(c.after)
			// The receipt carries the new rights to the group's server, outside the session.
			desk.Deliver(client.Draft{Target: to("tug-1@partner.example"), Text: "You have new rights", Receipts: mcdata.WantDelivered})
			desk.AwaitReceipt("tug-1@partner.example", mcdata.Delivered)

			sent, err := tug.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Options: client.Options{Priority: mcdata.Emergency}, Text: "Help"})
			if err == nil {
				_, err = sent.Outcome(t.Context())
			}
			equal(t, "the warning", warningOf(err), c.want)
			if c.want == 0 {
				must(t, err)
				equal(t, "the priority", desk.Hear("Help").Priority, mcdata.Emergency)
			}
		})
	}
}

func TestRightsAreCheckedAgainAfterWaitingForAPartner(t *testing.T) {
	home, partner := startWithPeerAsPartner(t)
	medic := home.Connect("medic-1")
	errs := make(chan error, 1)
	go func() {
		_, err := medic.Send(t.Context(), client.Draft{Target: client.Target{Where: "role=pilot"}, Options: client.Options{Clear: true}, Text: "x"})
		errs <- err
	}()
	asked := partner.receiveAndAccept().Info
	reload(t, home, strings.Replace(labtest.Roster, "53.5400,9.9600,", "53.5400,9.9600,none", 1))
	partner.send(wire.Body{Info: &wire.Info{ResponseType: wire.UserlistResponse, RequestURI: asked.RequestURI}, List: wire.Entries(labtest.Users("heli@partner.example"), "")})
	equal(t, "the warning", warningOf(next(t, errs)), mcdata.WarnInitiateNotAllowed)
}

// An offer that names a file in progress needs no right to initiate.
// If that file is cancelled meanwhile, the offer must not start a new one.
func TestCancellingAFileOpensNoGapInTheRights(t *testing.T) {
	l := labtest.Start(t, overTCP, "sip.max_rate=100000")
	desk, cadet := l.Connect("desk"), l.Connect("cadet")
	l.Connect("medic-1")
	group := desk.Muster(client.OpenOptions{Target: to("cadet"), Options: client.Options{Clear: true}}, cadet)
	first, second, endpoint := connect(t, l, "cadet"), connect(t, l, "cadet"), newEndpoint(t)
	for range 20 {
		id := mcdata.NewMessageID()
		equal(t, "an offer in the group", first.offerClearFile(endpoint, id, 10, wire.Body{Info: &wire.Info{RequestType: wire.FDSession, RequestURI: string(group)}}).Status, 200)
		var offers sync.WaitGroup
		for range 3 {
			offers.Go(func() {
				status := 404
				for tries := 0; status == 404 && tries < 30; tries++ {
					toOutsider := wire.Body{Info: &wire.Info{RequestType: wire.FDSession, Emergency: true}, List: wire.Entries(labtest.Users("medic-1"), "")}
					status = second.offerClearFile(endpoint, id, 11, toOutsider).Status
				}
				if status == 200 {
					t.Error("a user without the right to initiate has sent a file to a new group")
				}
			})
		}
		first.send(wire.Body{Extension: &wire.Extension{Cancel: &id}})
		offers.Wait()
	}
}

func TestAlertWithAFileKeepsParticipantsHidden(t *testing.T) {
	l := labtest.Start(t, overTCP, "adhoc.report_after=1s")
	desk, medic, boat := l.Connect("desk"), l.Connect("medic-1"), l.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1"), HideParticipants: true, Options: client.Options{Clear: true}}, medic, boat)
	p := connect(t, l, "boat-1")
	alerting := wire.Body{Info: &wire.Info{RequestType: wire.FDSession, RequestURI: string(group), Emergency: true, Alert: true}}
	equal(t, "the offer", p.offerClearFile(newEndpoint(t), mcdata.NewMessageID(), 10, alerting).Status, 200)
	_, report := p.receive()
	for !report.Params().AdHocAlertReceived {
		_, report = p.receive()
	}
	named := slices.Concat(report.Params().Alerted, report.Params().AlertUnacknowledged)
	if !slices.Equal(named, labtest.Users("desk")) {
		t.Errorf("the report names %v, want only the initiator", named)
	}
}
