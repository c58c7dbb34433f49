package server_test

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// rewritten returns a body in bytes with one text replaced, for what our encoder does not write.
func rewritten(t *testing.T, body wire.Body, old, replacement string) wire.Encoded {
	t.Helper()
	encoded := body.Encode()
	contains(t, string(encoded.Data), old)
	encoded.Data = []byte(strings.Replace(string(encoded.Data), old, replacement, 1))
	return encoded
}

func TestStandardGroupAlertIsRefused(t *testing.T) {
	lab := start(t, overTCP)
	p := connect(t, lab, "medic-1")
	alert := wire.Body{Info: &wire.Info{RequestURI: "sip:fire@example.org", Alert: true, ClientID: "urn:uuid:1"}, Location: &wire.LocationReport{Emergency: true}}
	res := p.send(alert)
	equal(t, "the alert", verdict(res), "403/116")

	res = p.do(sipua.Outgoing{Method: sip.MESSAGE, Body: rewritten(t, alert, ">true<", ">false<")})
	equal(t, "its cancellation", verdict(res), "403/116")
}

func TestMessageThatWouldBeDroppedInPartIsRefused(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic, p := lab.Connect("desk"), lab.Connect("medic-1"), connect(t, lab, "boat-1")
	here := &wire.LocationReport{Location: inside}
	changed := func(change func(*wire.Body)) wire.Encoded {
		body := sds("Help", "medic-1")
		change(&body)
		return body.Encode()
	}
	sent, err := desk.Send(t.Context(), client.Draft{Target: to("boat-1"), Text: "Confirm"})
	must(t, err)
	p.receiveAndAccept()
	receipt := [][]byte{wire.Notification{Disposition: wire.Read, Message: sent.Message.ID}.Encode()}
	alert := &wire.Info{AdHocAlert: new(true), Criteria: "role=medic"}
	emergencyPosition := wire.Body{Info: &wire.Info{Emergency: true}, Location: here}

	for name, body := range map[string]wire.Encoded{
		"a message with a position and no request type": changed(func(b *wire.Body) { b.Info, b.Location = nil, here }),
		"a text with a position":                        rewritten(t, wire.Body{Location: here, Payload: []byte("Help")}, wire.TypePayload, "text/plain"),
		"an emergency indicator with a position":        emergencyPosition.Encode(),
		"an emergency's end with a position":            rewritten(t, emergencyPosition, ">true<", ">false<"),
		"an alert with a message":                       changed(func(b *wire.Body) { b.Info, b.List = alert, nil }),
		"an alert with a list":                          wire.Body{Info: alert, List: wire.Entries(labtest.Users("desk"), "")}.Encode(),
		"a receipt with an alert":                       wire.Body{Info: alert, Signalling: receipt}.Encode(),
		"a receipt with a payload":                      changed(func(b *wire.Body) { b.Signalling = receipt }),
		"a determination with a message":                changed(func(b *wire.Body) { b.Info.RequestType = wire.GroupDetermination }),
		"a message with the end of an emergency":        changed(func(b *wire.Body) { b.Extension = &wire.Extension{EndEmergency: true} }),
		"a routine message with an alert":               changed(func(b *wire.Body) { b.Info.Alert = true }),
		"a list entry with a method":                    changed(func(b *wire.Body) { b.List = append(b.List, wire.Entry{User: user("desk"), Change: wire.Add}) }),
	} {
		equal(t, name, p.do(sipua.Outgoing{Method: sip.MESSAGE, Body: body}).Status, 403)
	}
	equal(t, "a position with the client's ID", p.send(wire.Body{Info: &wire.Info{ClientID: "urn:uuid:1"}, Location: here}).Status, 200)
	equal(t, "a good message", p.send(sds("Good", "medic-1")).Status, 202)
	medic.Hear("Good")
}

