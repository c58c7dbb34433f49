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
	evict     chan struct{} // closes the oldest such connection that is past unboundGrace
}

func (e *Endpoint) listen(t mcdata.Transport, address string) error {
	if address == "" {
		return nil
	}
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("media over %s: %w", t, err)
	}
	l := &listener{socket, t, socket.Addr().(*net.TCPAddr).AddrPort(), make(chan struct{}, maxUnbound), make(chan struct{})}
	e.listeners[t] = l
	e.spawn(func() { e.acceptAll(l) })
	return nil
}

func (e *Endpoint) acceptAll(l *listener) {
	for {
		socket, err := e.accept(l)
		if err != nil {
			return
		}
		release := l.admit(socket, e.closed)
		if release == nil {
			socket.Close()
			return
		}
		stream := socket
		if l.transport == mcdata.TLS {
			stream = tls.Server(socket, e.serverTLS)
		}
		e.startConn(l.transport, socket, stream, release)
	}
}

// admit waits for a free slot among the unbound connections, and returns the function that
// frees it again. It returns nil if the endpoint closes first. When all slots are taken it
// evicts a silent connection, so that those cannot keep others out for long.
func (l *listener) admit(socket net.Conn, closed <-chan struct{}) (release func()) {
	if len(l.unbound) == cap(l.unbound) {
		select {
		case l.evict <- struct{}{}:
		case l.unbound <- struct{}{}:
			return l.occupySlot(socket)
		case <-closed:
		}
	}
	select {
	case l.unbound <- struct{}{}:
		return l.occupySlot(socket)
	case <-closed:
		return nil
	}
}

func (l *listener) occupySlot(socket net.Conn) (release func()) {
	released := make(chan struct{})
	grace := time.AfterFunc(unboundGrace, func() {
		select {
		case <-l.evict:
			socket.Close()
		case <-released:
		}
	})
	return func() {
		grace.Stop()
		close(released)
		<-l.unbound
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
