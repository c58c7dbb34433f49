package server_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	partnerPSI                  = "sip:mcdata@partner.example"
	partnerGroup mcdata.GroupID = "sip:adhoc-1@partner.example"
)

// linkToPeer returns a lab, and its partner, which is not served, so that a [peer] can play its server.
func linkToPeer(t *testing.T) (home, partner *labtest.Lab) {
	t.Helper()
	home, partner = labtest.New(t, labtest.Roster, labtest.Unhurried), labtest.New(t, labtest.PartnerRoster, "domain="+labtest.PartnerDomain)
	home.Setup.Partners.Listen, partner.Setup.Partners.Listen = "127.0.0.1:0", "127.0.0.1:0"
	_, err := lab.Link(home.Lab, partner.Lab)
	must(t, err)
	home.Serve()
	return home, partner
}

// dialAsServer connects to the port for partners.
func dialAsServer(t *testing.T, home *labtest.Lab, as mcdata.UserID, certificates ...tls.Certificate) *peer {
	t.Helper()
	p, roots := &peer{t: t, id: as, requests: make(chan *sipua.Request, 16)}, x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(home.Config("desk").Profile.CA))
	var err error
	p.flow, err = sipua.Dial(t.Context(), sipua.DialConfig{
		Addr: home.Server.PartnerAddr().String(), Transport: mcdata.TLS, TLS: &tls.Config{ServerName: labtest.Domain, RootCAs: roots, Certificates: certificates},
		Handler: func(req *sipua.Request) {
			if req.Method() == sip.OPTIONS {
				req.Respond(sip.StatusOK, sipua.Reply{})
			} else {
				p.take(req)
			}
		},
	})
	must(t, err)
	t.Cleanup(func() {
		p.flow.Close()
		p.flow.Wait()
	})
	return p
}

func startWithPeerAsPartner(t *testing.T) (*labtest.Lab, *peer) {
	t.Helper()
	t.Parallel()
	home, partner := linkToPeer(t)
	p := dialAsServer(t, home, partnerPSI, partner.Setup.Certificate)
	equal(t, "OPTIONS", p.do(sipua.Outgoing{Method: sip.OPTIONS}).Status, 200)
	return home, p
}

// fromAbroad returns a message of one of the partner's groups.
func fromAbroad(text, sender, recipient string) wire.Body {
	body := sds(text)
	body.Info.CallingGroup, body.Info.CallingUser, body.Info.RequestURI = partnerGroup, user(sender), string(user(recipient))
	return body
}

func (p *peer) receiveAndAccept() wire.Body {
	p.t.Helper()
	req, body := p.receive()
	req.Respond(sip.StatusOK, sipua.Reply{})
	return body
}

func usersIn(list []wire.Entry) string {
	var users []mcdata.UserID
	for _, entry := range list {
		users = append(users, entry.User)
	}
	return labtest.Names(users)
}

func TestServerThatIsNoPartnerIsRefused(t *testing.T) {
	t.Parallel()
	home, partner := linkToPeer(t)
	twin, third := labtest.New(t, labtest.PartnerRoster, "domain="+labtest.PartnerDomain), labtest.New(t, labtest.PartnerRoster, "domain=third.example")
	desk := home.Connect("desk")
	for name, stranger := range map[string]*peer{
		"no certificate":                          dialAsServer(t, home, partnerPSI),
		"the partner's name, another's CA":        dialAsServer(t, home, partnerPSI, twin.Setup.Certificate),
		"a system that is not listed":             dialAsServer(t, home, "sip:mcdata@third.example", third.Setup.Certificate),
		"the partner's certificate, not its name": dialAsServer(t, home, "sip:mcdata@third.example", partner.Setup.Certificate),
	} {
		equal(t, name, verdict(stranger.send(fromAbroad("Forged", "watch@partner.example", "desk"))), "403/180")
	}
	genuine := dialAsServer(t, home, partnerPSI, partner.Setup.Certificate)
	equal(t, "the partner", verdict(genuine.send(fromAbroad("Genuine", "watch@partner.example", "desk"))), "200/0")
	equal(t, "the first message to arrive", labtest.Await[client.MessageReceived](desk).Message.Text(), "Genuine")
}

