package media

import (
	"context"
	"net"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

func withChunkSize(size int) Config {
	config := listening
	config.ChunkSize = size
	return config
}

func TestChunksOnTheWire(t *testing.T) {
	s, p := rawSession(t, start(t, withChunkSize(3000)), alicePath, SessionOptions{})
	outcome := send(s, text(strings.Repeat("x", 3002)))
	first := p.expect("Byte-Range: 1-*/3002\r\n", "+\r\n")
	last := p.expect()
	want := "MSRP " + last.id() + " SEND\r\nTo-Path: " + alicePath + "\r\nFrom-Path: " + p.to +
		"\r\nMessage-ID: " + first.messageID() + "\r\nByte-Range: 3001-3002/3002\r\n" +
		"Content-Type: text/plain\r\n\r\nxx\r\n-------" + last.id() + "$\r\n"
	if string(last) != want {
		t.Errorf("last chunk = %q, want %q", last, want)
	}

	p.respond(last, "200 OK")
	p.respond(first, "408 too slow") // every chunk counts, in any order
	wantStatus(t, <-outcome, 408)
}

// fillWindow sends a message of one-byte chunks, and reads all that come without a response.
func fillWindow(t *testing.T) (s *Session, p *rawPeer, outcome <-chan error, first rawFrame) {
	s, p = rawSession(t, start(t, withChunkSize(1)), alicePath, SessionOptions{})
	outcome = send(s, text(strings.Repeat("x", 2*window.count)))
	first = p.expect("1-1/256")
	for range window.count - 1 {
		p.expect("+\r\n")
	}
	p.ping()
	return s, p, outcome, first
}

func TestUrgentMessageOvertakesABigOne(t *testing.T) {
	s, p, _, first := fillWindow(t)
	outcome := send(s, Message{ContentType: "text/plain", Body: []byte("!"), Urgent: true})
	p.respond(p.expect("\r\n!\r\n"), "200 OK")
	check(t, <-outcome)
	p.respond(first, "200 OK")
	p.expect("129-129/256", first.messageID())
}

func TestRefusedMessageIsAborted(t *testing.T) {
	_, p, outcome, first := fillWindow(t)
	p.respond(first, "403")
	wantStatus(t, <-outcome, 403)
	p.expect(first.messageID(), "#\r\n")
	p.ping()
}

func TestNoChunkFollows413(t *testing.T) {
	s, p, outcome, first := fillWindow(t)
	send(s, text("y"))
	p.report(first, "1-1/256", "413 enough")
	wantStatus(t, <-outcome, 413)
	p.expect("\r\ny\r\n")
}

func TestUnknownSessionAtThePeerEndsOurs(t *testing.T) {
	s, p := rawSession(t, start(t, listening), alicePath, SessionOptions{})
	outcome := send(s, text("Go"))
	p.respond(p.expect("Go"), "481")
	wantStatus(t, <-outcome, 481)
	wantStatus(t, s.Err(), 481)
}

func TestRelaysResponseIsNotDelivery(t *testing.T) {
	s, p := rawSession(t, start(t, listening), relayPath+" "+alicePath, SessionOptions{})
	outcome := send(s, text("lost"))
	request := p.expect("To-Path: "+relayPath+" "+alicePath+"\r\n", "Success-Report: yes\r\n")
	p.respond(request, "200 OK")
	p.report(request, "1-2/4", "200 OK")
	p.report(request, "3-4/4", "408 next hop is silent")
	wantStatus(t, <-outcome, 408)

	outcome = send(s, text("kept"))
	request = p.expect("kept")
	p.respond(request, "200 OK")
	p.report(request, "3-4/4", "200 OK")
	p.report(request, "1-2/4", "200 OK")
	check(t, <-outcome)
}

func TestConfirmations(t *testing.T) {
	s, p := rawSession(t, start(t, withChunkSize(1)), alicePath, SessionOptions{})
	confirmed := func(c Confirmation, size int) <-chan error {
		return send(s, Message{ContentType: "a/b", Body: make([]byte, size), Confirm: c})
	}

	outcome := confirmed(ByResponsesAndReport, 1)
	request := p.expect("Success-Report: yes\r\nContent-Type")
	p.respond(request, "200 OK")
	p.report(request, "1-1/1", "403")
	wantStatus(t, <-outcome, 403)

	for c, header := range map[Confirmation]string{ByReportOrRefusal: "partial", ByReportAlone: "no"} {
		outcome = confirmed(c, 300) // more chunks than the window has room for
		for range 300 {
			request = p.expect("Success-Report: yes\r\nFailure-Report: " + header + "\r\n")
		}
		p.report(request, "1-300/300", "200 OK")
		check(t, <-outcome)
	}

	outcome = confirmed(ByReportOrRefusal, 2)
	request = p.expect("1-1/2")
	p.expect("2-2/2")
	p.respond(request, "415")
	wantStatus(t, <-outcome, 415)
}

func TestPeersSDPLimitsWhatIsSent(t *testing.T) {
	s, _, err := start(t, listening).Answer(offerFrom(alicePath, "a=accept-types:text/*", "a=max-size:2"), SessionOptions{})
	check(t, err)
	p := dialRaw(t, s.path, alicePath)
	p.ping()
	wantStatus(t, <-send(s, Message{ContentType: "image/png"}), 415)
	wantStatus(t, <-send(s, text("big")), 413)
	send(s, text("Go"))
	p.expect("\r\nGo\r\n")
}

func TestPeerThatStopsReadingFailsAlone(t *testing.T) {
	server := startWithTimeout(t, withChunkSize(16<<20), shortTimeout) // a chunk that no socket buffer takes
	stalled, _ := rawSession(t, server, alicePath, SessionOptions{})
	a, b := pair(t, start(t, Config{}), server, mcdata.TCP, SessionOptions{})

	stuck := send(stalled, Message{ContentType: "a/b", Body: make([]byte, 16<<20)})
	queued := send(stalled, text("behind"))
	outcome := send(a, text("Go"))
	accept(t, b, "Go")
	check(t, <-outcome)

	wantError(t, <-stuck, ErrTimeout)
	wantError(t, <-queued, ErrTimeout)
	wantError(t, stalled.Err(), ErrTimeout)
	check(t, b.Err())
}

func TestSilentPeerTimesOut(t *testing.T) {
	s, p := rawSession(t, startWithTimeout(t, listening, shortTimeout), alicePath, SessionOptions{})
	outcome := send(s, text("Go"))
	p.expect("Go")
	wantError(t, <-outcome, ErrTimeout)
	wantError(t, s.Flush(t.Context()), ErrTimeout)
	p.expectEOF()
}

// dialedRaw returns an active session that is connecting to a raw relay, and its binding request.
func dialedRaw(ctx context.Context, t *testing.T, e *Endpoint) (s *Session, p *rawPeer, bind rawFrame, connected <-chan error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer l.Close()
	path := "msrp://" + l.Addr().String() + "/relay;tcp " + alicePath
	s, _, err = e.Answer(offerFrom(path, "a=setup:passive"), SessionOptions{})
	check(t, err)
	result := make(chan error, 1)
	go func() { result <- s.Connect(ctx) }()
	socket, err := l.Accept()
	check(t, err)
	p = newRawPeer(t, socket, string(s.path), path)
	return s, p, p.expect("To-Path: "+path+"\r\n", "Byte-Range: 1-0/0\r\n-------"), result
}

func TestDataWaitsForTheBinding(t *testing.T) {
	s, p, bind, connected := dialedRaw(t.Context(), t, start(t, Config{}))
	send(s, text("held"))
	p.ping()
	p.respond(bind, "200 OK")
	check(t, <-connected)
	p.expect("held")
}

func TestFailedBindingFailsHeldMessages(t *testing.T) {
	s, p, bind, connected := dialedRaw(t.Context(), t, start(t, Config{}))
	held := send(s, text("held"))
	p.respond(bind, "506 taken")
	wantStatus(t, <-connected, 506)
	wantStatus(t, <-held, 506)

	_, _, _, connected = dialedRaw(t.Context(), t, startWithTimeout(t, Config{}, shortTimeout))
	wantError(t, <-connected, ErrTimeout)

	ctx, cancel := context.WithCancel(t.Context())
	_, p, _, connected = dialedRaw(ctx, t, start(t, Config{}))
	cancel()
	wantError(t, <-connected, context.Canceled)
	p.expectEOF()
}
