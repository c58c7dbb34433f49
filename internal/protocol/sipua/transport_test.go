package sipua

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// echo sends a body, has it sent back in the response, and compares both.
func echo(t *testing.T, from, to end, body []byte) *Request {
	t.Helper()
	done := send(t, from.Flow, message(body))
	req := next(t, to.inbox)
	equal(t, "the request's body is intact", bytes.Equal(payloadOf(t, req.received), body), true)
	req.Respond(sip.StatusOK, Reply{Body: wire.Body{Payload: body}})
	res := wantStatus(t, done, sip.StatusOK).res
	equal(t, "the response's body is intact", bytes.Equal(payloadOf(t, res.received), body), true)
	return req
}

func TestZeroBytesInABodyArrive(t *testing.T) {
	zeros := strings.Repeat("\x00", 60_000)
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		inBothDirections(t, transport, func(t *testing.T, from, to end) {
			for _, body := range []string{"a" + zeros + "z", "ends in" + zeros, zeros, "\x00", "\r\n\r\n\x00\r\n"} {
				echo(t, from, to, []byte(body))
			}
		})
	})
}

func TestBodyThatEndsInAReadOfOnlyZeroBytesArrives(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP) // on a pipe, each write is one read
	const body = "a\x00\x00\x00"
	for _, b := range []byte(request{method: "MESSAGE", cseq: 1, body: body}.String()) {
		p.write(string([]byte{b}))
	}
	equal(t, "body", string(payloadOf(t, next(t, ours.inbox).received)), body)
}

func TestUDPPast1300Bytes(t *testing.T) {
	large := bytes.Repeat([]byte("x"), 40_000)
	t.Run("a request moves to TCP, and the server then uses that too", func(t *testing.T) {
		client, server := connect(t, mcdata.UDP)
		req := echo(t, client, server, large)
		equal(t, "link", req.link.transport, mcdata.TCP)
		equal(t, "flow", req.Flow, server.Flow)
		equal(t, "sent by", req.SentBy(), client.Local().String())
		equal(t, "link back", echo(t, server, client, bytes.Repeat(large, 5)).link.transport, mcdata.TCP)
		equal(t, "link of a small request", echo(t, client, server, []byte("x")).link.transport, mcdata.UDP)
	})
	t.Run("a request stays on UDP if the server takes no TCP", func(t *testing.T) {
		in := newInbox()
		s := serve(t, mcdata.UDP, in.take)
		check(t, s.stream.Close())
		equal(t, "link", echo(t, end{Flow: s.dial(t, nil)}, end{inbox: in}, large).link.transport, mcdata.UDP)
	})
	t.Run("a request to a client without TCP stays on UDP", func(t *testing.T) {
		client, server := connect(t, mcdata.UDP)
		equal(t, "link", echo(t, server, client, large).link.transport, mcdata.UDP)
	})
	t.Run("a response to a small request", func(t *testing.T) {
		inBothDirections(t, mcdata.UDP, func(t *testing.T, from, to end) {
			done := send(t, from.Flow, message(nil))
			next(t, to.inbox).Respond(sip.StatusOK, Reply{Body: wire.Body{Payload: large}})
			equal(t, "length", len(payloadOf(t, wantStatus(t, done, sip.StatusOK).res.received)), len(large))
		})
	})
}

func TestWhatFitsNoDatagramFailsAloud(t *testing.T) {
	client, server := connect(t, mcdata.UDP)
	huge := make([]byte, maxDatagram)
	if _, err := server.Do(bounded(t), message(huge)); err == nil || !strings.Contains(err.Error(), "use tcp or tls") {
		t.Fatalf("request: got %v", err)
	}
	done := send(t, client.Flow, message(nil))
	next(t, server.inbox).Respond(sip.StatusOK, Reply{Body: wire.Body{Payload: huge}})
	if _, text := wantStatus(t, done, sip.StatusInternalServerError).res.Warning(); !strings.Contains(text, "use tcp or tls") {
		t.Fatalf("response: got %q", text)
	}
}