func TestPartnerSpeaksOnlyForItsOwnDomain(t *testing.T) {
	home, partner := startWithPeerAsPartner(t)
	desk, medic := home.Connect("desk"), home.Connect("medic-1")
	sent, _ := desk.Deliver(client.Draft{Target: labtest.To("medic-1", "medic-2"), Text: "At home", Receipts: mcdata.WantRead})
	medic.Hear("At home")
	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1")}, medic)

	const watch = "watch@partner.example"
	changed := func(change func(*wire.Body)) wire.Body {
		body := fromAbroad("Forged", watch, "desk")
		change(&body)
		return body
	}
	asGuest := func(extension *wire.Extension, id mcdata.GroupID) wire.Body {
		if extension != nil { // it is the whole request
			return wire.Body{Info: &wire.Info{CallingUser: user(watch), RequestURI: string(id)}, Extension: extension}
		}
		return changed(func(b *wire.Body) { b.Info.CallingGroup, b.Info.RequestURI = "", string(id) })
	}
	omnipotent := &wire.Device{Rights: "all"}
	for _, c := range []struct {
		name string
		body wire.Body
		want string
	}{
		{"a sender of ours", fromAbroad("Forged", "medic-1", "desk"), "403/180"},
		{"a sender of a third system", fromAbroad("Forged", "ann@third.example", "desk"), "403/180"},
		{"no sender", changed(func(b *wire.Body) { b.Info.CallingUser = "" }), "403/180"},
		{"a sender of ours in the signalling part", changed(func(b *wire.Body) {
			b.Signalling = [][]byte{wire.Signalling{Message: mcdata.NewMessageID(), Sender: user("medic-1")}.Encode()}
		}), "403/180"},
		{"a recipient in a third system", fromAbroad("Forged", watch, "ann@third.example"), "403/179"},
		{"a user of ours as a guest", changed(func(b *wire.Body) { b.Info.CallingGroup, b.Info.CallingUser = group, user("medic-1") }), "403/180"},
		{"a new group here", asGuest(nil, ""), "403/180"},
		{"into a group that has none of its users", asGuest(nil, group), "403/247"},
		{"the release of that group", asGuest(&wire.Extension{Release: true, Device: omnipotent}, group), "403/247"},
		{"the directory", asGuest(&wire.Extension{Who: true, Device: omnipotent}, ""), "403/180"},
		{"the history of a message of ours", asGuest(&wire.Extension{History: &sent.Message.ID, Device: omnipotent}, ""), "403/180"},
		{"a user list for a group of ours", wire.Body{Info: &wire.Info{RequestType: wire.UserlistRequest, RequestURI: string(group), Criteria: "role=medic"}}, "403/180"},
	} {
		equal(t, c.name, verdict(partner.send(c.body)), c.want)
	}
	for _, id := range []mcdata.GroupID{sent.Message.Group, partnerGroup} {
		for _, from := range []string{"medic-2", watch} {
			receipt := wire.Notification{Message: sent.Message.ID, Conversation: sent.Message.Conversation, Disposition: wire.Read}
			partner.send(wire.Body{
				Info: &wire.Info{CallingUser: user(from), CallingGroup: id, RequestURI: string(user("desk"))},
				List: wire.Entries(labtest.Users("desk"), ""), Signalling: [][]byte{receipt.Encode()},
			})
		}
	}

	genuine := fromAbroad("Genuine", watch, "desk")
	genuine.Info.Alias = "sip:duty-officer@example.org"
	equal(t, "its own user", verdict(partner.send(genuine)), "200/0")
	m := labtest.Await[client.MessageReceived](desk).Message
	equal(t, "the first message to arrive, without our alias", m.Text()+string(m.Alias), "Genuine")
	for _, r := range labtest.Untaken[client.ReceiptReceived](desk) {
		equal(t, "a receipt's status", r.Receipt.Status, mcdata.Undelivered)
	}
	equal(t, "the group goes on", labtest.Names(desk.Say(group, "Still here").Reached), "medic-1")
}

