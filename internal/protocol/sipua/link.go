package sipua

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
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
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/mcdata"
)

// discardLogger silences sipgo. The failures that matter are returned as errors.
var discardLogger = slog.New(slog.DiscardHandler)

// link is one TCP or TLS connection, or one peer's traffic on a UDP socket, with the
// transactions that run on it. A response is matched only on the link that carried its
// request.
type link struct {
	socket        socket
	transport     mcdata.Transport
	local, remote netip.AddrPort
	sentBy        hostport.Address // our address in a Via
	source        string           // remote, as text
	secure        *tls.Conn        // nil unless a Listener accepted the connection over TLS
	flow          atomic.Pointer[Flow]
	proxied       atomic.Bool // the other end is a proxy; see Flow.Branch
	ctx           context.Context
	cancel        context.CancelCauseFunc

	mu      sync.Mutex
	clients map[string]*clientTx
	servers map[string]*serverTx
	posts   postTable
}

func newLink(s socket, transport mcdata.Transport, local, remote net.Addr) *link {
	l := &link{
		socket: s, transport: transport, local: addrPort(local), remote: addrPort(remote),
		clients: map[string]*clientTx{}, servers: map[string]*serverTx{},
	}
	l.sentBy = hostport.Address{Host: l.local.Addr().WithZone("").String(), Port: l.local.Port()}
	l.source = l.remote.String()
	l.ctx, l.cancel = context.WithCancelCause(context.Background())
	return l
}

func addrPort(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

var protocols = map[mcdata.Transport]string{mcdata.TLS: "TLS", mcdata.TCP: "TCP", mcdata.UDP: "UDP"}

func (l *link) protocol() string { return protocols[l.transport] }

// fail records why the link ends, and leaves the cleanup to the reader. Unlike close, it may
// be called from inside a transaction.
func (l *link) fail(cause error) {
	if errors.Is(cause, io.EOF) || errors.Is(cause, net.ErrClosed) {
		cause = ErrClosed
	}
	l.cancel(cause)
}

func (l *link) close(cause error) {
	l.fail(cause)
	l.socket.close()
	l.mu.Lock()
	clients, servers := slices.Collect(maps.Values(l.clients)), slices.Collect(maps.Values(l.servers))
	l.failPosts(func(*postTx) bool { return true }, context.Cause(l.ctx))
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
		f, err := readFrame(reader, ping, l.readBody)
		if err == nil {
			l.receive(f)
			_, _ = reader.Discard(f.unread) // after an error, the next read fails too
			continue
		}
		if f.err != nil {
			// Closing a socket with unread data resets the connection, and the peer may then lose our
			// error response. So read to the end first.
			l.receive(f)
			_ = conn.SetReadDeadline(time.Now().Add(lingerTimeout))
			_, _ = io.Copy(io.Discard, reader)
		}
		l.fail(err)
	}
	l.close(ErrClosed)
}

func (l *link) receive(f frame) {
	defer l.recoverPanic(func() {})
	if l.matchPostUnparsed(f) {
		return
	}
	msg, err := f.parse()
	if err != nil {
		l.flow.Load().agent.log.Warn("unreadable SIP message", "peer", l.remote, "cause", err)
		l.refuse(f, err)
		return
	}
	msg.SetTransport(l.protocol())
	msg.SetSource(l.source)
	switch msg := msg.(type) {
	case *sip.Request:
		l.receiveRequest(msg)
	case *sip.Response:
		l.receiveResponse(msg)
	}
}

// recoverPanic, when deferred, confines a panic to the message that caused it. It logs the
// panic and calls answer.
func (l *link) recoverPanic(answer func()) {
	if cause := recover(); cause != nil {
		l.flow.Load().agent.log.Error("a SIP message could not be handled", "peer", l.remote, "cause", cause, "stack", string(debug.Stack()))
		answer()
	}
}

func (l *link) refuse(f frame, cause error) {
	req := f.minimalRequest()
	if req == nil {
		return
	}
	status := sip.StatusBadRequest
	if errors.Is(cause, errTooLarge) || errors.Is(cause, errHeadTooLarge) {
		status = sip.StatusMessageTooLarge
	}
	req.SetSource(l.source)
	_ = l.WriteMsg(newResponse(req, status, Reply{Headers: []sip.Header{Explain(cause.Error())}}))
}

