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

// reserve returns the port of an address that can be listened on. It leaves a connection in
// TIME_WAIT there if it can, so that for a minute Linux gives the port only to whoever names it.
func reserve(address string) (string, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", err
	}
	if caller, err := net.DialTimeout("tcp", listener.Addr().String(), time.Second); err == nil {
		defer caller.Close() // last, as the side that closes first waits
		_ = listener.(*net.TCPListener).SetDeadline(time.Now().Add(time.Second))
		if called, err := listener.Accept(); err == nil {
			_ = called.Close()
		}
	}
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), listener.Close()
}
