package media

import (
	"bytes"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/pion/stun/v4"

	"github.com/adhoc-mcx/muster/mcdata"
)

var loopback = netip.MustParseAddr("127.0.0.1")

// An edit changes SDP on its way.
type edit func([]byte) []byte

func unchanged(sdp []byte) []byte { return sdp }

func replacing(pattern, replacement string) edit {
	return func(sdp []byte) []byte { return regexp.MustCompile(pattern).ReplaceAll(sdp, []byte(replacement)) }
}

// negotiateChannel returns the error of SetAnswer.
func negotiateChannel(t *testing.T, offerer, answerer *Endpoint, o SessionOptions, editOffer, editAnswer edit) (a, b *Session, err error) {
	t.Helper()
	a, offer, err := offerer.Offer(mcdata.DataChannel, SessionOptions{})
	check(t, err)
	b, answer, err := answerer.Answer(editOffer(offer), o)
	check(t, err)
	return a, b, a.SetAnswer(editAnswer(answer))
}

func exchange(t *testing.T, a, b *Session, body string) {
	t.Helper()
	there, back := send(a, text(body)), send(b, text(body))
	accept(t, b, body)
	accept(t, a, body)
	check(t, <-there)
	check(t, <-back)
}

func listenUDP(t *testing.T, host string) *net.UDPConn {
	t.Helper()
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(host)})
	if err != nil {
		t.Skipf("needs the address %s: %v", host, err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}

func portOf(socket *net.UDPConn) string { return strconv.Itoa(socket.LocalAddr().(*net.UDPAddr).Port) }

// candidateAt points every candidate at socket.
func candidateAt(socket *net.UDPConn) edit {
	return replacing(`\S+ \d+ typ host`, socket.LocalAddr().(*net.UDPAddr).IP.String()+" "+portOf(socket)+" typ host")
}

func TestDataChannelSDP(t *testing.T) {
	_, offer, err := start(t, Config{}).Offer(mcdata.DataChannel, SessionOptions{Direction: SendOnly, File: &File{Name: "a b", Size: 5}})
	check(t, err)
	wantParts(t, offer, " UDP/DTLS/SCTP webrtc-datachannel\r\n", "c=IN IP4 127.0.0.1\r\n", "a=sctp-port:5000\r\n", "a=tls-id:",
		"a=max-message-size:65536\r\n", "a=setup:actpass\r\n", "a=fingerprint:sha-256 ", `a=dcmap:0 label="mcdata";subprotocol="msrp"`,
		"a=dcsa:0 msrp-cema\r\n", "a=dcsa:0 setup:actpass\r\n", "a=dcsa:0 sendonly\r\n", `a=dcsa:0 file-selector:name:"a b" size:5`)

	for stream, role := range map[string]string{"2": "passive", "3": "active"} {
		server := start(t, listening)
		port := strconv.Itoa(int(server.channelPort.Addr().Port()))
		_, answer, err := server.Answer(replacing(`(dcmap|dcsa):0`, "$1:"+stream)(offer), SessionOptions{PreferPassive: true})
		check(t, err)
		wantParts(t, answer, "m=application "+port+" ", "a=setup:"+role+"\r\n", "a=dcmap:"+stream+" ", "a=dcsa:"+stream+" setup:passive\r\n",
			"a=dcsa:"+stream+" path:msrps://127.0.0.1:", ";dc\r\n", "a=dcsa:"+stream+" recvonly\r\n")
		if bytes.Count(answer, []byte("a=candidate:")) != 1 || !regexp.MustCompile(` udp \d+ 127.0.0.1 \d+ typ host`).Match(answer) {
			t.Errorf("want one loopback candidate in\n%s", answer)
		}
	}
}

func TestDataChannelInEveryRole(t *testing.T) {
	client, server := start(t, Config{}), start(t, listening)
	withoutMid := replacing(`a=mid:.*\n`, "")
	for _, editOffer := range []edit{withoutMid, replacing(" setup:actpass", " setup:active"), replacing("a=setup:actpass", "a=setup:passive")} {
		for _, ends := range [][2]*Endpoint{{client, server}, {server, client}, {client, client}, {server, server}} {
			a, b, err := negotiateChannel(t, ends[0], ends[1], SessionOptions{PreferPassive: ends[1] == server}, editOffer, withoutMid)
			check(t, err)
			exchange(t, a, b, "Go")
		}
	}
}

func TestChannelsBetweenTwoSharedPortsStayApart(t *testing.T) {
	one, other := start(t, listening), start(t, listening)
	var pairs [][2]*Session
	for range 3 {
		a, b := pair(t, one, other, mcdata.DataChannel, SessionOptions{})
		pairs = append(pairs, [2]*Session{a, b})
	}
	for i, p := range pairs {
		exchange(t, p[0], p[1], strconv.Itoa(i))
	}
}

func TestRefusedDataChannel(t *testing.T) {
	client := start(t, Config{})
	for _, editAnswer := range []edit{
		replacing(`m=application \d+`, "m=application 0"),
		replacing(`a=dc(map|sa).*\n`, ""),
		replacing(`(dcmap|dcsa):0`, "$1:4"),
		func([]byte) []byte { return offerFrom(alicePath) },
	} {
		a, _, err := negotiateChannel(t, client, client, SessionOptions{}, unchanged, editAnswer)
		wantError(t, err, ErrDataChannelRefused)
		wantError(t, <-send(a, text("Go")), ErrDataChannelRefused)
	}

	server := start(t, Config{TCPAddr: "127.0.0.1:0"})
	_, offer, err := client.Offer(mcdata.DataChannel, SessionOptions{})
	check(t, err)
	_, _, err = server.Answer(offer, SessionOptions{PreferPassive: true})
	wantError(t, err, ErrDataChannelRefused)
	_, answer, err := server.Answer(append(offer, offerFrom(alicePath)...), SessionOptions{PreferPassive: true})
	check(t, err)
	wantParts(t, answer, "m=application 0 UDP/DTLS/SCTP webrtc-datachannel\r\nm=message ")
}

func TestUnusableDataChannelOffers(t *testing.T) {
	e := start(t, Config{})
	_, offer, err := e.Offer(mcdata.DataChannel, SessionOptions{})
	check(t, err)
	for _, test := range []struct{ pattern, replacement, want string }{
		{`"msrp"`, `"bfcp"`, "no MSRP stream"},
		{`"msrp"`, `"msrp";max-retr=0`, "reliable and ordered"},
		{`"msrp"`, `"msrp"; ordered=false`, "reliable and ordered"},
		{"a=fingerprint", "a=other", "no a=fingerprint"},
		{"sha-256", "md5", "no supported hash"},
		{"a=ice-pwd", "a=other", "no ICE credentials"},
		{"dcsa:0 path", "dcsa:2 path", "no a=path"},
		{"size:65536", "size:100", "max-message-size"},
		{"port:5000", "port:5001", "sctp-port"},
	} {
		_, _, err := e.Answer(replacing(test.pattern, test.replacement)(offer), SessionOptions{})
		wantMention(t, err, test.want)
	}
}

func TestDTLSFingerprintIsChecked(t *testing.T) {
	forged := replacing(`sha-256 \S+`, "sha-256 "+colonHex(make([]byte, 32)))
	strongerForged := replacing(`a=tls-id`, "a=fingerprint:sha-512 "+colonHex(make([]byte, 64))+"\r\na=tls-id")
	e := start(t, Config{})
	for _, forge := range []edit{forged, strongerForged} {
		a, _, err := negotiateChannel(t, e, e, SessionOptions{}, unchanged, forge)
		check(t, err)
		wantMention(t, a.Connect(t.Context()), "does not match the fingerprint")

		_, b, err := negotiateChannel(t, e, e, SessionOptions{}, forge, unchanged)
		check(t, err)
		wantMention(t, b.Connect(t.Context()), "does not match the fingerprint")
	}
}

func TestSessionIsReachedOnlyThroughItsOwnChannel(t *testing.T) {
	client, server := start(t, Config{}), start(t, listening)
	other, _, err := server.Offer(mcdata.DataChannel, SessionOptions{})
	check(t, err)
	a, _, err := negotiateChannel(t, client, server, SessionOptions{PreferPassive: true}, unchanged, replacing(`/\w+;dc`, "/"+other.id+";dc"))
	check(t, err)
	wantStatus(t, a.Connect(t.Context()), 481)
}

func TestDialOnlyAppliesToCandidates(t *testing.T) {
	decoy := listenUDP(t, "127.0.0.2")
	e := start(t, Config{})
	a, b, err := negotiateChannel(t, e, e, SessionOptions{DialOnly: loopback}, candidateAt(decoy), unchanged)
	check(t, err)
	exchange(t, a, b, "Go") // by the address that the offerer's checks reveal, as behind a NAT

	_, err = decoy.WriteTo([]byte("nothing before"), decoy.LocalAddr())
	check(t, err)
	packet := make([]byte, 1500)
	if n, err := decoy.Read(packet); err != nil || string(packet[:n]) != "nothing before" {
		t.Errorf("the forbidden candidate got %q, %v", packet[:n], err)
	}

	impatient := startWithTimeout(t, Config{}, shortTimeout)
	_, b, err = negotiateChannel(t, e, impatient, SessionOptions{DialOnly: netip.MustParseAddr("127.0.0.2")}, unchanged, unchanged)
	check(t, err)
	wantError(t, b.Connect(t.Context()), ErrTimeout)
}

func TestAnswerMayComeLate(t *testing.T) {
	a, offer, err := start(t, listening).Offer(mcdata.DataChannel, SessionOptions{})
	check(t, err)
	e := startWithTimeout(t, listening, 4*shortTimeout)
	b, answer, err := e.Answer(offer, SessionOptions{})
	check(t, err)
	silent, _ := rawSession(t, e, alicePath, SessionOptions{})
	wantError(t, <-send(silent, text("outlasts the timeout")), ErrTimeout)
	check(t, a.SetAnswer(answer))
	exchange(t, a, b, "Go")
}

func TestVanishedPeerEndsAnIdleSession(t *testing.T) {
	server := start(t, listening)
	a, _ := pair(t, startWithTimeout(t, Config{}, 4*shortTimeout), server, mcdata.DataChannel, SessionOptions{})
	check(t, server.channelPort.Close())
	<-a.Done()
	wantError(t, a.Err(), ErrTimeout)
}

type writeSizes struct {
	net.Conn
	mu      sync.Mutex
	longest int
	joined  bool
}

func (c *writeSizes) Write(b []byte) (int, error) {
	c.mu.Lock()
	c.longest, c.joined = max(c.longest, len(b)), c.joined || bytes.Count(b, []byte("To-Path")) != 1
	c.mu.Unlock()
	return c.Conn.Write(b)
}

func TestEachFrameIsOneMessageThatThePeerTakes(t *testing.T) {
	var sizes writeSizes
	e := start(t, Config{WrapConn: func(c net.Conn) net.Conn { sizes.Conn = c; return &sizes }})
	a, b, err := negotiateChannel(t, e, start(t, listening), SessionOptions{}, unchanged, replacing("size:65536", "size:1024"))
	check(t, err)
	exchange(t, a, b, strings.Repeat("x", 100_000))
	check(t, e.Close())
	if sizes.longest > 1024 || sizes.joined {
		t.Errorf("wrote up to %d bytes; several frames at once: %t", sizes.longest, sizes.joined)
	}
}

func TestConfiguredSTUNServerIsAsked(t *testing.T) {
	socket := listenUDP(t, "127.0.0.1")
	go func() {
		packet := make([]byte, 1500)
		for {
			n, from, err := socket.ReadFromUDP(packet)
			if err != nil {
				return
			}
			if request := (&stun.Message{Raw: packet[:n]}); request.Decode() == nil {
				response := stun.MustBuild(request, stun.BindingSuccess, &stun.XORMappedAddress{IP: from.IP, Port: from.Port})
				_, _ = socket.WriteTo(response.Raw, from)
			}
		}
	}()
	e := start(t, Config{ICEServers: []ICEServer{{URL: "stun:127.0.0.1:" + portOf(socket)}}})
	_, offer, err := e.Offer(mcdata.DataChannel, SessionOptions{})
	check(t, err)
	wantParts(t, offer, " typ srflx")

	_, _, err = start(t, Config{ICEServers: []ICEServer{{URL: "nonsense"}}}).Offer(mcdata.DataChannel, SessionOptions{})
	wantMention(t, err, "data channel")
}

func TestDataChannelOverIPv6(t *testing.T) {
	listenUDP(t, "::1")
	server := start(t, Config{DataChannelAddr: "[::1]:0"})
	a, b := pairWith(t, start(t, Config{}), server, mcdata.DataChannel, SessionOptions{Host: "::1"}, SessionOptions{})
	exchange(t, a, b, "Go")
}