func TestAffiliationIsRefusedAndLeavesTheAliasesAlone(t *testing.T) {
	lab := start(t, overTCP)
	desk, p := lab.Connect("desk"), connect(t, lab, "medic-1")
	publish := func(body wire.Encoded) int {
		return p.do(sipua.Outgoing{Method: sip.PUBLISH, Headers: []sip.Header{sip.NewHeader("Event", "presence")}, Body: body}).Status
	}
	own := wire.Body{Presence: &wire.Presence{User: p.id, ClientID: "urn:uuid:1"}}
	affiliation := `<status><affiliation xmlns="urn:3gpp:ns:mcdataPresInfo:1.0" group="sip:fire@example.org"/>`
	equal(t, "an affiliation", publish(rewritten(t, own, "<status>", affiliation)), 403)
	equal(t, "another user's aliases", publish(wire.Body{Presence: &wire.Presence{User: user("desk")}}.Encode()), 403)
	_, err := desk.Send(t.Context(), client.Draft{Target: to("triage-lead"), Text: "For the alias"})
	must(t, err)
}

// The test writes its own requests, as our SIP stack sends none in a subscription.
// It plays a SIP core, and so needs no digest.
func TestSubscriptionTakesOnlySubscribe(t *testing.T) {
	conn, err := net.Dial("tcp", start(t, overTCP, "core.addresses=127.0.0.1").Server.Addr().String())
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(labtest.Patience)))
	sequence, toHeader, incoming := 0, "<"+psi+">", bufio.NewScanner(conn)
	request := func(method, event string, body wire.Encoded) (status string) {
		sequence++
		_, err := fmt.Fprintf(conn, "%s %s SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1:9;branch=z9hG4bK%d\r\nFrom: <sip:desk@example.org>;tag=1\r\nTo: %s\r\n"+
			"P-Asserted-Identity: <sip:desk@example.org>\r\nCall-ID: %s\r\nCSeq: %[3]d %[1]s\r\nMax-Forwards: 70\r\nContact: <sip:desk@127.0.0.1:9>\r\n"+
			"Event: %[5]s\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", method, psi, sequence, toHeader, event, body.ContentType, len(body.Data), body.Data)
		must(t, err)
		for incoming.Scan() {
			if _, rest, ok := strings.Cut(incoming.Text(), "SIP/2.0 "); ok {
				status = rest[:3]
			}
			if tagged, ok := strings.CutPrefix(incoming.Text(), "To: "); ok && status != "" {
				if method == "SUBSCRIBE" {
					toHeader = tagged
				}
				break
			}
		}
		return status
	}
	info := wire.Body{Info: &wire.Info{ClientID: "urn:uuid:1"}}.Encode()
	equal(t, "service authorisation", request("PUBLISH", "poc-settings", info), "200")
	equal(t, "the subscription", request("SUBSCRIBE", "presence", info), "200")
	equal(t, "a message in it", request("MESSAGE", "presence", sds("Help", "medic-1").Encode()), "405")
	equal(t, "a refresh", request("SUBSCRIBE", "presence", info), "200")
}

// open has a peer start a session, and returns the final response.
func (p *peer) open(body wire.Body) (*sipua.Dialog, *sipua.Response) {
	p.t.Helper()
	_, offer, err := newEndpoint(p.t).Offer(mcdata.TCP, media.SessionOptions{Host: "127.0.0.1"})
	must(p.t, err)
	body.SDP = offer
	headers := sipua.ServiceHeaders(wire.ServiceSDS, false, body.Params().Priority())
	dialog, res, err := p.flow.Invite(p.t.Context(), sipua.Invitation{
		Outgoing: sipua.Outgoing{Target: psi, From: string(p.id), Contact: p.contact(), Headers: headers, Body: body.Encode()}, SDP: offer, Handler: p.take,
	})
	must(p.t, err)
	return dialog, res
}

