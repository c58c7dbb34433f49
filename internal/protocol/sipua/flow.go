package sipua

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/mcdata"
)

// ErrClosed is the cause of a flow's end when no more specific one is known.
var ErrClosed = errors.New("the connection was closed")

// maxUnfragmented is the largest request that RFC 3261 §18.1.1 allows over UDP when TCP is
// available.
const maxUnfragmented = 1300

// Handler receives a request. It runs on the link's reader, so it must not wait for the
// network.
type Handler func(*Request)

// agent holds the state that all flows of one [Listener], or of one [Dial], share.
type agent struct {
	handler Handler
	log     *slog.Logger
	workers sync.WaitGroup

	pendingBodies pendingBodies

	mu      sync.Mutex
	dialogs map[dialogKey]*Dialog
}

func newAgent(handler Handler, log *slog.Logger) *agent {
	return &agent{handler: handler, log: cmp.Or(log, discardLogger), dialogs: map[dialogKey]*Dialog{}}
}

func (a *agent) streamLink(conn, raw net.Conn, transport mcdata.Transport) *link {
	socket := &streamSocket{conn: conn, raw: raw, workers: &a.workers}
	l := newLink(socket, transport, raw.LocalAddr(), raw.RemoteAddr())
	socket.onFailure = l.fail
	return l
}

// Flow is the path to one peer. It is safe for concurrent use.
//
// A UDP flow may have a second link over TCP, which carries its large requests in both
// directions. The client opens that link, and the server attaches it with [Flow.Adopt].
type Flow struct {
	authenticated atomic.Bool
	agent         *agent
	main          *link
	credentials   *credentials // nil on a server
	dialTCP       func() *link // nil on a server
	proxiedPeer   *proxiedPeer // nil unless the peer is behind a proxy

	mu       sync.Mutex
	tcpLink  *link
	expiry   *time.Timer // nil on a client
	deadline time.Time
}

func (a *agent) newFlow(main *link) *Flow {
	f := &Flow{agent: a, main: main}
	main.flow.Store(f)
	return f
}

// Context ends with the flow, and its cause says why.
func (f *Flow) Context() context.Context {
	if f.proxiedPeer != nil {
		return f.proxiedPeer.ctx
	}
	return f.main.ctx
}

// Transport returns what the flow runs on.
func (f *Flow) Transport() mcdata.Transport { return f.main.transport }

// Local returns our address on the flow.
func (f *Flow) Local() netip.AddrPort { return f.main.local }

// Remote returns the peer's address.
func (f *Flow) Remote() netip.AddrPort {
	if f.proxiedPeer != nil {
		return f.proxiedPeer.remote
	}
	return f.main.remote
}

// ContactURI returns the URI at which a user is reached over this flow.
func (f *Flow) ContactURI(user string) string {
	return fmt.Sprintf("sip:%s@%s;transport=%s", user, f.Local(), f.Transport())
}

// Close ends the flow, its dialogs and its transactions. It does not wait.
func (f *Flow) Close() {
	if f.proxiedPeer != nil {
		f.proxiedPeer.cancel(ErrClosed)
		return
	}
	f.main.close(ErrClosed)
}

// Keep marks a server's flow as authenticated, and keeps it from being closed as idle for the
// given time.
func (f *Flow) Keep(d time.Duration) {
	f.authenticated.Store(true)
	f.mu.Lock()
	defer f.mu.Unlock()
	if deadline := time.Now().Add(d); deadline.After(f.deadline) && f.main.ctx.Err() == nil {
		f.deadline = deadline
		f.expiry.Reset(d)
	}
}

// Adopt attaches the TCP connection on which an authenticated request arrived to this UDP
// flow, and sets req.Flow to f. It does nothing for other transports.
func (f *Flow) Adopt(req *Request) {
	other := req.Flow
	if f.Transport() != mcdata.UDP || other.Transport() != mcdata.TCP {
		return
	}
	other.expiry.Stop()
	other.authenticated.Store(true)
	f.setTCPLink(req.link)
	req.Flow = f
}

func (f *Flow) setTCPLink(tcp *link) {
	tcp.flow.Store(f)
	stop := context.AfterFunc(f.main.ctx, func() { tcp.close(context.Cause(f.main.ctx)) })
	context.AfterFunc(tcp.ctx, func() { stop() })
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tcpLink = tcp
}

func (f *Flow) liveTCPLink() *link {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.tcpLink == nil || f.tcpLink.ctx.Err() != nil {
		return nil
	}
	return f.tcpLink
}

// route chooses the link for a request, and adds a Via that names its transport. If TCP is
// not available, a large request goes as one fragmented datagram, as RFC 3261 §18.1.1 allows.
func (f *Flow) route(req *sip.Request) *link {
	l := f.main
	l.addVia(req)
	if l.transport == mcdata.UDP && len(req.String()) > maxUnfragmented {
		tcp := f.liveTCPLink()
		if tcp == nil && f.dialTCP != nil {
			tcp = f.dialTCP()
		}
		l = cmp.Or(tcp, l)
		req.Via().Transport = l.protocol()
		req.SetTransport(l.protocol())
	}
	return l
}

// Start queues a request behind those started before it. The caller must call [Call.Wait] at
// once, because the link's reader blocks until it can hand over the response. Start does not
// answer digest challenges.
func (f *Flow) Start(out Outgoing) Call {
	req, err := out.build(cmp.Or(out.Series, &Series{}))
	if err != nil {
		return Call{err: err}
	}
	return f.start(req, nil)
}

// start adds credentials to a request, chooses its link, and starts its client transaction.
func (f *Flow) start(req *sip.Request, on2xx func(*sip.Response) *sip.Request) Call {
	if err := cmp.Or(f.proxiedPeer.err(), f.main.checkProxied(len(req.Body()))); err != nil {
		return Call{err: err}
	}
	f.credentials.authorize(req)
	call := f.route(req).start(req, on2xx)
	call.proxiedPeer = f.proxiedPeer
	return call
}

// Do sends a request, answers any challenge, and returns the final response.
func (f *Flow) Do(ctx context.Context, out Outgoing) (*Response, error) {
	out.Series = cmp.Or(out.Series, &Series{})
	return f.credentials.retry(func() (*Response, error) { return f.Start(out).Wait(ctx) })
}

// randomToken returns a value for a tag, a Call-ID or a Via branch.
func randomToken() string { return strings.ToLower(rand.Text()) }
