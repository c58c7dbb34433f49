package media

import (
	"net"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/msrp"
)

// writeBuffers are shared so that an idle connection holds none.
var writeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// respond answers request, if it is to be answered.
func (c *conn) respond(request *msrp.Frame, status msrp.Status) {
	if request.WantsResponse(status) {
		c.post(request.Response(status))
	}
}

// post queues a bodiless frame ahead of all chunks.
func (c *conn) post(f *msrp.Frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closing {
		c.control = f.Append(c.control)
		c.changed.Broadcast()
	}
}

// schedule gives s a turn at writing chunks.
func (c *conn) schedule(s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !slices.Contains(c.ready, s) {
		c.ready = append(c.ready, s)
		c.changed.Broadcast()
	}
}

func (c *conn) writeAll() {
	for {
		control, s := c.nextTurn()
		if control == nil && s == nil {
			c.closeWrite()
			return
		}
		if err := c.write(control, s); err != nil {
			c.end(connectionError(err))
			return
		}
	}
}

// nextTurn waits for something to write. It returns nothing once c is closing and all is written.
func (c *conn) nextTurn() (control []byte, s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.control == nil && len(c.ready) == 0 && !c.closing {
		c.changed.Wait()
	}
	control, c.control = c.control, nil
	if len(c.ready) > 0 && !c.closing {
		s = shift(&c.ready)
	}
	c.changed.Broadcast()
	return control, s
}

func (c *conn) write(control []byte, s *Session) error {
	buffer := writeBuffers.Get().(*[]byte)
	defer writeBuffers.Put(buffer)
	*buffer = append((*buffer)[:0], control...)
	if s != nil {
		*buffer = s.appendChunks(*buffer)
	}
	if len(*buffer) == 0 {
		return nil
	}
	if err := c.socket.SetWriteDeadline(time.Now().Add(c.endpoint.timeout)); err != nil {
		return err
	}
	_, err := c.stream.Write(*buffer)
	return err
}

// closeWrite ignores errors: the cutoff closes the socket in any case.
func (c *conn) closeWrite() {
	if c.secure != nil {
		_ = c.secure.CloseWrite()
	}
	if tcp, ok := c.socket.(*net.TCPConn); ok {
		_ = tcp.CloseWrite()
	}
}

// shift takes the head off a queue, and leaves no reference to it behind.
func shift[T comparable](queue *[]T) T {
	var zero T
	head := (*queue)[0]
	(*queue)[0] = zero
	if *queue = (*queue)[1:]; len(*queue) == 0 {
		*queue = nil
	}
	return head
}
