package client_test

import (
	"net"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// What marks the chunks of a file on each transport, as the server writes them.
const (
	overTCP      = `To-Path: msrp://\S+;tcp\r\n`
	overTLS      = `To-Path: msrps://\S+;tcp\r\n`
	anyTransport = `To-Path: `
)

// valve acts on the first of the server's connections to carry so many bytes of a file one way.
type valve struct {
	mark    *regexp.Regexp
	upload  bool
	each    bool // it acts on later connections too
	after   int64
	act     func(net.Conn)
	reached chan struct{}
	once    atomic.Bool
	total   atomic.Int64 // over all connections that match
	release func()
}

func newValve(transport string, after int64) *valve {
	return &valve{mark: regexp.MustCompile(`(?s)SEND\r\n` + transport + `.*mcdata-file`), after: after, reached: make(chan struct{})}
}

// cutting breaks the connection.
func cutting(transport string, after int64) *valve {
	v := newValve(transport, after)
	v.act = func(conn net.Conn) { conn.Close() }
	return v
}

// stalling holds the connection until release.
func stalling(t *testing.T, transport string, after int64) *valve {
	v, released := newValve(transport, after), make(chan struct{})
	v.release = sync.OnceFunc(func() { close(released) })
	v.act = func(net.Conn) {
		select {
		case <-released:
		case <-t.Context().Done():
		}
	}
	return v
}

func (v *valve) onUpload() *valve {
	v.upload = true
	return v
}

func (v *valve) await(t *testing.T) {
	t.Helper()
	next(t, v.reached)
}

func startWithValves(t *testing.T, valves ...*valve) *labtest.Lab {
	t.Helper()
	lab := labtest.New(t, labtest.Roster, labtest.Unhurried)
	lab.Setup.WrapConn = func(conn net.Conn) net.Conn {
		for _, v := range valves {
			conn = &valvedConn{Conn: conn, valve: v}
		}
		return conn
	}
	lab.Serve()
	return lab
}

type valvedConn struct {
	net.Conn
	valve  *valve
	passed int64
}

func (c *valvedConn) pass(data []byte) {
	v := c.valve
	if c.passed == 0 && !v.mark.Match(data[:min(len(data), 1024)]) {
		return
	}
	v.total.Add(int64(len(data)))
	if c.passed += int64(len(data)); c.passed <= v.after {
		return
	}
	first := !v.once.Swap(true)
	if first {
		close(v.reached)
	}
	if first || v.each {
		v.act(c.Conn)
	}
}

func (c *valvedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.valve.upload {
		c.pass(p[:n])
	}
	return n, err
}

func (c *valvedConn) Write(p []byte) (int, error) {
	if !c.valve.upload {
		c.pass(p)
	}
	return c.Conn.Write(p)
}
