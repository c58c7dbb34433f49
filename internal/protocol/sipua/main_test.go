package sipua

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"net"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience only turns a hang into a failure. No test that passes waits for it.
const patience = 25 * time.Second

const (
	alice    = "sip:alice@example.org"
	service  = "sip:mcdata@example.org"
	realm    = "example.org"
	password = "correct horse"
)

func onEachTransport(t *testing.T, test func(*testing.T, mcdata.Transport)) {
	t.Helper()
	on(t, test, mcdata.TLS, mcdata.TCP, mcdata.UDP)
}

func onEachStream(t *testing.T, test func(*testing.T, mcdata.Transport)) {
	t.Helper()
	on(t, test, mcdata.TLS, mcdata.TCP)
}

func on(t *testing.T, test func(*testing.T, mcdata.Transport), transports ...mcdata.Transport) {
	t.Helper()
	for _, transport := range transports {
		t.Run(string(transport), func(t *testing.T) { test(t, transport) })
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func next[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// ending is a flow or a dialog.
type ending interface{ Context() context.Context }

func causeOfEnd(t *testing.T, e ending) error {
	t.Helper()
	next(t, e.Context().Done())
	return context.Cause(e.Context())
}

// inbox holds requests for a test to answer.
type inbox chan *Request

func newInbox() inbox { return make(inbox, 2000) }

func (in inbox) take(req *Request) { in <- req }

// accept answers each request too.
func (in inbox) accept(req *Request) {
	req.Respond(sip.StatusOK, Reply{})
	in <- req
}

// certificates returns the two ends' settings for a new certificate.
func certificates(t *testing.T) (server, client *tls.Config) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	leaf, err := x509.ParseCertificate(der)
	check(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(leaf)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}},
		&tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}
}

// server is a listener on loopback, with what it takes to dial it.
type server struct {
	*Listener
	client DialConfig
}

func serve(t *testing.T, transport mcdata.Transport, handler Handler) *server {
	t.Helper()
	serverTLS, clientTLS := certificates(t)
	l, err := Listen(ListenConfig{Addr: "127.0.0.1:0", Transport: transport, TLS: serverTLS, Handler: handler})
	check(t, err)
	t.Cleanup(l.Close)
	return &server{l, DialConfig{Addr: l.Addr().String(), Transport: transport, TLS: clientTLS, Username: "alice", Password: password}}
}

func (s *server) dial(t *testing.T, handler Handler) *Flow {
	t.Helper()
	config := s.client
	config.Handler = handler
	return dial(t, config)
}

func dial(t *testing.T, config DialConfig) *Flow {
	t.Helper()
	f, err := Dial(bounded(t), config)
	check(t, err)
	t.Cleanup(func() {
		f.Close()
		f.Wait()
	})
	return f
}

// end is one side of a flow, whose requests the test answers.
type end struct {
	*Flow
	inbox inbox
}

// connect returns both ends of a flow. Like a registrar, the server adopts a
// UDP client's TCP connection.
func connect(t *testing.T, transport mcdata.Transport) (client, server end) {
	t.Helper()
	client.inbox, server.inbox = newInbox(), newInbox()
	first := make(chan *Flow, 1)
	client.Flow = serve(t, transport, func(req *Request) {
		select {
		case flow := <-first:
			first <- flow
			flow.Adopt(req)
		default:
			first <- req.Flow
		}
		server.inbox.take(req)
	}).dial(t, client.inbox.take)
	server.Flow = exchange(t, client, server, message(nil)).Flow
	return client, server
}

func inBothDirections(t *testing.T, transport mcdata.Transport, test func(t *testing.T, from, to end)) {
	t.Helper()
	t.Run("to the server", func(t *testing.T) {
		client, server := connect(t, transport)
		test(t, client, server)
	})
	t.Run("to the client", func(t *testing.T) {
		client, server := connect(t, transport)
		test(t, server, client)
	})
}

func message(body []byte) Outgoing {
	return Outgoing{Method: sip.MESSAGE, Target: service, From: alice, Body: wire.Body{Payload: body}.Encode()}
}

// outcome is what a call that ran in the background returned.
type outcome struct {
	dialog *Dialog
	res    *Response
	err    error
}

func background(call func() (*Response, error)) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		res, err := call()
		done <- outcome{res: res, err: err}
	}()
	return done
}

func send(t *testing.T, f *Flow, out Outgoing) <-chan outcome {
	return background(func() (*Response, error) { return f.Do(t.Context(), out) })
}

func wantStatus(t *testing.T, done <-chan outcome, status int) outcome {
	t.Helper()
	got := next(t, done)
	check(t, got.err)
	equal(t, "status", got.res.Status, status)
	return got
}

// exchange sends a request, accepts it, and returns it as it arrived.
func exchange(t *testing.T, from, to end, out Outgoing) *Request {
	t.Helper()
	done := send(t, from.Flow, out)
	req := next(t, to.inbox)
	req.Respond(sip.StatusOK, Reply{})
	wantStatus(t, done, sip.StatusOK)
	return req
}

func payloadOf(t *testing.T, r received) []byte {
	t.Helper()
	body, err := r.Body()
	check(t, err)
	return body.Payload
}