func TestReinviteThatWouldChangeNothingIsRefusedUnlessItIsARefresh(t *testing.T) {
	lab := start(t, overTCP)
	lab.Connect("medic-1")
	opening := wire.Body{Info: &wire.Info{RequestType: wire.SDSSession}, List: wire.Entries(labtest.Users("medic-1"), "")}
	dialog, _ := connect(t, lab, "desk").open(opening)
	for name, c := range map[string]struct {
		body wire.Body
		want string
	}{
		"an upgrade to an emergency":    {wire.Body{Info: &wire.Info{Emergency: true}}, "403/150"},
		"an alert":                      {wire.Body{Info: &wire.Info{Alert: true}}, "403/150"},
		"a new user without the method": {wire.Body{List: wire.Entries(labtest.Users("boat-1"), "")}, "403/240"},
		"a refresh with the first body": {opening, "200/0"},
	} {
		res, err := dialog.Do(t.Context(), sip.INVITE, c.body)
		must(t, err)
		equal(t, name, verdict(res), c.want)
	}
}

func TestUpgradeOfAPartnersSessionIsRefused(t *testing.T) {
	lab := start(t, overTCP)
	partner := labtest.StartPartner(t, lab)
	p, tug := connect(t, lab, "medic-1"), partner.Connect("tug-1")
	partner.Connect("watch").Muster(client.OpenOptions{Target: to("medic-1@example.org", "tug-1@partner.example")}, tug)
	invite, _ := p.receive()
	_, dialog := p.accept(newEndpoint(t), invite, "")
	res, err := dialog.Do(t.Context(), sip.UPDATE, wire.Body{Info: &wire.Info{Emergency: true}})
	must(t, err)
	equal(t, "the upgrade", verdict(res), "403/150")
}

func TestAlertIndicatorInAnInviteAlertsTheInvitees(t *testing.T) {
	lab := start(t, overTCP)
	medic, p := lab.Connect("medic-1"), connect(t, lab, "boat-1")
	body := wire.Body{Info: &wire.Info{RequestType: wire.SDSSession, Alert: true}, List: wire.Entries(labtest.Users("medic-1"), "")}
	_, res := p.open(body)
	equal(t, "without the emergency indicator", verdict(res), "403/150")
	body.Info.Emergency = true
	_, res = p.open(body)
	equal(t, "with it", res.Status, 200)
	equal(t, "the alert", labtest.Await[client.AlertChanged](medic), client.AlertChanged{Group: bodyOf(t, res).Params().CallingGroup, From: p.id, Active: true})
}

func TestPartnersRequestThatWouldBeDroppedIsRefused(t *testing.T) {
	home, partner := startWithPeerAsPartner(t)
	home.Connect("desk")
	toDesk := func(body wire.Body, alert bool) wire.Body {
		body.Info = &wire.Info{CallingGroup: partnerGroup, CallingUser: user("watch@partner.example"), RequestURI: string(user("desk")), Alert: alert}
		return body
	}
	unknown := mcdata.NewMessageID()
	for name, body := range map[string]wire.Body{
		"a standard group alert":          toDesk(wire.Body{Location: &wire.LocationReport{}}, true),
		"nothing but the addresses":       toDesk(wire.Body{}, false),
		"a receipt of an unknown message": toDesk(wire.Body{Signalling: [][]byte{wire.Notification{Disposition: wire.Read, Message: unknown}.Encode()}}, false),
		"a report on an unknown message":  toDesk(wire.Body{Extension: &wire.Extension{Outcome: &wire.Outcome{Message: &unknown}}}, false),
		"an SDP offer in a MESSAGE":       toDesk(wire.Body{SDP: []byte("v=0\r\n")}, false),
	} {
		equal(t, name, partner.send(body).Status, 403)
	}
	release := wire.Body{Info: &wire.Info{RequestType: wire.ReleaseNotice, RequestURI: string(partnerGroup)}}
	equal(t, "a release notice by PUBLISH", partner.do(sipua.Outgoing{Method: sip.PUBLISH, Body: release.Encode()}).Status, 405)
}
