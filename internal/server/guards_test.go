package server_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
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

// exchange writes one request on a new connection to the lab, and returns the head of the answer.
func exchange(t *testing.T, lab *labtest.Lab, request string) string {
	t.Helper()
	conn, err := net.Dial("tcp", lab.Server.Addr().String())
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(labtest.Patience)))
	_, err = io.WriteString(conn, request)
	must(t, err)
	var answers []byte
	for final := regexp.MustCompile(`(?s)SIP/2.0 [2-6].*?\r\n\r\n`); ; {
		if head := final.Find(answers); head != nil {
			return string(head)
		}
		piece := make([]byte, 4096)
		n, err := conn.Read(piece)
		must(t, err)
		answers = append(answers, piece[:n]...)
	}
}

func TestRequestWithoutAuthenticationIsOnlyChallenged(t *testing.T) {
	lab := start(t, overTCP)
	lab.Connect("desk") // whose registration, from the same address, must not vouch for it
	medic, body := lab.Connect("medic-1"), sds("Orders", "medic-1").Encode()
	for _, method := range []string{"REGISTER", "MESSAGE", "INVITE", "PUBLISH", "SUBSCRIBE"} {
		contains(t, exchange(t, lab, fmt.Sprintf("%s %s SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1:9;branch=z9hG4bK%[1]s\r\n"+
			"From: <sip:desk@example.org>;tag=1\r\nTo: <sip:desk@example.org>\r\nP-Asserted-Identity: <sip:desk@example.org>\r\n"+
			"Call-ID: %[1]s\r\nCSeq: 1 %[1]s\r\nMax-Forwards: 70\r\nContact: <sip:desk@127.0.0.1:9>\r\nContent-Type: %[3]s\r\nContent-Length: %d\r\n\r\n%s",
			method, psi, body.ContentType, len(body.Data), body.Data)), "SIP/2.0 401")
	}
	equal(t, "the medic's messages", labtest.Untaken[client.MessageReceived](medic), nil)
}

func TestAssertedIdentityCountsForNothing(t *testing.T) {
	lab, wiretap := startTapped(t, labtest.Roster, overTCP)
	medic, p := lab.Connect("medic-1"), connect(t, lab, "boat-1")
	claim := "<sip:desk@example.org>"
	res := p.do(sipua.Outgoing{Method: sip.MESSAGE, Body: sds("Orders", "medic-1").Encode(), Headers: []sip.Header{
		sip.NewHeader("P-Asserted-Identity", claim), sip.NewHeader("P-Preferred-Identity", claim),
	}})
	equal(t, "status", res.Status, 202)
	equal(t, "sender", medic.Hear("Orders").From, user("boat-1"))
	equal(t, "how often the claim is on the wire", strings.Count(wiretap.text(), claim), 2)
}

func TestReplayedDigestRegistersNobody(t *testing.T) {
	lab, wiretap := startTapped(t, labtest.Roster, overTCP)
	dial(t, lab, "desk")
	requests := regexp.MustCompile(`(?s)REGISTER sip:.*?\r\n\r\n`).FindAllString(wiretap.text(), -1)
	accepted := requests[len(requests)-1]
	contains(t, accepted, "Authorization: Digest")
	answer := exchange(t, lab, strings.Replace(accepted, "branch=z9hG4bK", "branch=z9hG4bKagain", 1))
	contains(t, answer, "SIP/2.0 401")
	contains(t, answer, "stale=true")
}

func TestRepeatedWrongPasswordsEarnAPause(t *testing.T) {
	lab := start(t, overTCP)
	registered := connect(t, lab, "desk")
	try := func(name, password string) string {
		p := &peer{t: t, id: user(name)}
		var err error
		p.flow, err = sipua.Dial(t.Context(), sipua.DialConfig{Addr: lab.Server.Addr().String(), Transport: mcdata.TCP, Username: name, Password: password, Handler: p.take})
		must(t, err)
		defer p.flow.Wait()
		defer p.flow.Close()
		res := p.register("600")
		_, text := res.Warning()
		return fmt.Sprint(res.Status, " ", text)
	}
	password := func(name string) string { return lab.Config(name).Keys.Secrets().Password }
	right := password("desk")
	for _, name := range []string{"nobody", "desk"} {
		for range 5 {
			equal(t, "a wrong password of "+name, try(name, "guess"), "403 wrong user or password")
		}
		contains(t, try(name, right), "403 too many wrong passwords; try again in")
	}
	equal(t, "the device that was registered", registered.register("600").Status, 200)
	contains(t, try("medic-1", password("medic-1")), "200")
}

