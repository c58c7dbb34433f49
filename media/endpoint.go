package media

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/datachannel"
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Config describes an [Endpoint]. The zero value makes one that only dials.
type Config struct {
	// TCPAddr and TLSAddr are where to listen, such as "127.0.0.1:0". Empty means not to.
	TCPAddr, TLSAddr string
	// DataChannelAddr is the one UDP address that a server's data channels
	// share. If it is empty, each data channel opens a port of its own.
	DataChannelAddr string
	// ICEServers are asked for further candidates, which delays each offer and
	// answer of a data channel. Without them no third party is contacted.
	ICEServers []ICEServer
	// Host is advertised in SDP. It defaults to the listener's IP address or,
	// if that is a wildcard or there is no listener, to [SessionOptions.Host].
	Host string
	// Ports are advertised in place of the listeners' own, where a NAT forwards them.
	Ports map[mcdata.Transport]uint16
	// Relay is an MSRP relay (RFC 4976) in front of our listener, as msrps://HOST:PORT for
	// TLS or msrp://HOST:PORT for TCP. It must pass frames without AUTH. See [SessionOptions.ViaRelay].
	Relay string
	// Certificate is that of the TLS listener; nil means a self-signed one.
	// Its fingerprint goes into the SDP.
	Certificate *tls.Certificate
	// ClientTLS verifies the peers we dial; nil means by the system's roots. If
	// the peer's SDP has a fingerprint, a matching certificate is required instead.
	ClientTLS *tls.Config
	// ChunkSize bounds the body of each request we send. The default is 8 KiB,
	// which relays pass, and 64 KiB for a file with no relay in its path.
	ChunkSize int
	// MaxMessageSize bounds each message we receive, other than a file. The default is 16 MiB.
	MaxMessageSize int
	// WrapConn, if set, is given each connection, inside TLS or DTLS, to tap it.
	WrapConn func(net.Conn) net.Conn
	// Logger may be nil.
	Logger *slog.Logger
}

// An Endpoint owns listeners, and the sessions and connections made through it.
type Endpoint struct {
	config      Config
	timeout     time.Duration
	listeners   map[mcdata.Transport]*listener
	channelPort *datachannel.Port // nil if there is none
	relay       msrp.URI          // zero if there is none
	serverTLS   *tls.Config
	fingerprint string
	closed      chan struct{}
	closeOnce   sync.Once
	goroutines  sync.WaitGroup

	mu       sync.Mutex // taken after Session.mu and conn.mu
	sessions map[string]*Session
	conns    map[*conn]struct{}
	waiting  bool // Close is waiting for goroutines, so none may be added
}

// NewEndpoint starts listening where config says.
func NewEndpoint(config Config) (*Endpoint, error) {
	return newEndpoint(config, transactionTimeout)
}

func newEndpoint(config Config, timeout time.Duration) (*Endpoint, error) {
	if config.ChunkSize < 0 || config.MaxMessageSize < 0 {
		return nil, errors.New("media chunk size and message size must not be negative")
	}
	config.MaxMessageSize = cmp.Or(config.MaxMessageSize, defaultMaxMessageSize)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	e := &Endpoint{
		config:    config,
		timeout:   timeout,
		listeners: make(map[mcdata.Transport]*listener),
		closed:    make(chan struct{}),
		sessions:  make(map[string]*Session),
		conns:     make(map[*conn]struct{}),
	}
	var err error
	e.relay, err = parseRelay(config.Relay)
	if err != nil {
		return nil, err
	}
	if config.TLSAddr != "" {
		e.serverTLS, e.fingerprint, err = serverTLS(config.Certificate)
		if err != nil {
			return nil, fmt.Errorf("media certificate: %w", err)
		}
	}
	if err := errors.Join(e.listen(mcdata.TCP, config.TCPAddr), e.listen(mcdata.TLS, config.TLSAddr), e.listenForChannels()); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

// Close ends all sessions and waits for all goroutines, which includes the
// callbacks of [Session.Send]: do not call it from one. A stalled peer delays it
// by two seconds at most.
func (e *Endpoint) Close() error {
	var err error
	e.closeOnce.Do(func() {
		e.mu.Lock()
		close(e.closed)
		sessions := slices.Collect(maps.Values(e.sessions))
		conns := slices.Collect(maps.Keys(e.conns))
		e.mu.Unlock()

		for _, l := range e.listeners {
			err = errors.Join(err, l.Close())
		}
		for _, s := range sessions {
			s.end(ErrClosed)
		}
		for _, c := range conns {
			c.end(ErrClosed)
		}

		e.mu.Lock()
		e.waiting = true
		e.mu.Unlock()
		e.goroutines.Wait()
		if e.channelPort != nil { // only now, as the last responses go through it
			err = errors.Join(err, e.channelPort.Close())
		}
	})
	return err
}

func (e *Endpoint) isClosed() bool {
	select {
	case <-e.closed:
		return true
	default:
		return false
	}
}

// spawn runs f on a goroutine that Close waits for. If Close is waiting already, f still
// runs, but is not waited for.
func (e *Endpoint) spawn(f func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.waiting {
		go f()
		return
	}
	e.goroutines.Go(f)
}

// serve runs c until it ends. It fails if the endpoint is closed.
func (e *Endpoint) serve(c *conn) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.isClosed() {
		return false
	}
	e.conns[c] = struct{}{}
	e.goroutines.Go(func() {
		c.run()
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.conns, c)
	})
	return true
}

func (e *Endpoint) register(s *Session) error {
	e.mu.Lock()
	closed := e.isClosed()
	if !closed {
		e.sessions[s.id] = s
		if s.channel != nil {
			e.goroutines.Go(s.runChannel)
		}
	}
	e.mu.Unlock()
	if !closed {
		return nil
	}
	if s.channel != nil {
		s.channel.Close()
	}
	return fmt.Errorf("%w: so is its endpoint", ErrClosed)
}

func (e *Endpoint) forget(s *Session) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.sessions, s.id)
}

// find looks a session up by its secret ID alone, because a NAT may have changed the host and
// the port. A TLS session is never found over plain TCP.
func (e *Endpoint) find(id string, t mcdata.Transport) *Session {
	e.mu.Lock()
	defer e.mu.Unlock()
	if s := e.sessions[id]; s != nil && s.transport == t {
		return s
	}
	return nil
}
