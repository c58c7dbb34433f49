package media

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

// SendFile sends the range of the session's [File] as one message, in constant
// memory, once the session is bound. r starts at [File.Offset] and may block for
// as long as it likes. Messages given to [Session.Send] overtake the file.
//
// It returns nil only when the peer has answered 200 to every chunk, the last
// included. A peer that cancels gives a [*StatusError] with code 413. If ctx ends,
// or r fails or ends early, the peer is told that the file is aborted, unless it
// has all of it already. The session stays open.
//
// progress, which may be nil, is called on the caller's goroutine with the offset
// in the file up to which the next hop has answered.
//
// A failing SendFile does not wait for a Read that is under way. Release that
// Read, and do not use r for another attempt.
func (s *Session) SendFile(ctx context.Context, r io.Reader, progress func(offset int64)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	file, err := s.beginTransfer(ctx, RecvOnly)
	switch {
	case err != nil:
		return err
	case s.err != nil:
		return s.err
	case file.endOffset() == UnknownSize:
		return errors.New("cannot send a file whose size is unknown")
	}
	m := &outgoing{id: msrp.NewID(), isFile: true, size: file.endOffset() - file.Offset}
	m.ContentType = fileContentType
	s.outcomes.expect(m)
	s.outbox.push(m)
	defer context.AfterFunc(ctx, func() { s.failFile(m, context.Cause(ctx)) })()
	go s.readFileBlocks(ctx, m, r)

	reported := int64(0)
	reportProgress := func(answered int64) {
		reported = answered
		if progress != nil {
			s.mu.Unlock()
			defer s.mu.Lock()
			progress(file.Offset + answered)
		}
	}
	for !m.callbackDone {
		if answered := s.outbox.answered(m); !m.completed && answered > reported {
			reportProgress(answered)
		} else {
			s.changed.Wait()
		}
	}
	if m.err == nil {
		reportProgress(m.size)
	}
	return m.err
}

// readFileBlocks reads one block while the one before it goes out.
func (s *Session) readFileBlocks(ctx context.Context, m *outgoing, r io.Reader) {
	if m.size == 0 {
		s.queueFileBlock(ctx, m, nil)
		return
	}
	size := min(m.size, fileBlockSize)
	block, spare := make([]byte, size), make([]byte, size)
	for left := m.size; left > 0; {
		n, err := r.Read(block[:min(left, size)])
		left -= int64(n)
		if errors.Is(err, io.EOF) {
			err = nil
			if left > 0 {
				err = fmt.Errorf("%w, %d bytes early", io.ErrUnexpectedEOF, left)
			}
		}
		if err != nil {
			s.failFile(m, fmt.Errorf("read the file: %w", err))
			return
		}
		if !s.queueFileBlock(ctx, m, block[:n]) {
			return
		}
		if n > 0 {
			block, spare = spare, block
		}
	}
}

// queueFileBlock makes block the next to go out, and reports whether m is still wanted.
func (s *Session) queueFileBlock(ctx context.Context, m *outgoing, block []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(m.unsent) > 0 && !m.completed {
		s.changed.Wait()
	}
	if m.completed || ctx.Err() != nil {
		return false
	}
	m.unsent = block
	s.wakeWriter()
	return true
}

// failFile fails a file for a local reason, such as a read error or a cancelled context.
func (s *Session) failFile(m *outgoing, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if m.completed {
		return
	}
	defer s.outboxChanged(s.outbox.oldest())
	s.drop(m, err)
}
