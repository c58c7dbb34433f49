package media

import (
	"context"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestMessagesCrossInBothRoles(t *testing.T) {
	bodies := []string{"", "Go", "\x00\r\n-------abcd$\r\n\r", strings.Repeat("\x00\n\r123", 600_000), strings.Repeat("x", defaultChunkSize)}
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		for _, preferPassive := range []bool{false, true} {
			a, b := pair(t, start(t, listening), start(t, listening), transport, SessionOptions{PreferPassive: preferPassive})
			for _, body := range bodies {
				there, back := send(a, text(body)), send(b, text(body))
				accept(t, b, body)
				accept(t, a, body)
				check(t, <-there)
				check(t, <-back)
			}
		}
	})
}

// A data channel cannot open before the answer.
func TestPeerBindsAndSendsBeforeTheAnswer(t *testing.T) {
	for _, transport := range []mcdata.Transport{mcdata.TCP, mcdata.TLS} {
		a, offer, err := start(t, listening).Offer(transport, SessionOptions{})
		check(t, err)
		send(a, text("first"))
		send(a, text("second"))
		send(a, Message{ContentType: "text/plain", Body: []byte("urgent"), Urgent: true})

		b, answer, err := start(t, Config{}).Answer(offer, SessionOptions{})
		check(t, err)
		early := send(b, text("early"))
		check(t, b.Connect(t.Context()))
		accept(t, a, "early")
		check(t, <-early)
		for _, body := range []string{"urgent", "first", "second"} {
			accept(t, b, body)
		}
		check(t, a.SetAnswer(answer))
		check(t, a.Connect(t.Context()))
		check(t, a.Flush(t.Context()))
	}
}

func TestRefusalReachesTheSender(t *testing.T) {
	config := listening
	config.MaxMessageSize = 20_000
	a, b := pair(t, start(t, Config{}), start(t, config), mcdata.TCP, SessionOptions{AcceptTypes: []string{"text/*"}})

	refused := send(a, text("no"))
	in := receive(t, b, "no")
	in.Respond(403, "not\r\nyou\x1b")
	in.Respond(200, "")
	if got := wantStatus(t, <-refused, 403); got != "not  you" {
		t.Errorf("text = %q", got)
	}
	wantStatus(t, <-send(a, text(strings.Repeat("x", 3<<20))), 413)
	wantStatus(t, <-send(a, Message{ContentType: "image/png", Body: make([]byte, 19_000)}), 415)
	if err := <-send(a, Message{ContentType: "text/plain\r\nX: y"}); err == nil {
		t.Error("sent a content type with a line break")
	}

	mixed := send(a, Message{ContentType: "Multipart/Mixed;boundary=m", Body: []byte("yes")})
	accept(t, b, "yes")
	check(t, <-mixed)
}

func TestBothEndsPipelineAtCallersThatAreBehind(t *testing.T) {
	const count = 3000
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		a, b := newPair(t, transport)
		var delivered atomic.Int32
		for i := range count {
			for _, s := range []*Session{a, b} {
				s.Send(text(strconv.Itoa(i)), func(err error) {
					if err == nil {
						delivered.Add(1)
					}
				})
			}
		}
		// All of b's messages are answered while it has not received one.
		for i := range count {
			accept(t, a, strconv.Itoa(i))
		}
		check(t, b.Flush(t.Context()))
		for i := range count {
			accept(t, b, strconv.Itoa(i))
		}
		check(t, a.Flush(t.Context()))
		if got := delivered.Load(); got != 2*count {
			t.Errorf("%d delivered, want %d", got, 2*count)
		}
	})
}

func TestResponsesSurviveClose(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		client, server := start(t, Config{}), start(t, listening)
		for range 20 {
			a, b := pair(t, client, server, transport, SessionOptions{})
			answered := send(a, text("last"))
			unanswered := send(a, text(strings.Repeat("x", 2<<20))) // unread input provokes a reset
			accept(t, b, "last")
			check(t, b.Close())
			check(t, <-answered)
			wantError(t, <-unanswered, ErrClosed)
		}
	})
}

func TestCloseReleasesEveryWaiter(t *testing.T) {
	e := start(t, listening)
	s, _, err := e.Offer(mcdata.TCP, SessionOptions{})
	check(t, err)
	held := send(s, text("held"))
	wantError(t, s.Connect(cancelled()), context.Canceled)
	wantError(t, s.Flush(cancelled()), context.Canceled)
	check(t, s.Err())

	results := make(chan error, 3)
	go func() { results <- s.Connect(t.Context()) }()
	go func() { results <- s.Flush(t.Context()) }()
	go func() { _, err := s.Receive(t.Context()); results <- err }()
	check(t, e.Close())
	for range cap(results) {
		wantError(t, <-results, ErrClosed)
	}
	<-s.Done()
	wantError(t, <-held, ErrClosed)
	wantError(t, <-send(s, text("late")), ErrClosed)
	check(t, s.Close())
	_, _, err = e.Offer(mcdata.TCP, SessionOptions{})
	wantError(t, err, ErrClosed)
}

func TestCallbackMayUseTheSession(t *testing.T) {
	a, b := newPair(t, mcdata.TCP)
	second := make(chan error)
	a.Send(text("one"), func(error) {
		a.Send(text("two"), func(err error) { a.Close(); second <- err })
	})
	accept(t, b, "one")
	accept(t, b, "two")
	check(t, <-second)
	<-b.Done()
	wantError(t, b.Err(), ErrClosed)
}

func TestQueueOverflowFailsTheSession(t *testing.T) {
	for _, body := range [][]byte{nil, make([]byte, 1<<20)} {
		s, _, err := start(t, Config{}).Offer(mcdata.TCP, SessionOptions{})
		check(t, err)
		m := Message{ContentType: "a/b", Body: body}
		first := send(s, m)
		for range min(sendQueueLimit.count, sendQueueLimit.bytes/max(len(body), 1)) - 1 {
			s.Send(m, nil)
		}
		check(t, s.Err())
		wantError(t, <-send(s, m), ErrQueueFull)
		wantError(t, <-first, ErrQueueFull)
		wantError(t, s.Err(), ErrQueueFull)
	}
}

type tap struct {
	net.Conn
	mu      sync.Mutex
	written strings.Builder
}

func (c *tap) Write(b []byte) (int, error) {
	c.mu.Lock()
	c.written.Write(b)
	c.mu.Unlock()
	return c.Conn.Write(b)
}

func TestTapSeesInsideTLS(t *testing.T) {
	var tapped tap
	client := start(t, Config{WrapConn: func(c net.Conn) net.Conn { tapped.Conn = c; return &tapped }})
	a, b := pair(t, client, start(t, listening), mcdata.TLS, SessionOptions{})
	send(a, text("in the clear"))
	accept(t, b, "in the clear")
	check(t, client.Close())
	if !strings.Contains(tapped.written.String(), "in the clear") {
		t.Errorf("tapped %q", tapped.written.String())
	}
}

func BenchmarkSend(b *testing.B) {
	for _, size := range []int{200, 1 << 20} {
		b.Run(strconv.Itoa(size), func(b *testing.B) {
			sender, receiver := newPair(b, mcdata.TCP)
			m := Message{ContentType: "a/b", Body: make([]byte, size)}
			b.SetBytes(int64(size))
			for b.Loop() {
				outcome := send(sender, m)
				in, err := receiver.Receive(b.Context())
				check(b, err)
				in.Respond(200, "")
				check(b, <-outcome)
			}
		})
	}
}