func TestLostSideLinkIsDialledAgain(t *testing.T) {
	client, server := connect(t, mcdata.UDP)
	large := make([]byte, 2000)
	first := echo(t, client, server, large).link
	side := client.liveTCPLink()
	first.close(ErrClosed)
	next(t, side.ctx.Done())
	second := echo(t, client, server, large).link
	equal(t, "a new TCP link", second != first && second.transport == mcdata.TCP, true)
	server.Close()
	next(t, second.ctx.Done())
}

func TestThousandPipelinedMessagesKeepTheirOrder(t *testing.T) {
	const count = 1000
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		// Datagrams that overflow the kernel's buffer come again later, out of order.
		window := make(chan struct{}, count)
		if transport == mcdata.UDP {
			window = make(chan struct{}, 20)
		}
		inBothDirections(t, transport, func(t *testing.T, from, to end) {
			var waiting sync.WaitGroup
			ctx := bounded(t)
			waiting.Go(func() {
				for i := 0; i < count && ctx.Err() == nil; i++ {
					window <- struct{}{}
					call := from.Start(message([]byte(strconv.Itoa(i))))
					waiting.Go(func() {
						if res, err := call.Wait(ctx); ctx.Err() == nil && (err != nil || !res.OK()) {
							t.Errorf("message %d: %v, %v", i, res, err)
						}
						<-window
					})
				}
			})
			for i := range count {
				req := next(t, to.inbox)
				equal(t, "message", string(payloadOf(t, req.received)), strconv.Itoa(i))
				req.Respond(sip.StatusOK, Reply{})
			}
			waiting.Wait()
			check(t, ctx.Err())
		})
	})
}

func TestPeerThatStopsReadingBlocksNobody(t *testing.T) {
	onEachStream(t, func(t *testing.T, transport mcdata.Transport) {
		in := newInbox()
		s := serve(t, transport, in.accept)
		s.rawClient(t).send(request{method: "REGISTER", cseq: 1})
		deaf, other := next(t, in).Flow, s.dial(t, nil)

		over, cancel := context.WithCancel(t.Context())
		cancel()
		out := message(make([]byte, 512<<10))
		for sent := 0; deaf.Context().Err() == nil; sent++ {
			if _, err := deaf.Do(over, out); err == nil || sent > 200 {
				t.Fatalf("after %d messages the flow is still open: %v", sent, err)
			}
			wantStatus(t, send(t, other, message(nil)), sip.StatusOK)
		}
		equal(t, "cause", causeOfEnd(t, deaf), errNotReading)
	})
}

func TestPeerThatStopsReadingIsDroppedInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, _ := pipedPeer(t, mcdata.TCP)
		start := time.Now()
		_, err := ours.Do(t.Context(), message(nil))
		equal(t, "error", err, errNotReading)
		equal(t, "after", time.Since(start), writeTimeout)
	})
}

func TestPeerThatReadsSlowlyIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		const size, perSecond = 200_000, 10_000
		done := send(t, ours.Flow, message(make([]byte, size)))
		for range size / perSecond {
			<-time.After(time.Second)
			_, err := io.CopyN(io.Discard, p.conn, perSecond)
			check(t, err)
		}
		equal(t, "calls that ended", len(done), 0)
	})
}

func TestRequestsGoBackOverTheClientsOwnConnection(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		in := newInbox()
		p := serve(t, transport, in.accept).rawClient(t)
		p.send(request{method: "REGISTER", cseq: 1}) // its Via and Contact name another port
		p.expectStatus(200)
		register := next(t, in)
		out := message([]byte("hello"))
		out.Target = register.Contacts()[0].URI
		done := send(t, register.Flow, out)
		got := p.expect("MESSAGE sip:alice@127.0.0.1:9 ")
		equal(t, "body", got.body, "hello")
		p.write(got.response(202))
		wantStatus(t, done, sip.StatusAccepted)
	})
}

