package media

import (
	"context"
	"errors"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/mcdata"
)

// shortTimeout stands in for the 30 seconds in tests that wait for them to pass.
const shortTimeout = 500 * time.Millisecond

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var listening = Config{TCPAddr: "127.0.0.1:0", TLSAddr: "127.0.0.1:0", DataChannelAddr: "127.0.0.1:0"}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("error = %v, want %v", err, want)
	}
}

// wantStatus returns the comment.
func wantStatus(t *testing.T, err error, code int) string {
	t.Helper()
	status, ok := errors.AsType[*StatusError](err)
	if !ok || status.Code != code {
		t.Fatalf("error = %v, want status %d", err, code)
	}
	return status.Text
}

func start(t testing.TB, config Config) *Endpoint {
	return startWithTimeout(t, config, transactionTimeout)
}

func startWithTimeout(t testing.TB, config Config, timeout time.Duration) *Endpoint {
	t.Helper()
	e, err := newEndpoint(config, timeout)
	check(t, err)
	t.Cleanup(func() { check(t, e.Close()) })
	return e
}

var transports = []mcdata.Transport{mcdata.TCP, mcdata.TLS, mcdata.DataChannel}

func eachTransport(t *testing.T, test func(*testing.T, mcdata.Transport)) {
	for _, transport := range transports {
		t.Run(string(transport), func(t *testing.T) { test(t, transport) })
	}
}

// pair returns the two ends of a bound session.
func pair(t testing.TB, offerer, answerer *Endpoint, transport mcdata.Transport, o SessionOptions) (a, b *Session) {
	t.Helper()
	return pairWith(t, offerer, answerer, transport, SessionOptions{}, o)
}

func pairWith(t testing.TB, offerer, answerer *Endpoint, transport mcdata.Transport, offering, answering SessionOptions) (a, b *Session) {
	t.Helper()
	a, offer, err := offerer.Offer(transport, offering)
	check(t, err)
	b, answer, err := answerer.Answer(offer, answering)
	check(t, err)
	check(t, a.SetAnswer(answer))
	connected := make(chan error, 1)
	go func() { connected <- b.Connect(t.Context()) }()
	check(t, a.Connect(t.Context()))
	check(t, <-connected)
	return a, b
}

func newPair(t testing.TB, transport mcdata.Transport) (client, server *Session) {
	t.Helper()
	return pair(t, start(t, Config{}), start(t, listening), transport, SessionOptions{})
}

func text(body string) Message { return Message{ContentType: "text/plain", Body: []byte(body)} }

// send returns a channel for the outcome, and panics if there are two.
func send(s *Session, m Message) <-chan error {
	outcome := make(chan error, 1)
	s.Send(m, func(err error) {
		outcome <- err
		close(outcome)
	})
	return outcome
}

func receive(t *testing.T, s *Session, want string) *Incoming {
	t.Helper()
	in, err := s.Receive(t.Context())
	check(t, err)
	if string(in.Body) != want {
		t.Fatalf("received %d bytes %.40q, want %d bytes %.40q", len(in.Body), in.Body, len(want), want)
	}
	return in
}

func accept(t *testing.T, s *Session, want string) {
	t.Helper()
	receive(t, s, want).Respond(200, "")
}

func cancelled() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}
