package media

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

var errWrongSize = errors.New("the file does not have the size that was announced")

// ReceiveOptions are the terms on which a file is received.
type ReceiveOptions struct {
	// MaxSize bounds the offsets written. Zero leaves only the size in the SDP, if there is one.
	MaxSize int64
	// Progress, if set, is called on the goroutine of ReceiveFile with the offset
	// up to which the file has been written without a gap: the point to resume from.
	Progress func(offset int64)
}

// ReceiveFile writes the range of the session's [File] to w, at its offsets in
// the file and in whatever order the chunks come. It answers each chunk once it is
// written, so a slow w slows the sender, and it uses w only until it returns.
//
// When the range is whole it returns the message, without a Body. Verify the
// file, and then call [Incoming.Respond]: that is the sender's outcome. A sender
// like us waits 30 seconds for it, and one more for each 8 MiB of the file.
//
// If ctx ends or w fails, the sender gets 413 and the session stays open. Other
// errors are [ErrAborted], [ErrTooLarge], a wrong size, and the end of the
// session. The sender may pause for any time; ctx is the only limit.
func (s *Session) ReceiveFile(ctx context.Context, w io.WriterAt, o ReceiveOptions) (*Incoming, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	file, err := s.beginTransfer(ctx, SendOnly)
	if file == nil {
		return nil, err
	}
	r := newFileWriter(w, file, o)
	if err == nil && file.endOffset() > r.maxSize {
		err = r.tooLarge()
	}
	var taken pieceQueue
	for err == nil && r.final == nil {
		err = s.await(ctx, func() bool { return len(s.download.queue.pieces) > 0 })
		err = cmp.Or(err, context.Cause(ctx))
		if err == nil {
			taken, s.download.queue = s.download.queue, pieceQueue{taken.pieces[:0], taken.data[:0]}
			s.inboxRoom.Signal()
			err = s.writePieces(ctx, r, taken)
		}
	}
	if err != nil {
		if errors.Is(err, ErrAborted) {
			s.download.latest = nil // the sender needs no report
		}
		s.refuseDownload(taken.pieces, refusalFor(err), r.received.Prefix())
		return nil, err
	}
	r.final.answered, s.download.whole = true, true
	s.closeDownload(taken.pieces, statusOK)
	return &Incoming{ContentType: r.contentType, conn: s.conn, request: &r.final.head, size: r.total, report: r.report}, nil
}

// writePieces writes the pieces to the file, and stops at the one that completes it. The
// caller holds s.mu, which is released during the writes.
func (s *Session) writePieces(ctx context.Context, r *fileWriter, q pieceQueue) error {
	s.mu.Unlock()
	defer s.mu.Lock()
	for _, p := range q.pieces {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		err := r.write(p, q.data[:p.length])
		q.data = q.data[p.length:]
		if p.flag == msrp.Aborted || p.flag != 0 && err == nil && r.final == nil {
			s.mu.Lock()
			s.answerChunk(p.chunk, statusOK)
			s.mu.Unlock()
		}
		if err != nil || r.final != nil {
			return err
		}
	}
	return nil
}

// refusalFor returns the status for an error. It never sends the error's own text, which may
// contain local paths.
func refusalFor(err error) msrp.Status {
	switch {
	case errors.Is(err, errWrongSize):
		return msrp.NewStatus(msrp.StatusBadRequest, "wrong file size")
	case errors.Is(err, ErrTooLarge):
		return msrp.NewStatus(msrp.StatusStopSending, "file too large")
	default:
		return msrp.NewStatus(msrp.StatusStopSending, "transfer cancelled")
	}
}

// A fileWriter puts pieces in their place. Its offsets count from the start of
// the range, as Byte-Range does (RFC 5547 §8.7).
type fileWriter struct {
	w        io.WriterAt
	base     int64 // of the range in the file
	maxSize  int64
	progress func(int64)

	total       int64 // of the message; msrp.Unknown until the SDP or a chunk tells
	received    msrp.Coverage
	ended       bool // the chunk flagged Last has come
	contentType string
	report      bool
	final       *fileChunk // the chunk that completed the file
}

func newFileWriter(w io.WriterAt, file *File, o ReceiveOptions) *fileWriter {
	r := &fileWriter{w: w, base: file.Offset, maxSize: cmp.Or(o.MaxSize, math.MaxInt64), progress: o.Progress, total: msrp.Unknown}
	if stop := file.endOffset(); stop != UnknownSize {
		r.total = stop - file.Offset
	}
	return r
}

func (r *fileWriter) write(p piece, body []byte) error {
	if p.flag == msrp.Aborted {
		return ErrAborted
	}
	if err := r.checkSize(p); err != nil {
		return err
	}
	if len(body) > 0 {
		if _, err := r.w.WriteAt(body, r.base+p.offset); err != nil {
			return fmt.Errorf("write the file: %w", err)
		}
	}
	before := r.received.Prefix()
	if !r.received.Add(p.offset, p.offset+int64(p.length)) {
		return errors.New("the sender leaves too many gaps in the file")
	}
	if prefix := r.received.Prefix(); prefix > before && r.progress != nil {
		r.progress(r.base + prefix)
	}
	r.contentType = cmp.Or(r.contentType, p.chunk.head.ContentType)
	r.report = r.report || p.chunk.head.SuccessReport
	r.ended = r.ended || p.flag == msrp.Last
	if p.flag != 0 && r.ended && r.received.Covers(r.total) {
		r.final = p.chunk
	}
	return nil
}

// checkSize takes the size of the message from p if that is still unknown, and checks that p
// agrees with it.
func (r *fileWriter) checkSize(p piece) error {
	end, stated := p.offset+int64(p.length), int64(msrp.Unknown)
	if byteRange := p.chunk.head.Range; byteRange != (msrp.ByteRange{}) {
		stated = byteRange.Total
	}
	if stated == msrp.Unknown && p.flag == msrp.Last {
		stated = end
	}
	if r.total == msrp.Unknown {
		r.total = stated
	}
	switch {
	case stated != msrp.Unknown && stated != r.total,
		r.total != msrp.Unknown && max(end, r.received.End()) > r.total,
		p.flag == msrp.Last && end != r.total:
		return errWrongSize
	case max(end, r.total) > r.maxSize-r.base:
		return r.tooLarge()
	}
	return nil
}

func (r *fileWriter) tooLarge() error {
	return fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, r.maxSize)
}
