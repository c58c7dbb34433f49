package impair

import (
	"bytes"
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

const (
	// maxQueued bounds the segments that wait in each direction of a connection, as a socket's buffer does.
	maxQueued  = 256
	readBuffer = 64 << 10
	// closeCheck is how often a connection that is not being read is checked for having been closed.
	closeCheck = 50 * time.Millisecond
)

// segment is what one read or write has moved, or the end of the stream.
type segment struct {
	data       []byte
	err        error
	handedOver time.Time
}

// conn has one goroutine that reads ahead, and one that writes what had to wait. Both end when it is closed.
type conn struct {
	net.Conn
	link      *Link
	datagrams bool
	closed    chan struct{}
	markClose func()

	incoming chan segment
	unread   segment // the rest of the segment that Read has begun

	outgoing chan segment
	mu       sync.Mutex
	waiting  int // segments that were queued and are not written yet
	writeErr error
}

// Wrap fits the WrapConn of a client. It must be the innermost wrapper.
func (l *Link) Wrap(inner net.Conn) net.Conn {
	_, datagrams := inner.(*net.UDPConn)
	c := &conn{
		Conn: inner, link: l, datagrams: datagrams, closed: make(chan struct{}),
		incoming: make(chan segment, maxQueued), outgoing: make(chan segment, maxQueued),
	}
	c.markClose = sync.OnceFunc(func() { close(c.closed) })
	go c.readAhead()
	go c.writeQueued()
	return c
}

func (c *conn) Close() error {
	c.markClose()
	return c.Conn.Close()
}

// readAhead notes when each segment came, so that delays overlap and do not add up.
// It also notices when the client closes the socket beneath us, which it does without calling Close.
func (c *conn) readAhead() {
	defer c.markClose()
	buffer := make([]byte, readBuffer)
	for {
		n, err := c.Conn.Read(buffer)
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		if c.datagrams && c.link.Condition().Down {
			continue
		}
		if !c.offer(c.incoming, segment{bytes.Clone(buffer[:n]), err, time.Now()}) {
			return
		}
		if err != nil {
			c.offer(nil, segment{}) // nothing more comes, so this only waits for the close
			return
		}
	}
}

// offer waits for room in a queue. It reports false if the connection is closed first.
func (c *conn) offer(queue chan<- segment, s segment) bool {
	for {
		select {
		case queue <- s:
			return true
		case <-c.closed:
			return false
		case <-time.After(closeCheck):
			if c.SetReadDeadline(time.Time{}) != nil { // fails only on a closed socket
				return false
			}
		}
	}
}

func (c *conn) Read(b []byte) (int, error) {
	for len(c.unread.data) == 0 && c.unread.err == nil {
		select {
		case s := <-c.incoming:
			if c.carry(downlink, s) {
				c.unread = s
			}
		case <-c.closed:
			return 0, net.ErrClosed
		}
	}
	if len(c.unread.data) == 0 {
		return 0, c.unread.err
	}
	n := copy(b, c.unread.data)
	c.unread.data = c.unread.data[n:]
	return n, nil
}

func (c *conn) Write(b []byte) (int, error) {
	condition := c.link.Condition()
	if c.datagrams && condition.Down {
		return len(b), nil
	}
	c.mu.Lock()
	err, direct := c.writeErr, c.waiting == 0 && condition == Condition{}
	if !direct {
		c.waiting++
	}
	c.mu.Unlock()
	if err != nil {
		return 0, err
	}
	if direct {
		return c.Conn.Write(b)
	}
	select {
	case c.outgoing <- segment{data: bytes.Clone(b), handedOver: time.Now()}:
		return len(b), nil
	case <-c.closed:
		return 0, net.ErrClosed
	}
}

func (c *conn) writeQueued() {
	for {
		var s segment
		select {
		case s = <-c.outgoing:
		case <-c.closed:
			return
		}
		var err error
		if c.carry(uplink, s) {
			_ = c.SetWriteDeadline(time.Time{}) // the writer's deadline was for queueing, and may have passed
			_, err = c.Conn.Write(s.data)
		}
		c.mu.Lock()
		c.waiting--
		if c.writeErr == nil {
			c.writeErr = err
		}
		c.mu.Unlock()
	}
}

// carry waits until a segment has crossed the link. It reports false if the segment is lost.
func (c *conn) carry(d direction, s segment) bool {
	for {
		arrival, down, changed := c.link.schedule(d, s)
		var arrived <-chan time.Time
		switch {
		case down && c.datagrams:
			return false
		case down:
		case !arrival.After(time.Now()):
			return true
		default:
			arrived = time.After(time.Until(arrival))
		}
		select {
		case <-arrived:
			return true
		case <-changed:
		case <-c.closed:
			return false
		}
	}
}