func TestOutsiderCanDoNothingToAGroup(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic, outsider := lab.Connect("desk"), lab.Connect("medic-1"), connect(t, lab, "patrol-1")
	witness := connect(t, lab, "boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1"), Options: client.Options{Clear: true}}, medic)
	invite, _ := witness.receive()
	identity, target := invite.Contacts()[0].URI, &wire.Info{RequestURI: string(group)}

	message := sds("Intruding")
	message.Info.RequestURI = string(group)
	equal(t, "sending", verdict(outsider.send(message)), "403/241")
	equal(t, "modifying", verdict(outsider.send(wire.Body{Info: target, List: wire.Entries(labtest.Users("patrol-1"), wire.Add), Extension: &wire.Extension{Modify: true}})), "403/243")
	equal(t, "releasing", verdict(outsider.send(wire.Body{Info: target, Extension: &wire.Extension{Release: true}})), "403/0")
	subscribe := sipua.Outgoing{Method: sip.SUBSCRIBE, Target: identity, Contact: outsider.contact(), Headers: []sip.Header{sip.NewHeader("Event", "conference")}}
	equal(t, "subscribing", verdict(outsider.do(subscribe)), "403/138")
	_, offer, err := newEndpoint(t).Offer(mcdata.TCP, media.SessionOptions{Host: "127.0.0.1"})
	must(t, err)
	_, res, err := outsider.flow.Invite(t.Context(), sipua.Invitation{
		Outgoing: sipua.Outgoing{Target: identity, From: string(outsider.id), Contact: outsider.contact(), Body: wire.Body{SDP: offer}.Encode()}, SDP: offer, Handler: outsider.take,
	})
	must(t, err)
	equal(t, "joining", verdict(res), "403/241")

	invite.Refuse(sip.StatusGlobalDecline)
	desk.Say(group, "Undisturbed")
	medic.Hear("Undisturbed")
}

func TestNobodyElseBindsAParticipantsMSRPPath(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic, p := lab.Connect("desk"), lab.Connect("medic-1"), connect(t, lab, "boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic)
	invite, body := p.receive()
	stream, _ := p.accept(newEndpoint(t), invite, "")
	desk.AwaitParticipant("boat-1", mcdata.Joined)
	bindElsewhere := func(offer []byte, want string) {
		other, _, err := newEndpoint(t).Answer(offer, media.SessionOptions{Host: "127.0.0.1"})
		must(t, err)
		contains(t, fmt.Sprint(other.Connect(t.Context())), want)
	}
	// Until it is bound, a path is guarded by its secret session ID (RFC 4975 §14.1).
	secret := regexp.MustCompile(`a=path:msrp://[^/]+/([^;]+);`).FindSubmatch(body.SDP)[1]
	equal(t, "the session ID has the RFC's 80 bits, in base32", 5*len(secret) >= 80, true)
	bindElsewhere(bytes.ReplaceAll(body.SDP, secret, []byte("guess")), "MSRP 481")
	must(t, stream.Connect(t.Context()))
	bindElsewhere(body.SDP, "MSRP 506")

	_, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "For its owner"})
	must(t, err)
	incoming, err := stream.Receive(t.Context())
	must(t, err)
	incoming.Respond(sip.StatusOK, "")
}

func TestForgedReceiptReachesNobody(t *testing.T) {
	lab := start(t, overTCP)
	desk, recipient, outsider := lab.Connect("desk"), connect(t, lab, "medic-1"), connect(t, lab, "boat-1")
	sent, err := desk.Send(t.Context(), client.Draft{Target: to("medic-1", "medic-2"), Text: "Confirm", Receipts: mcdata.WantBoth})
	must(t, err)
	request, _ := recipient.receive()
	request.Respond(sip.StatusOK, sipua.Reply{})
	receipt := func(sender mcdata.UserID) wire.Body {
		return wire.Body{Signalling: [][]byte{wire.Notification{Disposition: wire.Read, Message: sent.Message.ID, Sender: sender}.Encode()}}
	}
	equal(t, "from an outsider", verdict(outsider.send(receipt(""))), "403/216")
	equal(t, "from an outsider, in a recipient's name", verdict(outsider.send(receipt(user("medic-1")))), "403/0")
	equal(t, "from a recipient, in another's name", verdict(recipient.send(receipt(user("medic-2")))), "403/0")
	equal(t, "from a recipient", recipient.send(receipt("")).Status, 202)
	read := func(e client.ReceiptReceived) bool { return e.Receipt.Status == mcdata.Read }
	equal(t, "the first to have read it", labtest.Await(desk, read).Receipt.From, user("medic-1"))
	equal(t, "others who have", slices.ContainsFunc(labtest.Untaken[client.ReceiptReceived](desk), read), false)
}

func TestOnlyTheInitiatorGivesSecurityMaterial(t *testing.T) {
	lab := start(t, overTCP)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	participant, outsider := connect(t, lab, "boat-1"), connect(t, lab, "patrol-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1"), FreshKey: true}, medic)
	invite, body := participant.receive()
	equal(t, "pieces of material in an invitation", len(body.Extras().FreshKey.Material), 1)
	request := func(key wire.FreshKey) wire.Body {
		return wire.Body{Info: &wire.Info{RequestURI: string(group)}, Extension: &wire.Extension{FreshKey: &key}}
	}
	material := wire.FreshKey{ID: body.Extras().FreshKey.ID, Material: []wire.KeyMessage{{User: user("medic-1"), Data: []byte{1}}}}
	equal(t, "a participant gives some", verdict(participant.send(request(material))), "403/243")
	equal(t, "an outsider gives some", verdict(outsider.send(request(material))), "403/247")
	equal(t, "an outsider asks for some", verdict(outsider.send(request(wire.FreshKey{}))), "403/247")

	removal := request(wire.FreshKey{ID: material.ID})
	removal.Extension.Modify, removal.List = true, wire.Entries(labtest.Users("boat-1"), wire.Remove)
	_, text := connect(t, lab, "desk").send(removal).Warning()
	contains(t, text, "a removal came without a new one")
	invite.Refuse(sip.StatusGlobalDecline)
}
