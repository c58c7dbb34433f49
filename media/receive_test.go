package media

import (
	"io"
	"strconv"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestStandaloneSDSOnTheWire(t *testing.T) {
	s, _, err := start(t, listening).Answer(offerFrom(alicePath), SessionOptions{AcceptTypes: []string{"application/vnd.3gpp.mcdata-payload"}})
	check(t, err)
	p := dialRaw(t, s.path, alicePath)
	paths := "To-Path: " + p.to + "\r\nFrom-Path: " + alicePath + "\r\n"
	ok := func(id string) rawFrame {
		return rawFrame("MSRP " + id + " 200 OK\r\nTo-Path: " + alicePath + "\r\nFrom-Path: " + p.to + "\r\n-------" + id + "$\r\n")
	}
	body := "--m\r\nContent-Type: application/vnd.3gpp.mcdata-signalling\r\n\r\n" +
		"\x01\x00\x69\xa4\x2a\x40\x11\x11\x11\x11\x22\x22\x43\x33\x84\x44\x55\x55\x55\x55\x55\x55" +
		"\xaa\xaa\xaa\xaa\xbb\xbb\x4c\xcc\x8d\xdd\xee\xee\xee\xee\xee\xee\x83" +
		"\r\n--m\r\nContent-Type: application/vnd.3gpp.mcdata-payload\r\n\r\n\x03\x01\x78\x00\x03\x01Go\r\n--m--"

	p.write("MSRP t1x9k2m4q7w5 SEND\r\n" + paths + "Message-ID: m0001\r\nByte-Range: 1-0/0\r\n-------t1x9k2m4q7w5$\r\n")
	if got := p.expect(); got != ok("t1x9k2m4q7w5") {
		t.Errorf("response to binding = %q", got)
	}
	p.write("MSRP t2p8r3n6v0z1 SEND\r\n" + paths + "Message-ID: m0002\r\nByte-Range: 1-175/175\r\n" +
		"Content-Type: multipart/mixed;boundary=m\r\n\r\n" + body + "\r\n-------t2p8r3n6v0z1$\r\n")
	in := receive(t, s, body)
	p.ping() // no response until the caller gives one
	in.Respond(200, "")
	if got := p.expect(); got != ok("t2p8r3n6v0z1") || in.ContentType != "multipart/mixed;boundary=m" {
		t.Errorf("response to %s = %q", in.ContentType, got)
	}
}

func TestChunksOutOfOrderAndAborted(t *testing.T) {
	s, p := rawSession(t, start(t, listening), alicePath, SessionOptions{})
	p.write(p.frame("tid1", "SEND", content("kept", "4-6/6", "", "def"), "$"))
	p.write(p.frame("tid2", "SEND", content("gone", "1-*/6", "", "xyz"), "+"))
	p.write(p.frame("tid3", "SEND", content("gone", "4-*/6", "", "xyz"), "#"))
	p.write(p.frame("tid4", "SEND", content("kept", "1-3/6", "", "abc"), "+"))
	accept(t, s, "abcdef")
	for _, id := range []string{"tid1", "tid2", "tid3", "tid4"} {
		p.expect(id + " 200")
	}
}

func TestReportModes(t *testing.T) {
	s, p := rawSession(t, start(t, listening), relayPath+" "+alicePath, SessionOptions{})
	const oneHop, allHops = "To-Path: " + relayPath + "\r\n", "To-Path: " + relayPath + " " + alicePath + "\r\n"
	for _, failureReport := range []string{"yes", "partial", "no"} {
		for _, successReport := range []string{"yes", "no"} {
			for _, code := range []int{200, 403} {
				p.send("tid1", "Failure-Report: "+failureReport+"\r\nSuccess-Report: "+successReport+"\r\n", "Go")
				receive(t, s, "Go").Respond(code, "")
				if failureReport == "yes" || failureReport == "partial" && code != 200 {
					p.expect("tid1 "+strconv.Itoa(code), oneHop)
				}
				if successReport == "yes" && code == 200 {
					p.expect(" REPORT\r\n", allHops, "Message-ID: mtid1\r\n", "Byte-Range: 1-2/2\r\n", "Status: 000 200 OK\r\n")
				}
				p.ping()
			}
		}
	}
}

func TestBadRequestsLeaveTheSessionAlive(t *testing.T) {
	config := listening
	config.MaxMessageSize = 10
	s, p := rawSession(t, start(t, config), alicePath, SessionOptions{AcceptTypes: []string{"text/plain"}})
	good := p.frame("tid1", "SEND", content("m001", "1-2/2", "", "Go"), "$")
	for _, test := range []struct{ old, new, want string }{
		{"1-2/2", "two", "400"},
		{"1-2/2", "1-3/3", "400"},
		{"To-Path", "X", "400"},
		{"From-Path", "X", "400"},
		{"Content-Type", "X", "400"},
		{"1-2/2", "1-2/11", "413"},
		{"\r\nGo", "\r\n" + strings.Repeat("x", 100_000), "413"},
		{"text/plain", "text/html", "415"},
		{s.id, "unknown", "481"},
		{";tcp\r\nFrom", ";tcp " + relayPath + "\r\nFrom", "481"},
		{" SEND", " NICKNAME", "501"},
		{" SEND", " REPORT", ""},
		{" SEND\r\nTo-Path", " REPORT\r\nX", ""},
		{" SEND", " 200 OK", ""},
	} {
		p.write(strings.Replace(good, test.old, test.new, 1))
		if test.want != "" {
			p.expect("MSRP tid1 "+test.want, "To-Path: msrp", "From-Path: msrp")
		}
		p.ping()
	}
	p.write(good)
	accept(t, s, "Go")
	p.expect("tid1 200")
}

func TestOversizedChunkIsStoppedBeforeItEnds(t *testing.T) {
	config := listening
	config.MaxMessageSize = 10
	_, p := rawSession(t, start(t, config), alicePath, SessionOptions{})
	head, tail, _ := strings.Cut(p.frame("tid1", "SEND", content("m001", "1-*/*", "", "BODY"), "#"), "BODY")
	p.write(head + strings.Repeat("x", 100))
	p.expect("tid1 413")
	p.write(tail)
	p.ping()
}

func TestBothMandatoryMultipartsAreTaken(t *testing.T) {
	a, b := pair(t, start(t, Config{}), start(t, listening), mcdata.TCP, SessionOptions{AcceptTypes: []string{"a/b"}})
	for _, contentType := range []string{"multipart/mixed", "multipart/alternative"} {
		outcome := send(a, Message{ContentType: contentType + ";boundary=m", Body: []byte("Go")})
		accept(t, b, "Go")
		check(t, <-outcome)
	}
}

func TestSendOnlySessionTakesNoContent(t *testing.T) {
	_, p := rawSession(t, start(t, listening), alicePath, SessionOptions{Direction: SendOnly})
	p.send("tid1", "", "Go")
	p.expect("tid1 403")
}

func TestSessionIsBoundOnce(t *testing.T) {
	s, p := rawSession(t, start(t, listening), alicePath, SessionOptions{})
	outcome := send(s, text("out"))
	request := p.expect("out")

	other := dialRaw(t, s.path, alicePath)
	other.respond(request, "200 OK")
	other.send("tid1", "", "Go")
	other.expect("tid1 506")
	p.respond(request, "403")
	wantStatus(t, <-outcome, 403)
}

func TestTLSSessionIsNotBoundOverTCP(t *testing.T) {
	e := start(t, listening)
	secure, _, err := e.Offer(mcdata.TLS, SessionOptions{})
	check(t, err)
	_, p := rawSession(t, e, alicePath, SessionOptions{})
	p.to = string(secure.path)
	p.send("tid1", "", "Go")
	p.expect("tid1 481")
}

func TestSessionsShareAConnection(t *testing.T) {
	e := start(t, listening)
	first, p := rawSession(t, e, alicePath, SessionOptions{})
	second, _, err := e.Answer(offerFrom(alicePath), SessionOptions{})
	check(t, err)
	p.send("tid1", "", "one")
	p.to = string(second.path)
	p.send("tid2", "", "two")
	accept(t, second, "two")
	accept(t, first, "one")
	check(t, first.Close())
	p.expect("tid2 200", "From-Path: "+string(second.path))
	p.expect("tid1 200", "From-Path: "+string(first.path))

	outcome := send(second, text("still here"))
	p.respond(p.expect("still here"), "200 OK")
	check(t, <-outcome)
	check(t, second.Close())
	p.expectEOF()
}

func TestConnectionThatNeverBindsIsClosed(t *testing.T) {
	e := startWithTimeout(t, listening, shortTimeout)
	_, bound := rawSession(t, e, alicePath, SessionOptions{})
	for _, transport := range []mcdata.Transport{mcdata.TCP, mcdata.TLS} {
		s, _, err := e.Offer(transport, SessionOptions{})
		check(t, err)
		dialRaw(t, s.path, alicePath).expectEOF()
	}
	bound.ping()
}

func TestWholeMessagesOutliveTheSession(t *testing.T) {
	s, p := rawSession(t, start(t, listening), alicePath, SessionOptions{})
	p.send("tid1", "", "one")
	p.send("tid2", "", "two")
	p.write("not MSRP\r\n")
	<-s.Done()
	accept(t, s, "one")
	accept(t, s, "two")
	_, err := s.Receive(t.Context())
	wantError(t, err, ErrClosed)
}

func TestFloodingPeerIsHeldBack(t *testing.T) {
	count := 3 * inboxLimit.count
	s, p := rawSession(t, start(t, listening), alicePath, SessionOptions{})
	flood := func() <-chan error {
		var frames strings.Builder
		for i := range count {
			frames.WriteString(p.frame("tid1", "SEND", content("m001", "1-*/*", "Failure-Report: no\r\n", strconv.Itoa(i)), "$"))
		}
		written := make(chan error, 1)
		go func() { _, err := io.WriteString(p.socket, frames.String()); written <- err }()
		return written
	}

	written := flood()
	s.mu.Lock()
	s.waitUntil(t.Context(), func() bool { return len(s.inbox) >= inboxLimit.count })
	held := len(s.inbox)
	s.mu.Unlock()
	if held != inboxLimit.count {
		t.Errorf("inbox holds %d, want %d", held, inboxLimit.count)
	}

	// The response lies behind the flood, and must get through without a Receive.
	outcome := send(s, text("out"))
	request := p.expect("out")
	check(t, <-written)
	p.respond(request, "200 OK")
	check(t, <-outcome)
	for i := range count {
		accept(t, s, strconv.Itoa(i))
	}
	p.ping()
}
