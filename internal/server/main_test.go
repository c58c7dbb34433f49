package server_test

import (
	"bytes"
	"flag"
	"net"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestMain(m *testing.M) {
	// The slowest tests only wait for timers, so more of them run at once than there are cores.
	if err := flag.Set("test.parallel", strconv.Itoa(max(8, runtime.GOMAXPROCS(0)))); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

var (
	must     = labtest.Must
	refused  = labtest.Refused
	contains = labtest.Contains
	names    = labtest.Names
	to       = labtest.To
	user     = labtest.User
)

func equal[Value any](t *testing.T, what string, got, want Value) {
	t.Helper()
	labtest.Equal(t, what, got, want)
}

func start(t *testing.T, settings ...string) *labtest.Lab {
	t.Helper()
	lab, _ := startTapped(t, labtest.Roster, settings...)
	return lab
}

// tap keeps all that the server reads and writes, inside TLS.
type tap struct {
	mu      sync.Mutex
	streams []*bytes.Buffer // each direction of each connection
}

func startTapped(t *testing.T, roster string, settings ...string) (*labtest.Lab, *tap) {
	t.Helper()
	t.Parallel()
	lab, wiretap := labtest.New(t, roster, append([]string{labtest.Unhurried}, settings...)...), &tap{}
	lab.Setup.WrapConn = func(conn net.Conn) net.Conn {
		wiretap.mu.Lock()
		defer wiretap.mu.Unlock()
		tapped := &tappedConn{Conn: conn, tap: wiretap}
		wiretap.streams = append(wiretap.streams, &tapped.read, &tapped.written)
		return tapped
	}
	lab.Serve()
	return lab, wiretap
}

func (t *tap) text() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var all strings.Builder
	for _, stream := range t.streams {
		all.Write(stream.Bytes())
	}
	return all.String()
}

type tappedConn struct {
	net.Conn
	tap           *tap
	read, written bytes.Buffer
}

func (c *tappedConn) keep(stream *bytes.Buffer, data []byte) {
	c.tap.mu.Lock()
	defer c.tap.mu.Unlock()
	stream.Write(data)
}

func (c *tappedConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	c.keep(&c.read, data[:n])
	return n, err
}

func (c *tappedConn) Write(data []byte) (int, error) {
	c.keep(&c.written, data)
	return c.Conn.Write(data)
}

func next[Value any](t *testing.T, values <-chan Value) (value Value) {
	t.Helper()
	select {
	case value = <-values:
	case <-time.After(labtest.Patience):
		t.Fatalf("no %T came", value)
	}
	return value
}
