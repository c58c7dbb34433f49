package sipua

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
	"weak"

	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// idleTimeout closes a flow that no one has asked to [Flow.Keep].
	idleTimeout = 40 * time.Second
	// maxFlows bounds connections and UDP peers together. Further ones are closed at once.
	maxFlows = 50_000
	// maxUnauthenticatedFlows bounds the flows whose peer has not authenticated. The oldest is
	// closed to make room, so that idle connections cannot lock a user out.
	maxUnauthenticatedFlows = 4096
)

// ListenConfig says where and how to listen.
type ListenConfig struct {
	Addr      string
	Advertise hostport.Address // replaces the host or the port in our Via, where set
	Transport mcdata.Transport // UDP listens on TCP too, as RFC 3261 §18 asks
	TLS       *tls.Config
	Handler   Handler
	WrapConn  func(net.Conn) net.Conn // an optional tap, inside TLS
	Logger    *slog.Logger
}

// Listener accepts flows from clients.
type Listener struct {
	config   ListenConfig
	agent    *agent
	stream   net.Listener
	datagram *net.UDPConn

	mu          sync.Mutex
	links       map[linkKey]*link
	closed      bool
	recentFlows []weak.Pointer[Flow] // the most recently accepted flows, oldest first
}

type linkKey struct {
	transport mcdata.Transport
	remote    netip.AddrPort
}

// Listen starts to serve.
func Listen(config ListenConfig) (*Listener, error) {
	if config.Transport == mcdata.TLS && (config.TLS == nil || len(config.TLS.Certificates) == 0 && config.TLS.GetCertificate == nil) {
		return nil, errors.New("listening for SIP: TLS needs a certificate")
	}
	l := &Listener{config: config, agent: newAgent(config.Handler, config.Logger), links: map[linkKey]*link{}}
	var err error
	// With port 0, the TCP port that the system picks may be in use on UDP, so try several
	// times.
	for range 10 {
		err = l.bind()
		if err == nil {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("listening for SIP: %w", err)
	}
	l.agent.workers.Go(l.accept)
	if l.datagram != nil {
		l.agent.workers.Go(l.readDatagrams)
	}
	return l, nil
}

func (l *Listener) bind() (err error) {
	l.stream, err = net.Listen("tcp", l.config.Addr)
	if err != nil || l.config.Transport != mcdata.UDP {
		return err
	}
	l.datagram, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(l.Addr()))
	if err != nil {
		return errors.Join(err, l.stream.Close())
	}
	// The responses to a fan-out arrive all at once. The kernel may grant a smaller buffer.
	_ = l.datagram.SetReadBuffer(4 << 20)
	return nil
}

// Addr returns the address that it listens on.
func (l *Listener) Addr() netip.AddrPort { return addrPort(l.stream.Addr()) }

// Close ends every flow, and waits for their handlers.
func (l *Listener) Close() {
	_ = l.stream.Close()
	if l.datagram != nil {
		_ = l.datagram.Close()
	}
	l.mu.Lock()
	l.closed = true
	links := slices.Collect(maps.Values(l.links))
	l.mu.Unlock()
	for _, link := range links {
		link.close(ErrClosed)
	}
	l.agent.workers.Wait()
}

// admit creates the flow of a new link. If the listener is closed or full, it closes the link
// and returns false.
func (l *Listener) admit(link *link) bool {
	key := linkKey{link.transport, link.remote}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || len(l.links) >= maxFlows {
		link.close(ErrClosed)
		return false
	}
	l.links[key] = link
	link.sentBy = hostport.Address{Host: cmp.Or(l.config.Advertise.Host, link.sentBy.Host), Port: cmp.Or(l.config.Advertise.Port, link.sentBy.Port)}
	flow := l.agent.newFlow(link)
	flow.deadline = time.Now().Add(idleTimeout)
	flow.expiry = time.AfterFunc(idleTimeout, flow.Close)
	l.recentFlows = append(l.recentFlows, weak.Make(flow))
	if len(l.recentFlows) > maxUnauthenticatedFlows {
		if oldest := l.recentFlows[0].Value(); oldest != nil && !oldest.authenticated.Load() {
			oldest.Close()
		}
		l.recentFlows = l.recentFlows[1:]
	}
	context.AfterFunc(link.ctx, func() {
		flow.expiry.Stop()
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.links[key] == link {
			delete(l.links, key)
		}
	})
	return true
}

func (l *Listener) accept() {
	for {
		raw, err := l.stream.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			l.agent.log.Warn("cannot take a SIP connection", "cause", err)
			time.Sleep(100 * time.Millisecond) // most likely out of descriptors
			continue
		}
		conn, transport := raw, mcdata.TCP
		if l.config.Transport == mcdata.TLS {
			conn, transport = tls.Server(raw, l.config.TLS), mcdata.TLS
		}
		secure, _ := conn.(*tls.Conn)
		conn = tapped(conn, l.config.WrapConn)
		link := l.agent.streamLink(conn, raw, transport)
		link.secure = secure
		if l.admit(link) {
			l.agent.workers.Go(func() { link.readStream(conn, func() { _ = link.socket.write(crlf) }) })
		}
	}
}

func (l *Listener) readDatagrams() {
	buffer := make([]byte, 1<<16)
	for {
		n, peer, err := l.datagram.ReadFromUDP(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if f, ok := frameFromDatagram(buffer[:n]); ok && err == nil {
			link := l.datagramLink(peer)
			if link != nil {
				link.socket.(datagramSocket).tapReceived(buffer[:n])
				link.receive(f)
			}
		}
	}
}

func (l *Listener) datagramLink(peer *net.UDPAddr) *link {
	l.mu.Lock()
	link := l.links[linkKey{mcdata.UDP, addrPort(peer)}]
	l.mu.Unlock()
	if link != nil && link.ctx.Err() == nil {
		return link
	}
	conn := &peerConn{UDPConn: l.datagram, local: localTowards(l.datagram.LocalAddr(), peer), peer: peer}
	link = newLink(conn.socket(l.config.WrapConn), mcdata.UDP, conn.local, peer)
	if !l.admit(link) {
		return nil
	}
	return link
}

// localTowards resolves a wildcard address to the local address from which peer is reached.
// It sends no packet.
func localTowards(local net.Addr, peer *net.UDPAddr) net.Addr {
	bound := addrPort(local)
	if !bound.Addr().IsUnspecified() {
		return local
	}
	probe, err := net.DialUDP("udp", nil, peer)
	if err != nil {
		return local
	}
	defer probe.Close()
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(addrPort(probe.LocalAddr()).Addr(), bound.Port()))
}
