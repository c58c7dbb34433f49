package sipua

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// pingInterval keeps a NAT's mapping open.
	pingInterval = 20 * time.Second
	// These bound the TCP connection that a UDP client opens for large requests. After a failed
	// attempt, the client does not try again for tcpRetryAfter.
	tcpDialTimeout = time.Second
	tcpRetryAfter  = time.Minute
)

// DialConfig says how to reach a server.
type DialConfig struct {
	Addr      string
	Resolver  *net.Resolver // nil is the system's
	Transport mcdata.Transport
	TLS       *tls.Config
	Username  string
	Password  string
	Handler   Handler
	WrapConn  func(net.Conn) net.Conn // an optional tap, inside TLS
	Logger    *slog.Logger
}

// Dial opens a flow to a server. It listens on no port.
func Dial(ctx context.Context, config DialConfig) (*Flow, error) {
	network := "tcp"
	if config.Transport == mcdata.UDP {
		network = "udp"
	}
	raw, err := (&net.Dialer{Resolver: config.Resolver}).DialContext(ctx, network, config.Addr)
	if err != nil {
		return nil, err
	}
	conn := raw
	if config.Transport == mcdata.TLS {
		secure := tls.Client(raw, config.TLS)
		if err := secure.HandshakeContext(ctx); err != nil {
			return nil, errors.Join(fmt.Errorf("TLS: %w", err), raw.Close())
		}
		conn = secure
	}
	conn = tapped(conn, config.WrapConn)

	a := newAgent(config.Handler, config.Logger)
	main, read := a.streamLink(conn, raw, config.Transport), func(l *link) { l.readStream(conn, func() {}) }
	if config.Transport == mcdata.UDP {
		main.socket = datagramSocket{send: conn.Write, release: func() { _ = raw.Close() }}
		read = func(l *link) { l.readDatagrams(conn) }
	}
	f := a.newFlow(main)
	f.credentials = &credentials{username: config.Username, password: config.Password}
	f.dialTCP = f.tcpDialer(config.WrapConn)
	a.workers.Go(func() { read(main) })
	a.workers.Go(f.ping)
	return f, nil
}

// Wait returns once a dialled flow has ended and its handlers have returned.
func (f *Flow) Wait() { f.agent.workers.Wait() }

// readDatagrams reads a client's UDP socket. It closes the link on a read error, such as an
// ICMP "port unreachable" from the server's host.
func (l *link) readDatagrams(conn net.Conn) {
	buffer := make([]byte, 1<<16)
	for {
		n, err := conn.Read(buffer)
		if err != nil {
			l.close(err)
			return
		}
		if f, ok := frameFromDatagram(buffer[:n]); ok {
			l.receive(f)
		}
	}
}

func (f *Flow) ping() {
	ticker := time.NewTicker(pingInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			_ = f.main.socket.write([]byte("\r\n\r\n")) // the reader notices a dead link
		case <-f.Context().Done():
			return
		}
	}
}

// tcpDialer returns a function that gives a UDP flow's TCP link, and connects it first if
// necessary. That function returns nil if the server cannot be reached over TCP.
func (f *Flow) tcpDialer(wrap func(net.Conn) net.Conn) func() *link {
	var mu sync.Mutex
	var failed time.Time
	return func() *link {
		mu.Lock()
		defer mu.Unlock()
		if tcp := f.liveTCPLink(); tcp != nil || time.Since(failed) < tcpRetryAfter {
			return tcp
		}
		raw, err := (&net.Dialer{Timeout: tcpDialTimeout}).DialContext(f.Context(), "tcp", f.Remote().String())
		if err != nil {
			failed = time.Now()
			return nil
		}
		conn := tapped(raw, wrap)
		tcp := f.agent.streamLink(conn, raw, mcdata.TCP)
		f.setTCPLink(tcp)
		f.agent.workers.Go(func() { tcp.readStream(conn, func() {}) })
		return tcp
	}
}
