package sipua

import "net"

// tapped passes a connection through a tap, which may be nil.
func tapped(conn net.Conn, wrap func(net.Conn) net.Conn) net.Conn {
	if wrap == nil {
		return conn
	}
	return wrap(conn)
}

// peerConn presents one peer's traffic on a listener's UDP socket as a connection, so that it
// can be tapped.
type peerConn struct {
	*net.UDPConn
	local   net.Addr
	peer    *net.UDPAddr
	arrived []byte // what Read returns; only the listener's reader touches it
}

func (c *peerConn) socket(wrap func(net.Conn) net.Conn) datagramSocket {
	conn := tapped(c, wrap)
	return datagramSocket{send: conn.Write, release: func() {}, tapReceived: func(datagram []byte) {
		c.arrived = datagram
		_, _ = conn.Read(datagram) // it cannot fail
	}}
}

func (c *peerConn) Read(b []byte) (int, error)  { return copy(b, c.arrived), nil }
func (c *peerConn) Write(b []byte) (int, error) { return c.WriteToUDP(b, c.peer) }
func (c *peerConn) LocalAddr() net.Addr         { return c.local }
func (c *peerConn) RemoteAddr() net.Addr        { return c.peer }

// Close does nothing, because other peers share the socket.
func (c *peerConn) Close() error { return nil }
