package kamailio

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Socket is a transport and an address on which Kamailio listens.
type Socket struct {
	Transport mcdata.Transport
	Address   netip.AddrPort
}

// FreeSocket picks a port of 127.0.0.1 that is free for both TCP and UDP.
func FreeSocket(transport mcdata.Transport) (Socket, error) {
	for tries := 1; ; tries++ {
		stream, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return Socket{}, err
		}
		address := stream.Addr().(*net.TCPAddr).AddrPort()
		packets, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(address))
		stream.Close()
		if err == nil {
			return Socket{transport, address}, packets.Close()
		}
		if tries == 10 {
			return Socket{}, err
		}
	}
}

// String is the form that a listen line takes, such as tcp:127.0.0.1:5060.
func (s Socket) String() string {
	return string(s.Transport) + ":" + s.Address.String()
}

func (s Socket) listens() bool {
	if s.Transport != mcdata.UDP {
		conn, err := net.DialTimeout("tcp", s.Address.String(), time.Second)
		return err == nil && conn.Close() == nil
	}
	// Loopback refuses a datagram for a closed port at once, so silence means that it is open.
	conn, err := net.Dial("udp", s.Address.String())
	if err != nil {
		return false
	}
	defer conn.Close()
	if _, err := conn.Write([]byte("\r\n\r\n")); err != nil {
		return false
	}
	_ = conn.SetReadDeadline(time.Now().Add(5 * pollInterval))
	_, err = conn.Read(make([]byte, 4))
	return err == nil || errors.Is(err, os.ErrDeadlineExceeded)
}
