package trace

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"time"
)

// maxQueued bounds the bytes that wait for a slow sink. Further frames are
// dropped and counted, so that traffic never waits.
const maxQueued = 64 << 20

// Sink takes frames in order, from one goroutine.
type Sink interface{ Add(Frame) }

// Recorder taps connections. It is safe for concurrent use, and runs a goroutine
// only while frames wait for its sink.
type Recorder struct {
	sink Sink

	mu       sync.Mutex
	idle     sync.Cond
	queue    []Frame
	queued   int
	draining bool
	dropped  int
}

// NewRecorder returns a recorder that feeds a sink.
func NewRecorder(sink Sink) *Recorder {
	r := &Recorder{sink: sink}
	r.idle.L = &r.mu
	return r
}

// Wrap fits the WrapConn of a client or a server. The result may be wrapped again.
func (r *Recorder) Wrap(conn net.Conn) net.Conn {
	t := &tap{Conn: conn}
	local, remote, udp := addrPort(conn.LocalAddr()), addrPort(conn.RemoteAddr()), conn.LocalAddr().Network() == "udp"
	t.in = tapDirection{recorder: r, template: Frame{Direction: Received, From: remote, To: local, UDP: udp}}
	t.out = tapDirection{recorder: r, template: Frame{Direction: Sent, From: local, To: remote, UDP: udp}}
	return t
}

// Flush returns once the sink has had each frame so far.
func (r *Recorder) Flush() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.draining {
		r.idle.Wait()
	}
}

// Dropped returns how many frames the sink was too slow for.
func (r *Recorder) Dropped() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.dropped
}

func (r *Recorder) add(f Frame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.queued+len(f.Data) > maxQueued {
		r.dropped++
		return
	}
	f.Time = time.Now() // under the lock, so that times rise
	r.queue, r.queued = append(r.queue, f), r.queued+len(f.Data)
	if !r.draining {
		r.draining = true
		go r.drain()
	}
}

func (r *Recorder) drain() {
	for f, ok := r.next(); ok; f, ok = r.next() {
		mask(f)
		r.sink.Add(f)
	}
}

func (r *Recorder) next() (f Frame, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) == 0 {
		r.queue, r.draining = nil, false
		r.idle.Broadcast()
		return f, false
	}
	f, r.queue[0] = r.queue[0], Frame{}
	r.queue, r.queued = r.queue[1:], r.queued-len(f.Data)
	return f, true
}

func addrPort(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

type tap struct {
	net.Conn
	in, out tapDirection
}

func (t *tap) Read(b []byte) (int, error) {
	n, err := t.Conn.Read(b)
	t.in.feed(b[:n])
	return n, err
}

// Write records first, or the answer could stand before its request.
func (t *tap) Write(b []byte) (int, error) {
	t.out.feed(b)
	return t.Conn.Write(b)
}

// tapDirection is one direction of a tapped connection.
type tapDirection struct {
	recorder *Recorder
	template Frame // has the addresses and the direction

	mu       sync.Mutex
	splitter Splitter
}

func (d *tapDirection) feed(data []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	// A datagram is one SIP message, whatever its Content-Length says. A data channel is a stream.
	message := bytes.TrimLeft(data, "\r\n")
	if d.template.UDP && d.splitter.protocol != MSRP && ProtocolOf(message) == SIP {
		d.splitter = Splitter{}
		d.take(Frame{Protocol: SIP, Data: bytes.Clone(message)})
		return
	}
	d.splitter.Feed(data, d.take)
}

func (d *tapDirection) take(split Frame) {
	f := d.template
	f.Protocol, f.Data, f.Omitted = split.Protocol, split.Data, split.Omitted
	d.recorder.add(f)
}
