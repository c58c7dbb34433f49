package lab

import (
	"net"
	"strconv"
	"time"
)

func freePort(host string) (string, error) { return reserve(net.JoinHostPort(host, "0")) }

// isInUse is false for an address of another machine, which cannot be tried from here.
func isInUse(address string) bool {
	if _, err := reserve(address); err == nil {
		return false
	}
	host, _, _ := net.SplitHostPort(address)
	_, err := freePort(host)
	return err == nil
}

// reserve returns the port of an address that can be listened on. It tries to leave a connection in
// TIME_WAIT there. For a minute Linux then gives that port to nobody who asks for just any free one.
func reserve(address string) (string, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", err
	}
	caller, err := net.DialTimeout("tcp", listener.Addr().String(), time.Second)
	if err == nil {
		defer caller.Close() // The side that closes first is left in TIME_WAIT, and that must be the listener's.
		_ = listener.(*net.TCPListener).SetDeadline(time.Now().Add(time.Second))
		called, err := listener.Accept()
		if err == nil {
			_ = called.Close()
		}
	}
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), listener.Close()
}
