package media

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

var (
	statusOK        = msrp.NewStatus(msrp.StatusOK, "OK")
	statusNoSession = msrp.NewStatus(msrp.StatusNoSession, "no such session")
)

// An Incoming is a whole message that awaits its response.
type Incoming struct {
	ContentType string
	Body        []byte // nil for a file

	conn      *conn
	request   *msrp.Frame // the chunk that completed the message
	size      int64
	report    bool // the sender wants a success report
	responded sync.Once
}

// Respond tells the sender what became of the message: 200, or a refusal such as
// 400, 403, 413 or 415. A code outside 200 to 999 is sent as 400. The sender gives
// up after 30 seconds. Respond does not block, and only its first call counts.
func (in *Incoming) Respond(code int, text string) {
	if code < msrp.StatusOK || code > 999 {
		code = msrp.StatusBadRequest
	}
	if code == msrp.StatusOK && text == "" {
		text = "OK"
	}
	in.responded.Do(func() {
		status := msrp.NewStatus(code, text)
		in.conn.respond(in.request, status)
		if in.report && status.OK() {
			in.conn.queueControl(in.request.Report(status, in.size))
		}
	})
}

// queuedBytes is what the message counts against inboxLimit. It includes the headers, so that
// empty messages count too.
func (in *Incoming) queuedBytes() int {
	return int(in.size) + len(in.ContentType) + len(in.request.ToPath) + len(in.request.FromPath)
}

// Receive returns the next whole message, in the order they completed. Call
// [Incoming.Respond] on each. Once the session has ended it returns the messages
// that were whole by then, and after them [Session.Err].
//
// A caller that falls behind slows the peer down.
func (s *Session) Receive(ctx context.Context) (*Incoming, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.await(ctx, func() bool { return len(s.inbox) > 0 }); err != nil {
		return nil, err
	}
	in := shift(&s.inbox)
	s.inboxSize.remove(in.queuedBytes())
	s.inboxRoom.Signal()
	return in, nil
}

// handleSend runs on the reader of c, and holds it back while the inbox is full.
func (s *Session) handleSend(c *conn, f *msrp.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	binds := s.bindOnFirstRequest(c, f)
	message, status := s.assemble(c, f)
	if message != nil {
		s.deliver(c, f, message)
	} else {
		c.respond(f, status)
	}
	if binds {
		s.markBound() // only now, so that the response goes ahead of held messages
	}
	if s.conn == c {
		s.awaitInboxRoom()
	}
}

// bindOnFirstRequest attaches the session to c if f is its first request, and reports whether
// it did (RFC 4975 §5.4). The caller holds s.mu.
func (s *Session) bindOnFirstRequest(c *conn, f *msrp.Frame) bool {
	binds := !s.bound && s.bindID == "" && f.Malformed == "" && (s.conn == c || s.conn == nil && s.attach(c))
	if binds && s.peer.path == "" {
		s.peer.path = f.FromPath
	}
	if binds && s.options.ViaRelay && s.endpoint.relay.Host != "" && f.FromPath.Relayed() {
		s.relayedPath = f.FromPath
		c.keepForRelay()
	}
	return binds
}

// assemble returns the message that f completes, or else the status to answer with at once.
func (s *Session) assemble(c *conn, f *msrp.Frame) (*msrp.Message, msrp.Status) {
	var refusal msrp.Status
	switch {
	case f.Malformed != "":
		refusal = msrp.NewStatus(msrp.StatusBadRequest, f.Malformed)
	case s.err != nil || s.conn == nil:
		refusal = statusNoSession
	case s.conn != c:
		refusal = msrp.NewStatus(msrp.StatusAlreadyBound, "session is bound to another connection")
	case f.ContentType != "" && s.direction == SendOnly:
		refusal = msrp.NewStatus(msrp.StatusForbidden, "session is send-only")
	case s.file != nil && bareType(f.ContentType) == fileContentType:
		refusal = msrp.NewStatus(msrp.StatusForbidden, "session has had its file")
	case f.ContentType != "" && !accepts(s.options.AcceptTypes, f.ContentType):
		refusal = msrp.NewStatus(msrp.StatusUnsupportedType, "media type not accepted")
	default:
		return s.assembler.Add(f)
	}
	if s.conn == c {
		s.assembler.Refuse(f.MessageID, refusal)
	}
	return nil, refusal
}

func (s *Session) deliver(c *conn, f *msrp.Frame, m *msrp.Message) {
	f.Body = nil
	in := &Incoming{
		ContentType: m.ContentType,
		Body:        m.Body,
		conn:        c,
		request:     f,
		size:        int64(len(m.Body)),
		report:      m.SuccessReport,
	}
	s.inbox = append(s.inbox, in)
	s.inboxSize.add(in.queuedBytes())
	s.changed.Broadcast()
}

func (s *Session) awaitInboxRoom() {
	for s.err == nil && !s.inboxSize.below(inboxLimit) {
		awaitsResponse := s.outbox.oldest() != ""
		if awaitsResponse && s.inboxSize.below(inboxReserve) {
			return
		}
		s.inboxRoom.Wait()
		s.restartResponseTimer() // the peer's responses could not be read while we waited
	}
}

// accepts includes the two types that every endpoint must take (RFC 4975 §7.3.1).
func accepts(acceptTypes []string, contentType string) bool {
	mediaType := bareType(contentType)
	if len(acceptTypes) == 0 || mediaType == "multipart/mixed" || mediaType == "multipart/alternative" {
		return true
	}
	major, _, _ := strings.Cut(mediaType, "/")
	return slices.ContainsFunc(acceptTypes, func(pattern string) bool {
		pattern = bareType(pattern)
		return pattern == "*" || pattern == "*/*" || pattern == major+"/*" || pattern == mediaType
	})
}

func bareType(contentType string) string {
	mediaType, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(mediaType))
}