func (l *link) receiveResponse(res *sip.Response) {
	if l.matchPostResponse(res) {
		return
	}
	key, _ := sip.ClientTxKeyMake(res)
	l.mu.Lock()
	tx := l.clients[key]
	l.mu.Unlock()
	if tx != nil {
		tx.receive(res)
	}
}

func (l *link) receiveRequest(req *sip.Request) {
	key, _ := sip.ServerTxKeyMake(req) // cannot fail: frame.parse has checked it
	if req.IsCancel() {
		key = strings.Replace(key, sip.TxSeperator+string(sip.CANCEL), sip.TxSeperator+string(sip.INVITE), 1)
	}
	l.mu.Lock()
	tx := l.servers[key]
	l.mu.Unlock()

	switch {
	case req.IsCancel() && tx == nil:
		_ = l.WriteMsg(newResponse(req, sip.StatusCallTransactionDoesNotExists, Reply{}))
	case req.IsCancel():
		req.To().Params.Add("tag", localTag(tx.Origin()))
		_ = l.WriteMsg(newResponse(req, sip.StatusOK, Reply{}))
		tx.cancel()
	case req.IsAck():
		if d := l.flow.Load().dialogOf(req); d != nil {
			d.receiveAck(req.CSeq().SeqNo)
		}
		if tx != nil {
			_ = tx.Receive(req)
		}
	case tx != nil:
		_ = tx.Receive(req) // a retransmission
	default:
		l.handle(key, req)
	}
}

func (l *link) handle(key string, msg *sip.Request) {
	inDialog := msg.To().Params.Has("tag")
	if !inDialog {
		msg.To().Params.Add("tag", randomToken()) // all responses to the request share this tag (RFC 3261 §8.2.6.2)
	}
	req := &Request{received: received{msg}, Flow: l.flow.Load(), msg: msg, link: l, tx: l.newServerTx(key, msg)}
	defer l.recoverPanic(func() { req.Refuse(sip.StatusInternalServerError) })
	if !inDialog {
		req.Flow.agent.handler(req)
		return
	}
	req.Within = req.Flow.dialogOf(msg)
	if req.Within == nil {
		req.Refuse(sip.StatusCallTransactionDoesNotExists)
		return
	}
	req.Flow = req.Within.flow
	req.Within.handler(req)
}

// addVia adds our Via, with a new branch, to a request.
func (l *link) addVia(req *sip.Request) {
	req.PrependHeader(&sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: l.protocol(), Host: l.sentBy.Host, Port: int(l.sentBy.Port),
		Params: sip.HeaderParams{{K: "branch", V: sip.RFC3261BranchMagicCookie + randomToken()}, {K: "rport"}},
	})
	req.SetTransport(l.protocol())
}

// checkSize returns an error if a response is too large to reach the peer.
func (l *link) checkSize(res *sip.Response) error {
	switch size := len(res.Body()); {
	case size > maxBody:
		return errTooLarge
	case l.transport == mcdata.UDP && size > 0:
		return checkDatagram(len(res.String()))
	default:
		return l.checkProxied(size)
	}
}

// failure returns why the link has ended, if it has, as that says more than sipgo's error.
// Otherwise it returns err.
func (l *link) failure(err error) error { return cmp.Or(context.Cause(l.ctx), err, ErrClosed) }

// WriteMsg implements [sip.Connection], as do the exported methods below it.
func (l *link) WriteMsg(msg sip.Message) error {
	var data bytes.Buffer
	data.Grow(len(msg.Body()) + 1024)
	msg.StringWrite(&data)
	return l.write(data.Bytes())
}

func (l *link) write(data []byte) error {
	if l.ctx.Err() != nil {
		return context.Cause(l.ctx)
	}
	if err := l.socket.write(data); err != nil {
		return fmt.Errorf("writing to %s: %w", l.remote, err)
	}
	return nil
}

func (l *link) LocalAddr() net.Addr { return net.TCPAddrFromAddrPort(l.local) }

// Ref, TryClose and Close do nothing: the flow decides when a link closes, not its
// transactions.
func (*link) Ref(int) int            { return 1 }
func (*link) TryClose() (int, error) { return 1, nil }
func (*link) Close() error           { return nil }
