package media

import (
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// writeBuffers are shared so that an idle connection holds none.
var writeBuffers = sync.Pool{New: func() any { return new(batch) }}

// A batch holds encoded frames end to end.
type batch struct {
	data []byte
	ends []int
}

func (b *batch) add(f *msrp.Frame) {
	b.data = f.Append(b.data)
	b.ends = append(b.ends, len(b.data))
}

// respond answers request, if it is to be answered.
func (c *conn) respond(request *msrp.Frame, status msrp.Status) {
	if request.WantsResponse(status) {
		c.queueControl(request.Response(status))
	}
}

// queueControl queues a bodiless frame ahead of all chunks.
func (c *conn) queueControl(f *msrp.Frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closing {
		c.control.add(f)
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
		control, s := c.nextWrite()
		if control.data == nil && s == nil {
			c.closeWrite()
			return
		}
		if err := c.write(control, s); err != nil {
			c.end(connectionError(err))
			return
		}
	}
}

// nextWrite waits for something to write. It returns nothing once c is closing and all is written.
func (c *conn) nextWrite() (control batch, s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.control.data == nil && len(c.ready) == 0 && !c.closing {
		c.changed.Wait()
	}
	control, c.control = c.control, batch{}
	if len(c.ready) > 0 && !c.closing {
		s = shift(&c.ready)
	}
	c.changed.Broadcast()
	return control, s
}

func (c *conn) write(control batch, s *Session) error {
	b := writeBuffers.Get().(*batch)
	defer writeBuffers.Put(b)
	b.data, b.ends = append(b.data[:0], control.data...), append(b.ends[:0], control.ends...)
	if s != nil {
		s.addChunks(b)
	}
	ends := b.ends // on a data channel each frame is one message (RFC 8873 §5.4)
	if c.transport != mcdata.DataChannel && len(ends) > 1 {
		ends = ends[len(ends)-1:]
	}
	start := 0
	for _, end := range ends {
		if err := c.socket.SetWriteDeadline(time.Now().Add(c.endpoint.timeout)); err != nil {
			return err
		}
		if _, err := c.stream.Write(b.data[start:end]); err != nil {
			return err
		}
		start = end
	}
	return nil
}

// closeWrite half-closes the connection. It ignores errors, because closeTimer closes the
// socket in any case.
func (c *conn) closeWrite() {
	if c.secure != nil {
		_ = c.secure.CloseWrite()
	}
	if socket, ok := c.socket.(interface{ CloseWrite() error }); ok {
		_ = socket.CloseWrite()
	}
}

// shift takes the head off a queue, and leaves no reference to it behind.
func shift[T comparable](queue *[]T) T {
	var zero T
	head := (*queue)[0]
	(*queue)[0] = zero
	*queue = (*queue)[1:]
	if len(*queue) == 0 {
		*queue = nil
	}
	return head
}