func TestClosingReleasesEveryWaiter(t *testing.T) {
	onEachStream(t, func(t *testing.T, transport mcdata.Transport) {
		inBothDirections(t, transport, func(t *testing.T, from, to end) {
			caller, _ := establish(t, from, to, newInbox().take)
			waiters := []<-chan outcome{send(t, from.Flow, message(nil)), invite(t.Context(), from.Flow, invitation(nil))}
			next(t, to.inbox)
			next(t, to.inbox)
			to.Close()
			for _, waiter := range waiters {
				equal(t, "error", next(t, waiter).err, ErrClosed)
			}
			equal(t, "the dialog's end", causeOfEnd(t, caller), ErrClosed)
			equal(t, "a later request", next(t, send(t, from.Flow, message(nil))).err, ErrClosed)
		})
	})
}

func TestAnswerIsWrittenBeforeTheFlowCloses(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		s := serve(t, transport, func(req *Request) {
			req.Refuse(sip.StatusServiceUnavailable)
			req.Flow.Close()
		})
		for range 20 {
			wantStatus(t, send(t, s.dial(t, nil), message(nil)), sip.StatusServiceUnavailable)
			wantStatus(t, invite(t.Context(), s.dial(t, nil), invitation(nil)), sip.StatusServiceUnavailable)
		}
	})
}

func TestUDPRequestIsRepeatedUntilItTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.UDP)
		done := send(t, ours.Flow, message(nil))
		first := p.expect("MESSAGE")
		for range 10 {
			equal(t, "Via", p.expect("MESSAGE").Get("Via"), first.Get("Via"))
		}
		if err := next(t, done).err; !errors.Is(err, sip.ErrTransactionTimeout) {
			t.Fatalf("got %v", err)
		}
	})
}

func TestRepeatedUDPRequestIsHandledOnceAndKeepsItsFirstAnswer(t *testing.T) {
	in := newInbox()
	p := serve(t, mcdata.UDP, func(req *Request) {
		in.accept(req)
		req.Refuse(sip.StatusForbidden)
	}).rawClient(t)
	for range 3 {
		p.send(request{method: "MESSAGE", cseq: 1})
		p.expectStatus(200)
	}
	equal(t, "requests handled", len(in), 1)
}

func TestIdleFlowIsClosedUnlessKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &Listener{agent: newAgent(nil, nil), links: map[linkKey]*link{}}
		for keep, want := range map[time.Duration]time.Duration{time.Second: idleTimeout, time.Hour: time.Hour} {
			conn, _ := net.Pipe()
			link, start := l.agent.streamLink(conn, pipe{conn}, mcdata.TCP), time.Now()
			l.admit(link)
			link.flow.Load().Keep(keep)
			<-link.ctx.Done()
			equal(t, "lifetime", time.Since(start), want)
			synctest.Wait()
			equal(t, "links left", len(l.links), 0)
		}
	})
}

func TestTLSVerificationFailure(t *testing.T) {
	in := newInbox()
	s := serve(t, mcdata.TLS, in.accept)
	_, otherRoots := certificates(t)
	otherName := s.client.TLS.Clone()
	otherName.ServerName = "other.example.org"
	for name, settings := range map[string]*tls.Config{"authority": otherRoots, "name": otherName} {
		config := s.client
		config.TLS = settings
		_, err := Dial(bounded(t), config)
		if _, ok := errors.AsType[*tls.CertificateVerificationError](err); !ok {
			t.Errorf("another %s: got %v", name, err)
		}
	}
	wantStatus(t, send(t, s.dial(t, nil), message(nil)), sip.StatusOK)
}

func TestTLSListenerNeedsACertificate(t *testing.T) {
	if l, err := Listen(ListenConfig{Addr: "127.0.0.1:0", Transport: mcdata.TLS}); err == nil {
		l.Close()
		t.Fatal("it listens")
	}
}
