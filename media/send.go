package media

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

var errReceiveOnly = errors.New("cannot send in a receive-only media session")

// A Message is something to send.
type Message struct {
	ContentType string
	Body        []byte
	// Urgent puts the message ahead of all that are not, even between the chunks of one.
	Urgent bool
	// Confirm is how the peer tells the outcome.
	Confirm Confirmation
}

// A Confirmation is a choice of Failure-Report and Success-Report (RFC 4975 §7.1.2). With
// every choice, the peer confirms a successful delivery.
type Confirmation int

const (
	// ByResponses has each chunk answered. Behind a relay it means ByResponsesAndReport.
	ByResponses Confirmation = iota
	// ByResponsesAndReport asks for a success report as well.
	ByResponsesAndReport
	// ByReportOrRefusal asks for a success report, and for responses only to refuse.
	ByReportOrRefusal
	// ByReportAlone asks for no responses. A refusal then ends the session with [ErrTimeout].
	ByReportAlone
)

func (c Confirmation) failureReport() msrp.FailureReport {
	switch c {
	case ByReportOrRefusal:
		return msrp.ReportPartial
	case ByReportAlone:
		return msrp.ReportNone
	default:
		return msrp.ReportAll
	}
}

// Send queues m and returns at once. It neither copies nor changes m.Body, which
// must stay as it is until done is called. Messages go out in order, pipelined,
// as soon as the session is bound.
//
// done, which may be nil, is called exactly once: with nil when the peer has
// answered 200 to every chunk or, behind a relay, has reported success; else with
// a [*StatusError] or the reason why the session ended. The calls for one session
// come one at a time, on a goroutine that holds no lock and reads no socket.
//
// A message that the peer's SDP rules out, by its accept-types or its max-size,
// is not sent. It fails with the 415 or 413 that it would have earned.
//
// A session for a file takes only multipart/mixed and MCData signalling beside it.
//
// The queue takes messages while it holds fewer than 65,536 and less than
// 64 MiB. One more ends the session with [ErrQueueFull].
func (s *Session) Send(m Message, done func(error)) {
	message := &outgoing{Message: m, id: msrp.NewID(), done: done, size: int64(len(m.Body)), unsent: m.Body}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.outcomes.size.below(sendQueueLimit) {
		s.endLocked(ErrQueueFull)
	}
	s.outcomes.expect(message)
	switch {
	case s.err != nil:
		s.abandon(message)
	case s.direction == RecvOnly:
		s.complete(message, errReceiveOnly)
	case !strings.Contains(m.ContentType, "/") || !msrp.Printable(m.ContentType):
		s.complete(message, fmt.Errorf("bad content type %q", m.ContentType))
	case s.file != nil && s.file.couldHaveType(m.ContentType):
		s.complete(message, fmt.Errorf("a message of type %q would be taken for the session's file", m.ContentType))
	default:
		s.outbox.push(message)
		s.wakeWriter()
	}
}

// wakeWriter schedules the session on its connection's writer if a chunk is ready to send.
// The caller holds s.mu.
func (s *Session) wakeWriter() {
	if s.bound && s.outbox.next() != nil {
		s.conn.schedule(s)
	}
}

// addChunks adds one batch of the chunks that are due.
func (s *Session) addChunks(b *batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.outboxChanged(s.outbox.oldest())
	for limit := len(b.data) + batchBytes; len(b.data) < limit; {
		m := s.outbox.next()
		if m == nil {
			return
		}
		if err := s.checkAgainstPeerSDP(m); err != nil {
			s.drop(m, err)
		} else {
			b.add(s.nextChunk(m))
		}
	}
}

// checkAgainstPeerSDP refuses to start a message that the peer's accept-types or max-size
// rules out (RFC 4975 §8.6). A file's type is not checked, because MCData peers accept files
// without listing it. The caller holds s.mu.
func (s *Session) checkAgainstPeerSDP(m *outgoing) error {
	switch {
	case m.sent > 0:
		return nil
	case !m.isFile && !accepts(s.peer.acceptTypes, m.ContentType):
		return &StatusError{msrp.StatusUnsupportedType, "media type not in its SDP"}
	case s.peer.maxSize > 0 && m.size > s.peer.maxSize:
		return &StatusError{msrp.StatusStopSending, "message larger than the max-size in its SDP"}
	}
	return nil
}

// drop fails a message for a local reason. The message must be a file, or the first in its
// queue. The caller holds s.mu.
func (s *Session) drop(m *outgoing, err error) {
	s.outbox.withdraw(m)
	s.complete(m, err)
	if m.isFile && !m.allSent {
		s.abort(m)
	}
}