func TestPartnerGetsAUserlistAndItsChanges(t *testing.T) {
	home, partner := startWithPeerAsPartner(t)
	inside, outside := home.Connect("medic-1"), home.Connect("medic-2")
	ask := func(kind wire.RequestType, criteria string) string {
		return verdict(partner.send(wire.Body{Info: &wire.Info{RequestType: kind, RequestURI: string(partnerGroup), Criteria: criteria}}))
	}
	equal(t, "nobody matches", ask(wire.UserlistRequest, "role=pilot"), "403/240")
	equal(t, "the request", ask(wire.UserlistRequest, "role=medic, area=harbour"), "200/0")
	list := partner.receiveAndAccept()
	equal(t, "the response", *list.Info, wire.Info{ResponseType: wire.UserlistResponse, RequestURI: string(partnerGroup), Criteria: "role=medic, area=harbour"})
	equal(t, "its list", usersIn(list.List), "medic-1")

	must(t, outside.Locate(t.Context(), mcdata.Location{Lat: 53.54, Lon: 9.96}))
	list = partner.receiveAndAccept()
	equal(t, "a new match", string(list.Info.RequestType)+" "+usersIn(list.List), string(wire.AddParticipants)+" medic-2")
	must(t, inside.Locate(t.Context(), mcdata.Location{Lat: 53.9, Lon: 8.5}))
	list = partner.receiveAndAccept()
	equal(t, "a lost match", string(list.Info.RequestType)+" "+usersIn(list.List), string(wire.RemoveParticipants)+" medic-1")

	equal(t, "the release notice", ask(wire.ReleaseNotice, ""), "200/0")
	must(t, inside.Locate(t.Context(), mcdata.Location{Lat: 53.54, Lon: 9.96}))
	equal(t, "a later request", ask(wire.UserlistRequest, "id=medic-2"), "200/0")
	equal(t, "which is the next that is heard of", usersIn(partner.receiveAndAccept().List), "medic-2")
}

func TestPartnerIsAskedOnceForAStandaloneMessage(t *testing.T) {
	home, partner := startWithPeerAsPartner(t)
	desk := home.Connect("desk")
	outcomes := make(chan client.Outcome, 1)
	go func() {
		defer close(outcomes)
		if sent, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Where: "role=pilot"}, Text: "Lift off"}); err == nil {
			outcome, _ := sent.Outcome(t.Context())
			outcomes <- outcome
		}
	}()
	asked := partner.receiveAndAccept().Info
	equal(t, "the request", string(asked.RequestType)+" "+asked.Criteria, string(wire.UserlistRequest)+" role=pilot, system=partner.example")
	tell := func(info wire.Info, id string, users ...string) string {
		info.RequestURI = id
		return verdict(partner.send(wire.Body{Info: &info, List: wire.Entries(labtest.Users(users...), "")}))
	}
	const pilot = "heli-1@partner.example"
	equal(t, "a list with a user of ours", tell(wire.Info{ResponseType: wire.UserlistResponse}, asked.RequestURI, pilot, "cadet"), "403/180")
	equal(t, "an addition without a list", tell(wire.Info{RequestType: wire.AddParticipants}, asked.RequestURI), "403/240")
	equal(t, "an addition to another group", tell(wire.Info{RequestType: wire.AddParticipants}, "sip:other@example.org", pilot), "403/247")
	equal(t, "the list, with its type in the other element", tell(wire.Info{RequestType: wire.UserlistResponse}, asked.RequestURI, pilot), "200/0")

	got := map[wire.RequestType]wire.Body{}
	for range 2 {
		body := partner.receiveAndAccept()
		got[body.Info.RequestType] = body
	}
	equal(t, "the release notice's group", got[wire.ReleaseNotice].Params().RequestURI, asked.RequestURI)
	message := got[wire.StandaloneSDS]
	equal(t, "recipient and sender", message.Params().RequestURI+" "+string(message.Params().CallingUser), "sip:"+pilot+" sip:desk@example.org")
	equal(t, "neither criteria nor a list", message.Params().Criteria+usersIn(message.List), "")
	equal(t, "reached", labtest.Names(next(t, outcomes).Reached), "heli-1")
}

