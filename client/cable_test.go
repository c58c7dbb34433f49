package client_test

import (
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// cable stands between a client and its server's SIP port, and fails on demand.
type cable struct {
	addr string

	mu        sync.Mutex
	near, far []net.Conn // the client's ends and the server's
	unplugged bool
	frozen    atomic.Bool
	transfers sync.WaitGroup
}

func newCable(t *testing.T, lab *labtest.Lab) *cable {
	t.Helper()
	return cableTo(t, lab.Server.Addr().String())
}

func cableTo(t *testing.T, server string) *cable {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	c := &cable{addr: listener.Addr().String()}
	c.transfers.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			c.join(near, server)
		}
	})
	t.Cleanup(func() {
		listener.Close()
		c.unplug()
		c.transfers.Wait()
	})
	return c
}

func (c *cable) use(config *client.Config) { config.Profile.Server = c.addr }

func (c *cable) join(near net.Conn, server string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	far, err := net.Dial("tcp", server)
	if err != nil {
		near.Close()
		return
	}
	if c.unplugged {
		near.Close()
		far.Close()
		return
	}
	c.near, c.far = append(c.near, near), append(c.far, far)
	c.transfers.Go(func() { _, _ = io.Copy(live{near, c}, far) })
	c.transfers.Go(func() { _, _ = io.Copy(live{far, c}, near) })
}

// dropClient ends the connection for the client alone: the server goes on believing in it.
func (c *cable) dropClient() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.near {
		conn.Close()
	}
}

// unplug ends the connection for both, and lets no new one through until plug.
func (c *cable) unplug() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unplugged = true
	for _, conn := range slices.Concat(c.near, c.far) {
		conn.Close()
	}
}

func (c *cable) plug() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unplugged = false
}

// freeze drops all that either side sends, and tells neither.
func (c *cable) freeze() { c.frozen.Store(true) }

type live struct {
	conn  net.Conn
	cable *cable
}

func (l live) Write(p []byte) (int, error) {
	if l.cable.frozen.Load() {
		return len(p), nil
	}
	return l.conn.Write(p)
}
