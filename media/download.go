package media

import (
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

// A download passes the chunks of a file from the connection's reader to
// ReceiveFile. They travel in pieces, because one chunk may be the whole file.
type download struct {
	messageID string // empty until the first chunk
	queue     pieceQueue
	refusal   msrp.Status // once set, the answer to every chunk
	whole     bool        // ReceiveFile has it all
	latest    *fileChunk
}

// A fileChunk is the head of a SEND that carries part of a file.
type fileChunk struct {
	head     msrp.Frame
	answered bool // guarded by the session's lock
}

type piece struct {
	chunk  *fileChunk
	offset int64 // in the message
	length int
	flag   msrp.Flag // zero unless the piece ends its chunk
}

// A pieceQueue holds the bodies of its pieces end to end.
type pieceQueue struct {
	pieces []piece
	data   []byte
}

func (q *pieceQueue) full() bool {
	return !(&queueSize{len(q.pieces), len(q.data)}).below(fileQueueLimit)
}

// claimFileChunk reports whether f, of which only the head has been read, is part of the session's file.
func (s *Session) claimFileChunk(c *conn, f *msrp.Frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file == nil || s.direction == SendOnly || f.Method != msrp.MethodSend || f.Malformed != "" || !s.isFile(f) {
		return false
	}
	if s.bindOnFirstRequest(c, f) {
		s.markBound()
	}
	if s.conn != c || s.err != nil {
		return false
	}
	s.download.messageID = f.MessageID
	return true
}

// isFile reports whether f is a chunk of the file. The first message whose type could be the
// file's is taken as the file. The caller holds s.mu.
func (s *Session) isFile(f *msrp.Frame) bool {
	if s.download.messageID != "" {
		return f.MessageID == s.download.messageID
	}
	return s.file.couldHaveType(f.ContentType)
}

// couldHaveType reports whether a message of this type could be the file. It rules out only
// the types that MCData sends beside a file, because peers give a file any Content-Type,
// whatever accept-types says.
func (f *File) couldHaveType(contentType string) bool {
	switch mediaType := bareType(contentType); mediaType {
	case "":
		return false
	case "multipart/mixed", "application/vnd.3gpp.mcdata-signalling":
		return mediaType == bareType(f.Type)
	default:
		return true
	}
}

// readFileChunk runs on the connection's reader. It leaves the rest of a refused chunk unread.
func (s *Session) readFileChunk(frames *msrp.Reader, f *msrp.Frame) error {
	frames.Widen(fileBlockSize)
	p := piece{chunk: &fileChunk{head: *f}, offset: max(f.Range.Start-1, 0)}
	for p.flag == 0 {
		var body []byte
		if f.Flag == 0 {
			var err error
			body, err = frames.ReadPiece(f)
			if err != nil {
				return err
			}
		}
		p.offset += int64(p.length)
		p.length, p.flag = len(body), f.Flag
		if !s.queuePiece(p, body) {
			break
		}
	}
	return nil
}

// queuePiece holds the reader back while the queue is full. It reports whether the chunk is still wanted.
func (s *Session) queuePiece(p piece, body []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := &s.download
	for d.queue.full() && s.err == nil {
		s.inboxRoom.Wait()
		s.restartResponseTimer() // the peer's responses could not be read while we waited
	}
	switch {
	case d.refusal.Code != 0:
		s.answerChunk(p.chunk, d.refusal)
	case s.err != nil:
		s.answerChunk(p.chunk, statusNoSession)
	case d.whole:
		s.answerChunk(p.chunk, statusOK) // a duplicate of bytes that have been received
	default:
		d.latest = p.chunk
		d.queue.pieces, d.queue.data = append(d.queue.pieces, p), append(d.queue.data, body...)
		s.changed.Broadcast()
		return true
	}
	return false
}

// answerChunk answers c unless that has been done. The caller holds s.mu.
func (s *Session) answerChunk(c *fileChunk, status msrp.Status) {
	if !c.answered {
		c.answered = true
		s.conn.respond(&c.head, status)
	}
}

// closeDownload answers all chunks that are unanswered: those in taken, which ReceiveFile has
// removed from the queue, and those still queued. The caller holds s.mu.
func (s *Session) closeDownload(taken []piece, status msrp.Status) {
	for _, p := range append(taken, s.download.queue.pieces...) {
		s.answerChunk(p.chunk, status)
	}
	s.download.queue = pieceQueue{}
	s.inboxRoom.Signal()
}

// refuseDownload stops the sender, which has sent size bytes. The caller holds s.mu.
func (s *Session) refuseDownload(taken []piece, status msrp.Status, size int64) {
	s.download.refusal = status
	switch latest := s.download.latest; {
	case latest == nil:
	case !latest.answered:
		defer s.answerChunk(latest, status) // even in mid-chunk (RFC 4975 §10.5)
	case latest.head.FailureReport != msrp.ReportNone:
		// No chunk awaits a response, and the next may be long in coming (RFC 4975 §7.1.4).
		s.conn.queueControl(latest.head.Report(status, size))
	}
	s.closeDownload(taken, status)
}