func TestFaultyAgreementIsRefusedWithItsCause(t *testing.T) {
	t.Parallel()
	home, _ := linkToPeer(t)
	terms := home.Partner(labtest.PartnerDomain)
	sound := *terms
	for want, spoil := range map[string]func(){
		"domain must be a host name":   func() { terms.Domain = "Partner Example" },
		"a domain of its own":          func() { terms.Domain = labtest.Domain },
		"address must be HOST:PORT":    func() { terms.Address = "partner.example" },
		"ca holds no certificate":      func() { terms.CA = "" },
		"the reach of partner.example": func() { terms.Reach = "rol=medic" },
	} {
		spoil()
		err := home.Server.Reload(home.Setup)
		if *terms = sound; err == nil {
			t.Fatalf("no error, want %q", want)
		}
		labtest.Contains(t, err.Error(), want)
	}
}

func TestPartnerRaisesNoAlertForAUserOfOursInItsSession(t *testing.T) {
	t.Parallel()
	home := labtest.Start(t)
	partner := labtest.StartPartner(t, home)
	desk, medic, officer := home.Connect("desk"), home.Connect("medic-1"), partner.Connect("watch")
	group := officer.Muster(client.OpenOptions{Target: labtest.To("medic-1@" + labtest.Domain)}, medic)
	sent, _ := medic.Deliver(client.Draft{Target: client.Target{Group: group}, Text: "All is well"})

	forger := dialAsServer(t, home, partnerPSI, partner.Setup.Certificate)
	alert := wire.Body{Info: &wire.Info{AdHocAlert: new(true), CallingGroup: group, CallingUser: user("medic-1"), RequestURI: string(user("desk"))}}
	equal(t, "an alert", verdict(forger.send(alert)), "403/180")
	alert.Signalling = [][]byte{wire.Signalling{Message: sent.Message.ID}.Encode()}
	equal(t, "one with the ID of their message", verdict(forger.send(alert)), "403/180")
	equal(t, "alerts", len(labtest.Untaken[client.AlertChanged](desk)), 0)
}

func TestReceiptThatAPartnerCannotTakeIsSentAgain(t *testing.T) {
	home, partner := startWithPeerAsPartner(t)
	desk := home.Connect("desk")
	body, id := fromAbroad("Report", "watch@partner.example", "desk"), mcdata.NewMessageID()
	body.Signalling = [][]byte{wire.Signalling{Message: id, Receipts: mcdata.WantDelivered}.Encode()}
	equal(t, "the message", verdict(partner.send(body)), "200/0")
	desk.Hear("Report")
	req, _ := partner.receive()
	req.Refuse(sip.StatusServiceUnavailable)
	receipt, err := wire.DecodeNotification(partner.receiveAndAccept().Signalling[0])
	must(t, err)
	equal(t, "the receipt's message", receipt.Message, id)
}

func TestRosterCannotTakeTheServersName(t *testing.T) {
	home := labtest.New(t, labtest.Roster)
	home.Setup.Roster.Users[0].ID = user("MCData")
	labtest.Contains(t, fmt.Sprint(home.Setup.Check()), "is the name of the server itself")
}
