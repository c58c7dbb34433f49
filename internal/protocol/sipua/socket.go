package sipua

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"time"
)

// A peer that exceeds maxUnwritten or writeTimeout has stopped reading, and its connection is
// closed. Writers never wait for a peer.
const (
	maxUnwritten = 8 << 20
	writeTimeout = 10 * time.Second // applies to each piece, so that a slow reader stays connected
	writePiece   = 32 << 10
)

// lingerTimeout is how long a closing stream tries to write what it holds.
const lingerTimeout = time.Second

var errNotReading = errors.New("the peer has stopped reading")

// socket is the writing half of a link. Neither method blocks, and write may keep its data.
type socket interface {
	write(data []byte) error
	close()
}

// streamSocket writes to TCP or TLS from a queue.
type streamSocket struct {
	conn      net.Conn
	raw       net.Conn // the TCP socket, which is closed directly because a TLS Close can block
	workers   *sync.WaitGroup
	onFailure func(error) // is given the cause before the connection is closed

	mu      sync.Mutex
	queue   []byte
	writing bool
	closed  bool
	limit   int // of the queue, if not maxUnwritten
}

func (s *streamSocket) setQueueLimit(unwritten int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.limit = unwritten
}

func (s *streamSocket) write(data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return net.ErrClosed
	}
	if len(data) > maxUnwritten {
		return fmt.Errorf("a message of %d bytes is too large to send", len(data))
	}
	if len(s.queue)+len(data) > max(s.limit, maxUnwritten) {
		s.closed = true
		s.abort(errNotReading)
		return errNotReading
	}
	if s.queue == nil {
		s.queue = slices.Clip(data)
	} else {
		s.queue = append(s.queue, data...)
	}
	if !s.writing {
		s.writing = true
		s.workers.Go(s.drain)
	}
	return nil
}

func (s *streamSocket) drain() {
	for data := s.take(); data != nil; data = s.take() {
		for piece := range slices.Chunk(data, writePiece) {
			err := s.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
			if err == nil {
				_, err = s.conn.Write(piece)
			}
			if err != nil {
				s.abort(err)
				return
			}
		}
	}
}

// abort closes the socket. The reader then fails, and closes the link.
func (s *streamSocket) abort(cause error) {
	if errors.Is(cause, os.ErrDeadlineExceeded) {
		cause = errNotReading
	}
	s.onFailure(cause)
	_ = s.raw.Close()
}

func (s *streamSocket) take() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	data := s.queue
	s.queue, s.writing = nil, data != nil
	if s.closed && !s.writing {
		_ = s.raw.Close()
	}
	return data
}

func (s *streamSocket) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	if s.writing {
		time.AfterFunc(lingerTimeout, func() { _ = s.raw.Close() })
		return
	}
	_ = s.raw.Close()
}

// maxDatagram is the most that UDP carries.
const maxDatagram = 65507

// datagramSocket writes to one peer over UDP.
type datagramSocket struct {
	send        func([]byte) (int, error)
	release     func()
	tapReceived func([]byte) // on a listener: passes a received datagram to the tap
}

func checkDatagram(size int) error {
	if size > maxDatagram {
		return fmt.Errorf("a message of %d bytes does not fit a UDP datagram; use tcp or tls", size)
	}
	return nil
}

func (d datagramSocket) write(data []byte) error {
	if err := checkDatagram(len(data)); err != nil {
		return err
	}
	_, err := d.send(data)
	return err
}

func (d datagramSocket) close() { d.release() }
