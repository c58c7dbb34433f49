package sipua

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/mcdata"
)

// quiet is sipgo's logger: what matters comes back as errors.
var quiet = slog.New(slog.DiscardHandler)

// link is one connection, or one peer's share of a UDP socket, with the
// transactions that run on it. A response matches only on its request's link.
type link struct {
	socket        socket
	transport     mcdata.Transport
	local, remote netip.AddrPort
	flow          atomic.Pointer[Flow]
	ctx           context.Context
	cancel        context.CancelCauseFunc

	mu      sync.Mutex
	clients map[string]*clientTx
	servers map[string]*sip.ServerTx
}

// clientTx takes responses in order without holding up the link's reader.
type clientTx struct {
	*sip.ClientTx
	inbox chan *sip.Response // INVITE only; others' callers are always waiting
}

func newLink(s socket, transport mcdata.Transport, local, remote net.Addr) *link {
	l := &link{
		socket: s, transport: transport, local: addrPort(local), remote: addrPort(remote),
		clients: map[string]*clientTx{}, servers: map[string]*sip.ServerTx{},
	}
	l.ctx, l.cancel = context.WithCancelCause(context.Background())
	return l
}

func addrPort(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

func (l *link) protocol() string { return strings.ToUpper(string(l.transport)) }

func (l *link) close(cause error) {
	if errors.Is(cause, io.EOF) || errors.Is(cause, net.ErrClosed) {
		cause = ErrClosed
	}
	l.cancel(cause)
	l.socket.close()
	l.mu.Lock()
	clients, servers := slices.Collect(maps.Values(l.clients)), slices.Collect(maps.Values(l.servers))
	l.mu.Unlock()
	for _, tx := range clients {
		tx.Terminate()
	}
	for _, tx := range servers {
		tx.Terminate()
	}
}

func (l *link) readStream(conn net.Conn, ping func()) {
	reader := bufio.NewReader(conn)
	for l.ctx.Err() == nil {
		f, err := readFrame(reader, ping)
		if err != nil {
			l.close(err)
			return
		}
		l.receive(f)
	}
}

func (l *link) receive(f frame) {
	log := l.flow.Load().agent.log
	defer func() {
		if cause := recover(); cause != nil {
			log.Error("a SIP message could not be handled", "peer", l.remote, "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	msg, err := f.parse()
	if err != nil {
		log.Warn("unreadable SIP message", "peer", l.remote, "cause", err)
		l.refuse(f, err)
		return
	}
	msg.SetTransport(l.protocol())
	msg.SetSource(l.remote.String())
	switch msg := msg.(type) {
	case *sip.Request:
		l.receiveRequest(msg)
	case *sip.Response:
		l.receiveResponse(msg)
	}
}

func (l *link) refuse(f frame, cause error) {
	req := f.salvage()
	if req == nil {
		return
	}
	status := sip.StatusBadRequest
	if errors.Is(cause, errTooLarge) {
		status = sip.StatusMessageTooLarge
	}
	req.SetSource(l.remote.String())
	_ = l.WriteMsg(newResponse(req, status, Reply{Headers: []sip.Header{Explain(cause.Error())}}))
}

func (l *link) receiveResponse(res *sip.Response) {
	key, _ := sip.ClientTxKeyMake(res)
	l.mu.Lock()
	tx := l.clients[key]
	l.mu.Unlock()
	switch {
	case tx == nil:
	case tx.inbox == nil:
		tx.Receive(res)
	default:
		select {
		case tx.inbox <- res:
		default: // only a flood of repeats fills it
		}
	}
}

func (l *link) receiveRequest(req *sip.Request) {
	key, err := sip.ServerTxKeyMake(req)
	if err != nil {
		return
	}
	if req.IsCancel() {
		key = strings.Replace(key, sip.TxSeperator+string(sip.CANCEL), sip.TxSeperator+string(sip.INVITE), 1)
	}
	l.mu.Lock()
	tx := l.servers[key]
	l.mu.Unlock()

	flow := l.flow.Load()
	switch {
	case req.IsCancel() && tx == nil:
		_ = l.WriteMsg(newResponse(req, sip.StatusCallTransactionDoesNotExists, Reply{}))
	case req.IsCancel():
		_ = l.WriteMsg(newResponse(req, sip.StatusOK, Reply{}))
		_ = tx.Receive(req)
	case req.IsAck():
		flow.receiveAck(req)
		if tx != nil {
			_ = tx.Receive(req)
		}
	case tx != nil:
		_ = tx.Receive(req) // a retransmission
	default:
		flow.receive(&Request{received: received{req}, Flow: flow, msg: req, link: l, tx: l.newServerTx(key, req)})
	}
}

func (l *link) newServerTx(key string, req *sip.Request) *sip.ServerTx {
	tx := sip.NewServerTx(key, req, l, quiet)
	_ = tx.Init() // it cannot fail
	tx.OnTerminate(func(string, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.servers, key)
	})
	l.mu.Lock()
	l.servers[key] = tx
	l.mu.Unlock()
	if l.ctx.Err() != nil {
		tx.Terminate()
	}
	return tx
}

// start queues a request for writing, and returns its transaction.
func (l *link) start(req *sip.Request) (*sip.ClientTx, error) {
	key, err := sip.ClientTxKeyMake(req)
	if err != nil {
		return nil, err
	}
	tx := &clientTx{ClientTx: sip.NewClientTx(key, req, l, quiet)}
	if req.IsInvite() {
		tx.inbox = make(chan *sip.Response, 16)
		go tx.feed()
	}
	tx.OnTerminate(func(string, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.clients, key)
	})
	l.mu.Lock()
	l.clients[key] = tx
	l.mu.Unlock()
	if err := tx.Init(); err != nil {
		tx.Terminate()
		return nil, l.failure(err)
	}
	return tx.ClientTx, nil
}

func (tx *clientTx) feed() {
	for {
		select {
		case res := <-tx.inbox:
			tx.Receive(res)
		case <-tx.Done():
			return
		}
	}
}

// failure prefers the reason why the link ended to sipgo's account of it.
func (l *link) failure(err error) error { return cmp.Or(context.Cause(l.ctx), err, ErrClosed) }

// WriteMsg implements [sip.Connection], as do the methods below it.
func (l *link) WriteMsg(msg sip.Message) error {
	if l.ctx.Err() != nil {
		return context.Cause(l.ctx)
	}
	var data bytes.Buffer
	data.Grow(len(msg.Body()) + 1024)
	msg.StringWrite(&data)
	if err := l.socket.write(data.Bytes()); err != nil {
		return fmt.Errorf("writing to %s: %w", l.remote, err)
	}
	return nil
}

func (l *link) LocalAddr() net.Addr { return net.TCPAddrFromAddrPort(l.local) }

// The flow decides when a link closes, so transactions hold no references.
func (*link) Ref(int) int            { return 1 }
func (*link) TryClose() (int, error) { return 1, nil }
func (*link) Close() error           { return nil }
