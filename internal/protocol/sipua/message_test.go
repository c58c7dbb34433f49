package sipua

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestCompactHeadersAreRead(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	p.write("MESSAGE " + service + ";transport=tcp SIP/2.0\r\nv: SIP/2.0/TCP 127.0.0.1:9;branch=z9hG4bK1\r\n" +
		"f: \"A, B\" <" + alice + ">;tag=1\r\nt: " + service + "\r\ni: x\r\ncseq: 1 MESSAGE\r\no: Conference ;id=1\r\n" +
		"c: " + wire.TypePayload + "\r\nSubject: one\r\n two\r\nl : 2\r\n\r\nhi")
	req := next(t, ours.inbox)
	equal(t, "addresses", [3]string{req.Target(), req.From(), req.To()}, [3]string{service, alice, service})
	equal(t, "event", req.Token("Event"), "conference")
	equal(t, "folded header", req.Header("Subject"), "one two")
	equal(t, "body", string(payloadOf(t, req.received)), "hi")
}

func TestContactKeepsItsFeatureTags(t *testing.T) {
	const contact = `<sip:alice@127.0.0.1:9;transport=tls>;+g.3gpp.mcdata.sds;+g.3gpp.icsi-ref="urn%3Aa,urn%3Ab";isfocus`
	out := message(nil)
	out.Contact, out.Headers = contact, []sip.Header{sip.NewHeader("Expires", "60")}

	f, p := rawServer(t)
	send(t, f, out)
	equal(t, "on the wire", p.expect("MESSAGE").Get("Contact"), contact)

	client, server := connect(t, mcdata.TCP)
	contacts := exchange(t, client, server, out).Contacts()
	equal(t, "contacts", len(contacts), 1)
	equal(t, "URI", contacts[0].URI, "sip:alice@127.0.0.1:9;transport=tls")
	equal(t, "expiry", *contacts[0].Expires, time.Minute)
}

func TestEachContactHasItsOwnExpiry(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	p.send(request{method: "REGISTER", cseq: 1, headers: []string{"Expires: 60", "m: <sip:b@h>;expires=0, <sip:c@h>;expires=5", "Contact: *"}})
	var got []string
	for _, contact := range next(t, ours.inbox).Contacts() {
		got = append(got, contact.URI+" "+contact.Expires.String())
	}
	equal(t, "contacts", strings.Join(got, ", "), "sip:alice@127.0.0.1:9 1m0s, sip:b@h 0s, sip:c@h 5s, * 1m0s")
}

func TestTextNeverBecomesAHeaderLine(t *testing.T) {
	const extra = "\r\nInjected: yes"
	f, p := rawServer(t)
	for _, out := range []Outgoing{
		{Target: "sip:a" + extra + "@example.org", From: alice},
		{Target: service, From: alice + ";x=" + extra},
		{Target: service, From: alice, Contact: "<" + alice + ">;x=" + extra},
	} {
		out.Method = sip.MESSAGE
		if f.Start(out).err == nil {
			t.Errorf("sent %+v", out)
		}
	}
	out := message(nil)
	out.Headers = []sip.Header{sip.NewHeader("Subject", "a"+extra), Explain("b" + extra)}
	send(t, f, out)
	equal(t, "Injected", p.expect("MESSAGE").Get("Injected"), "")
}

func TestSeriesKeepsItsCallIDAndCountsUp(t *testing.T) {
	client, server := connect(t, mcdata.TCP)
	out := message(nil)
	out.Series = &Series{}
	first, second := exchange(t, client, server, out), exchange(t, client, server, out)
	equal(t, "Call-ID", second.Header("Call-ID"), first.Header("Call-ID"))
	equal(t, "CSeq", second.Header("CSeq"), "2 MESSAGE")
}

func TestRefusalCarriesItsWarningCode(t *testing.T) {
	f := serve(t, mcdata.TCP, func(req *Request) { req.Refuse(sip.StatusForbidden, Warn(mcdata.WarnTooManyParticipants)) }).dial(t, nil)
	code, _ := wantStatus(t, send(t, f, message(nil)), sip.StatusForbidden).res.Warning()
	equal(t, "code", code, mcdata.WarnTooManyParticipants)
}
