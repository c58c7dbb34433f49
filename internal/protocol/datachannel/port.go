package datachannel

import (
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/pion/ice/v4"
	"github.com/pion/logging"
)

// socketBuffer takes a burst from many peers. The kernel may grant less.
const socketBuffer = 4 << 20

// A Port is a UDP socket that channels share.
type Port struct {
	mux     ice.UDPMux
	address netip.AddrPort

	mu sync.Mutex
	// peers are the remote addresses in use. The mux tells channels apart by
	// them, so two channels to a peer that shares its port too would get mixed up.
	peers map[netip.AddrPort]bool
}

// Listen opens a Port.
func Listen(address string, logger *slog.Logger) (*Port, error) {
	socket, err := net.ListenPacket("udp", address)
	if err != nil {
		return nil, err
	}
	udp := socket.(*net.UDPConn)
	_ = udp.SetReadBuffer(socketBuffer)
	return &Port{
		mux:     ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: udp, Logger: pionLoggers(logger).NewLogger("mux")}),
		address: udp.LocalAddr().(*net.UDPAddr).AddrPort(),
		peers:   make(map[netip.AddrPort]bool),
	}, nil
}

// Addr returns where p listens.
func (p *Port) Addr() netip.AddrPort {
	return netip.AddrPortFrom(bareAddr(p.address.Addr()), p.address.Port())
}

// Close closes the socket.
func (p *Port) Close() error { return p.mux.Close() }

// reserve marks the remote addresses as used by one channel. If any is in use already, it
// reserves none and returns false.
func (p *Port) reserve(peers []netip.AddrPort) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if slices.ContainsFunc(peers, func(peer netip.AddrPort) bool { return p.peers[peer] || peer == p.Addr() }) {
		return false
	}
	for _, peer := range peers {
		p.peers[peer] = true
	}
	return true
}

func (p *Port) release(peers []netip.AddrPort) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, peer := range peers {
		delete(p.peers, peer)
	}
}

// An advertisedMux gives ICE one host candidate: the port, at the address by
// which this peer reaches it. Left alone, pion would list every interface.
type advertisedMux struct {
	ice.UDPMux
	bound, advertised netip.AddrPort
}

func (m advertisedMux) GetListenAddresses() []net.Addr {
	return []net.Addr{net.UDPAddrFromAddrPort(m.advertised)}
}

func (m advertisedMux) GetConn(ufrag string, addr net.Addr) (net.PacketConn, error) {
	if !m.bound.Addr().IsUnspecified() {
		addr = net.UDPAddrFromAddrPort(m.bound)
	}
	return m.UDPMux.GetConn(ufrag, addr)
}

// pionLoggers logs pion's warnings at debug level, because even a normal close causes some.
func pionLoggers(logger *slog.Logger) logging.LoggerFactory {
	return &logging.DefaultLoggerFactory{
		Writer:          slog.NewLogLogger(logger.Handler(), slog.LevelDebug).Writer(),
		DefaultLogLevel: logging.LogLevelWarn,
	}
}
