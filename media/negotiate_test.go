package media

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"net/http/httptest"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

const standardOffer = "v=0\r\no=- 1 1 IN IP4 192.0.2.10\r\ns=-\r\nc=IN IP4 192.0.2.10\r\nt=0 0\r\n" +
	"m=message 7654 TCP/MSRP *\r\na=sendrecv\r\na=path:" + alicePath + "\r\n" +
	"a=accept-types:application/vnd.3gpp.mcdata-signalling application/vnd.3gpp.mcdata-payload\r\na=setup:actpass\r\n"

func wantParts(t *testing.T, sdp []byte, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !bytes.Contains(sdp, []byte(part)) {
			t.Errorf("no %q in\n%s", part, sdp)
		}
	}
}

func wantMention(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("error = %v, want one with %q", err, part)
	}
}

func TestOffer(t *testing.T) {
	o := SessionOptions{Direction: SendOnly, AcceptTypes: []string{"a/b", "c/*"}, Host: "2001:db8::1"}
	_, offer, err := start(t, Config{}).Offer(mcdata.TLS, o)
	check(t, err)
	want := `^v=0\no=- \d+ 1 IN IP6 2001:db8::1\ns=-\nc=IN IP6 2001:db8::1\nt=0 0\nm=message 9 TCP/TLS/MSRP \*\n` +
		`a=sendonly\na=path:msrps://\[2001:db8::1\]:9/\w{16};tcp\na=accept-types:a/b c/\*\na=setup:active\n$`
	if !regexp.MustCompile(strings.ReplaceAll(want, `\n`, `\r\n`)).Match(offer) {
		t.Errorf("offer:\n%s", offer)
	}

	_, offer, err = start(t, listening).Offer(mcdata.TLS, o)
	check(t, err)
	wantParts(t, offer, "a=setup:actpass", "msrps://127.0.0.1:", "a=fingerprint:SHA-256 ")

	e := start(t, Config{TCPAddr: "127.0.0.1:0", Host: "media.example.org"})
	_, offer, err = e.Offer(mcdata.TCP, o)
	check(t, err)
	wantParts(t, offer, "msrp://media.example.org:")

	_, _, err = e.Offer(mcdata.UDP, o)
	wantMention(t, err, "udp")
	_, _, err = start(t, Config{}).Offer(mcdata.TCP, SessionOptions{Host: "x\r\na=y"})
	wantMention(t, err, "bad media host")
}

func TestAnswer(t *testing.T) {
	e := start(t, listening)
	server := SessionOptions{PreferPassive: true}
	for _, test := range []struct {
		old, new string
		options  SessionOptions
		want     string
	}{
		{"", "", SessionOptions{}, "a=setup:active"},
		{"", "", server, "a=setup:passive"},
		{"actpass", "PASSIVE", server, "m=message 9 "},
		{"actpass", "active", SessionOptions{}, "a=setup:passive"},
		{"a=setup:actpass\r\n", "", SessionOptions{}, "a=setup:passive"},
		{"sendrecv", "sendonly", server, "a=recvonly"},
		{"sendrecv", "recvonly", server, "a=sendonly"},
		{"", "", SessionOptions{Direction: RecvOnly}, "a=recvonly"},
		{"m=message 7654 TCP/MSRP *\r\na=sendrecv", "a=sendonly\nm=MESSAGE  7654 tcp/msrp *", server, "a=recvonly"},
		{"\r\n", " \n\n", server, "a=sendrecv"},
		{"s=-\r\nc=IN IP4 192.0.2.10\r\nt=0 0", "x=what", server, "a=sendrecv"},
		{"TCP/MSRP", "TCP/TLS/MSRP", server, "a=fingerprint:"},
		{"m=", "m=audio 4000 RTP/AVP 0\r\na=inactive\r\nm=", server, "m=audio 0 RTP/AVP 0\r\nm=message "},
	} {
		_, answer, err := e.Answer([]byte(strings.ReplaceAll(standardOffer, test.old, test.new)), test.options)
		check(t, err)
		wantParts(t, answer, test.want)
	}
}

func TestUnusableOffers(t *testing.T) {
	e := start(t, Config{})
	for _, test := range []struct {
		old, new string
		options  SessionOptions
		want     string
	}{
		{standardOffer, "", SessionOptions{}, "no MSRP stream"},
		{"message 7654", "message 0", SessionOptions{}, "no MSRP stream"},
		{"a=path", "a=other", SessionOptions{}, "no a=path"},
		{"msrp://", "sip:", SessionOptions{}, "bad MSRP URI"},
		{"sendrecv", "inactive", SessionOptions{}, "inactive"},
		{"actpass", "holdconn", SessionOptions{}, "holdconn"},
		{"actpass", "active", SessionOptions{}, "do not listen"},
		{"sendrecv", "sendonly", SessionOptions{Direction: SendOnly}, "both sides are sendonly"},
		{"", "", SessionOptions{DialOnly: netip.MustParseAddr("127.0.0.1")}, "will not dial 192.0.2.10"},
	} {
		_, _, err := e.Answer([]byte(strings.Replace(standardOffer, test.old, test.new, 1)), test.options)
		wantMention(t, err, test.want)
	}
}