func (s *Session) nextChunk(m *outgoing) *msrp.Frame {
	m.needsReport = m.Confirm != ByResponses || s.toPath().Relayed()
	f := s.request(m.id, msrp.ByteRange{Start: m.sent + 1, End: m.size, Total: m.size}, msrp.More)
	f.ContentType, f.SuccessReport, f.FailureReport = m.ContentType, m.needsReport, m.Confirm.failureReport()
	length := min(len(m.unsent), s.chunkSize(m))
	if s.peer.channel != nil { // f has no body yet, and its range is as long as it can get
		length = min(length, max(s.peer.channel.MaxMessageSize-len(f.Append(nil)), 1))
	}
	f.Range, f.Body = msrp.ChunkRange(m.sent, int64(length), m.size), m.unsent[:length]
	s.outbox.advance(m, f.TransactionID, length)
	if m.allSent {
		f.Flag = msrp.Last
	}
	if f.FailureReport != msrp.ReportAll && s.outbox.inFlight[0].message == m {
		s.restartResponseTimer() // nothing is due from the peer until the last chunk
	}
	if m.isFile && len(m.unsent) == 0 {
		s.changed.Broadcast() // asks for the next block
	}
	return f
}

func (s *Session) chunkSize(m *outgoing) int {
	if m.isFile && !s.toPath().Relayed() {
		return cmp.Or(s.endpoint.config.ChunkSize, directFileChunkSize)
	}
	return cmp.Or(s.endpoint.config.ChunkSize, defaultChunkSize)
}

// request returns a SEND without a body. The caller holds s.mu.
func (s *Session) request(messageID string, r msrp.ByteRange, flag msrp.Flag) *msrp.Frame {
	return &msrp.Frame{
		TransactionID: msrp.NewID(),
		Method:        msrp.MethodSend,
		ToPath:        s.toPath(),
		FromPath:      s.path,
		MessageID:     messageID,
		Range:         r,
		Flag:          flag,
	}
}

func (s *Session) handleResponse(c *conn, f *msrp.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn != c {
		return
	}
	if !s.bound && f.TransactionID == s.bindID {
		if f.Status.OK() {
			s.markBound()
		} else {
			s.endLocked(fmt.Errorf("bind media session: %w", statusError(f.Status)))
		}
		return
	}
	defer s.outboxChanged(s.outbox.oldest())
	isAnswered := func(t transaction) bool { return t.id == f.TransactionID }
	t, found := s.outbox.find(isAnswered)
	switch m := t.message; {
	case !found: // its message has failed already
	case !f.Status.OK():
		s.handleRefusal(m, f.Status)
	case t.last && m.needsReport: // stays in flight until the report comes
	default:
		s.outbox.retire(isAnswered)
		if m.allSent && !slices.ContainsFunc(s.outbox.inFlight, m.owns) {
			s.complete(m, nil)
		} else if m.isFile {
			s.changed.Broadcast() // SendFile has progress to report
		}
	}
}

func (s *Session) handleReport(c *conn, f *msrp.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.outcomes.pending[f.MessageID]
	if s.conn != c || f.Malformed != "" || m == nil || !s.outbox.isUnderWay(m) {
		return // RFC 4975 §7.3.2: ignored in silence
	}
	defer s.outboxChanged(s.outbox.oldest())
	if !f.Status.OK() {
		s.handleRefusal(m, f.Status)
		return
	}
	end := f.Range.End
	if end == msrp.Unknown {
		end = f.Range.Total
	}
	m.confirmed.Add(f.Range.Start-1, end)
	if m.needsReport && m.allSent && m.confirmed.Covers(m.size) {
		s.outbox.withdraw(m)
		s.complete(m, nil)
	}
}

// handleRefusal fails m. After 481 or 506 it ends the whole session, which the peer does not
// have on this connection. The caller holds s.mu.
func (s *Session) handleRefusal(m *outgoing, status msrp.Status) {
	if status.Code == msrp.StatusNoSession || status.Code == msrp.StatusAlreadyBound {
		s.endLocked(statusError(status))
		return
	}
	s.outbox.withdraw(m)
	s.complete(m, statusError(status))
	// The abort frees what the peer holds, but after 413 no chunk may follow (RFC 4975 §10.5).
	if !m.allSent && status.Code != msrp.StatusStopSending {
		s.abort(m)
	}
}

// abort tells the peer that no more of m will come. The caller holds s.mu.
func (s *Session) abort(m *outgoing) {
	f := s.request(m.id, msrp.ChunkRange(m.sent, 0, m.size), msrp.Aborted)
	f.FailureReport = msrp.ReportNone
	if m.sent == 0 {
		f.ContentType = m.ContentType // the peer has seen no chunk, so only the type identifies the message
	}
	s.conn.queueControl(f)
}

func statusError(status msrp.Status) error {
	return &StatusError{status.Code, status.Text}
}
