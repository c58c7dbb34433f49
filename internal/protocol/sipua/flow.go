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

// ErrClosed is why a flow ended, when no more is known.
var ErrClosed = errors.New("the connection was closed")

// maxUnfragmented is the largest request that RFC 3261 §18.1.1 lets UDP carry
// while TCP is to be had.
const maxUnfragmented = 1300

// Handler takes a request. See the package comment for what it may not do.
type Handler func(*Request)

// agent is what the flows of one listener, or of one dial, share.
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
// A UDP flow may have a TCP side link, which carries its large requests in
// both directions. The client opens it, and the server adopts it.
type Flow struct {
	authenticated atomic.Bool // its peer has authenticated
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

// Keep stops a server's flow from being closed as idle for the given time.
func (f *Flow) Keep(d time.Duration) {
	f.authenticated.Store(true)
	f.mu.Lock()
	defer f.mu.Unlock()
	if deadline := time.Now().Add(d); deadline.After(f.deadline) && f.main.ctx.Err() == nil {
		f.deadline = deadline
		f.expiry.Reset(d)
	}
}

// Adopt makes the TCP connection that an authenticated request came on the
// side link of this UDP flow, and the request one of this flow's.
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

// route picks the link for a request and writes it into the Via. Without TCP a
// large request goes as one fragmented datagram, as RFC 3261 §18.1.1 allows.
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

// Start queues a request behind those started before it. The caller must go on
// to [Call.Wait] at once, as the flow's reader waits to hand the response over.
// It answers no challenges.
func (f *Flow) Start(out Outgoing) Call {
	req, err := out.build(cmp.Or(out.Series, &Series{}))
	if err != nil {
		return Call{err: err}
	}
	return f.start(req, nil)
}

// start is [link.start], with credentials and on the link that suits the request.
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

func randomToken() string { return strings.ToLower(rand.Text()) }