func TestUnusableAnswerEndsTheSession(t *testing.T) {
	e := start(t, Config{})
	for transport, want := range map[mcdata.Transport]string{mcdata.TLS: "we offered tls", mcdata.TCP: "both sides are active"} {
		s, _, err := e.Offer(transport, SessionOptions{})
		check(t, err)
		held := send(s, text("held"))
		wantMention(t, s.SetAnswer(offerFrom(alicePath, "a=setup:active")), want)
		wantMention(t, <-held, want)
	}
}

func TestReceiveOnlySessionCannotSend(t *testing.T) {
	s, _, err := start(t, Config{}).Offer(mcdata.TCP, SessionOptions{})
	check(t, err)
	held := send(s, text("held"))
	check(t, s.SetAnswer(offerFrom(alicePath, "a=sendonly")))
	if s.Direction() != RecvOnly {
		t.Errorf("direction = %s", s.Direction())
	}
	wantError(t, <-held, errReceiveOnly)
	wantError(t, <-send(s, text("late")), errReceiveOnly)
}

// connectEdited connects client to server, after replacing pattern in the server's offer.
func connectEdited(t *testing.T, client, server *Endpoint, o SessionOptions, pattern, replacement string) error {
	t.Helper()
	_, offer, err := server.Offer(mcdata.TLS, SessionOptions{})
	check(t, err)
	s, _, err := client.Answer(regexp.MustCompile(pattern).ReplaceAll(offer, []byte(replacement)), o)
	check(t, err)
	return s.Connect(t.Context())
}

func TestDialOnlyAppliesToHostNames(t *testing.T) {
	client, server := start(t, Config{}), start(t, listening)
	connect := func(allowed string) error {
		return connectEdited(t, client, server, SessionOptions{DialOnly: netip.MustParseAddr(allowed)}, `127\.0\.0\.1`, "localhost")
	}
	wantMention(t, connect("127.0.0.2"), "will not dial")
	check(t, connect("::ffff:127.0.0.1"))
}

func TestCertificateChecks(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // has a certificate for 127.0.0.1
	donor.Close()
	roots := x509.NewCertPool()
	roots.AddCert(donor.Certificate())
	server := start(t, Config{TLSAddr: "127.0.0.1:0", Certificate: &donor.TLS.Certificates[0]})
	trusting := start(t, Config{ClientTLS: &tls.Config{RootCAs: roots}})
	stranger := start(t, Config{ClientTLS: &tls.Config{RootCAs: x509.NewCertPool()}})
	var o SessionOptions

	check(t, connectEdited(t, stranger, server, o, "SHA-256", "sha-256"))
	check(t, connectEdited(t, trusting, server, o, "a=fingerprint", "a=other"))
	wantMention(t, connectEdited(t, stranger, server, o, "a=fingerprint", "a=other"), "unknown authority")
	wantMention(t, connectEdited(t, trusting, server, o, "SHA-256 ", "SHA-256 00:"), "does not match")
	wantMention(t, connectEdited(t, trusting, server, o, "SHA-256", "MD5"), "no supported hash")
}

// FuzzAnswer requires that an answer to any offer is SDP that we would accept ourselves.
func FuzzAnswer(f *testing.F) {
	f.Add([]byte(standardOffer))
	f.Add([]byte("m=audio 1 RTP/AVP 0\nm=message 1 TCP/TLS/MSRP *\na=path:msrps://[::1]/s;tcp\na=sendonly\na=fingerprint:sha-1 00"))
	e := start(f, listening)
	f.Fuzz(func(t *testing.T, offer []byte) {
		if offered, _ := ReadOffer(offer); offered.Transport == mcdata.DataChannel {
			return // answering it would send ICE checks to made-up addresses
		}
		s, answer, err := e.Answer(offer, SessionOptions{})
		if err != nil {
			return
		}
		defer s.Close()
		d, err := parseDescription(answer)
		if err != nil || d.path != s.path || d.transport != s.Transport() || d.direction != s.Direction() {
			t.Fatalf("answer %q reads as %+v, %v", answer, d, err)
		}
	})
}
