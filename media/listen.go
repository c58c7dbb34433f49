package media

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

type listener struct {
	net.Listener
	transport mcdata.Transport
	address   netip.AddrPort
	unbound   chan struct{} // one token for each connection that carries no session yet
}

func (e *Endpoint) listen(t mcdata.Transport, address string) error {
	if address == "" {
		return nil
	}
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("media over %s: %w", t, err)
	}
	l := &listener{socket, t, socket.Addr().(*net.TCPAddr).AddrPort(), make(chan struct{}, maxUnbound)}
	e.listeners[t] = l
	e.spawn(func() { e.acceptAll(l) })
	return nil
}

func (e *Endpoint) acceptAll(l *listener) {
	for {
		select {
		case l.unbound <- struct{}{}:
		case <-e.closed:
			return
		}
		socket, err := e.accept(l)
		if err != nil {
			return
		}
		stream := socket
		if l.transport == mcdata.TLS {
			stream = tls.Server(socket, e.serverTLS)
		}
		e.startConn(l.transport, socket, stream, func() { <-l.unbound })
	}
}

// accept fails only once l is closed.
func (e *Endpoint) accept(l *listener) (net.Conn, error) {
	for {
		socket, err := l.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return socket, err
		}
		e.config.Logger.Warn("cannot accept a media connection", "error", err)
		time.Sleep(acceptRetryDelay)
	}
}
