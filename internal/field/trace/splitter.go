package trace

import (
	"bytes"
	"regexp"
	"strconv"
)

const (
	// maxFrame bounds what is held of one frame. The rest of its body is counted as omitted.
	maxFrame = 2 << 20
	// maxHead bounds a start line and headers. Anything longer is not a frame, and is skipped.
	maxHead = 64 << 10
	// maxEndLine is room for the longest end-line that an MSRP reader takes.
	maxEndLine = 128
)

// Splitter splits one direction of a stream into frames. It skips keep-alives,
// and whatever else stands before a start line. The zero value is ready.
type Splitter struct {
	// Skipped counts the bytes that belonged to no frame, apart from keep-alives.
	Skipped int
	// MidMessage says that the next bytes may come from the middle of a message.
	// Until a frame is found, only the standard methods are taken for start lines.
	MidMessage bool

	held     []byte
	protocol Protocol // of the frame that held begins with, once its start line is whole
	searched int      // the frame does not end before this offset in held
	length   int      // of a SIP message, once its headers are whole
	omitted  int
}

// Split returns the whole frames in a stream, and the start of one that is unfinished.
func Split(stream []byte) (frames []Frame, rest []byte) {
	var s Splitter
	s.Feed(stream, func(f Frame) { frames = append(frames, f) })
	return frames, s.held
}

// Feed takes the next bytes of the stream, and passes on each frame that they complete.
func (s *Splitter) Feed(data []byte, take func(Frame)) {
	s.held = append(s.held, data...)
	for s.findStart() {
		end := s.findEnd()
		if end < 0 {
			s.limitSize()
			return
		}
		take(Frame{Protocol: s.protocol, Data: bytes.Clone(s.held[:end]), Omitted: s.omitted})
		*s = Splitter{Skipped: s.Skipped, held: s.held[end:]}
	}
	if len(s.held) == 0 {
		s.held = nil // frees the buffer of an idle connection
	}
	if len(s.held) > maxHead {
		s.skip(len(s.held))
	}
}

// Unfinished returns the bytes that wait for the rest of their frame or line.
func (s *Splitter) Unfinished() []byte { return s.held }

func (s *Splitter) findStart() bool {
	for s.protocol == "" {
		line, _, whole := bytes.Cut(s.held, []byte("\n"))
		if !whole {
			return false
		}
		start := 0
		if s.MidMessage {
			start = IndexStartLine(line) // the end of a body may stand before it
		}
		if start >= 0 {
			s.protocol = ProtocolOf(line[start:])
		}
		if s.protocol == "" {
			start = len(line) + 1
		}
		s.skip(start)
	}
	return true
}

func (s *Splitter) skip(n int) {
	if len(bytes.TrimSpace(s.held[:n])) > 0 {
		s.Skipped += n
		s.MidMessage = true
	}
	s.held = s.held[n:]
}

var knownStartLine = regexp.MustCompile(`(?m)(?:ACK|BYE|CANCEL|INFO|INVITE|MESSAGE|NOTIFY|OPTIONS|PRACK|PUBLISH|REFER|REGISTER|SUBSCRIBE|UPDATE) \S+ SIP/2\.0\r?$` +
	`|SIP/2\.0 [1-6]\d\d |MSRP [\w.+%=-]+ (?:SEND|REPORT|AUTH|\d{3})\b`)

// IndexStartLine returns the offset of the first SIP or MSRP start line anywhere in data, or -1.
func IndexStartLine(data []byte) int {
	// A search for a word is far cheaper than the pattern.
	if !bytes.Contains(data, []byte("SIP/2.0")) && !bytes.Contains(data, []byte("MSRP ")) {
		return -1
	}
	match := knownStartLine.FindIndex(data)
	if match == nil {
		return -1
	}
	return match[0]
}

// findEnd returns the length of the frame, or -1 while it is unfinished.
func (s *Splitter) findEnd() int {
	if s.protocol == MSRP {
		return s.findEndLine()
	}
	if s.length == 0 {
		head := bytes.Index(s.held, blankLine)
		if head < 0 {
			return -1
		}
		body, _ := strconv.ParseUint(Frame{Data: s.held}.Header("Content-Length", "l"), 10, 30) // without one there is no body
		s.length = head + len(blankLine) + int(body)
	}
	if end := s.length - s.omitted; end <= len(s.held) {
		return end
	}
	return -1
}

func (s *Splitter) findEndLine() int {
	id := bytes.Fields(s.held[:bytes.IndexByte(s.held, '\n')])[1]
	boundary := append([]byte(endLinePrefix), id...)
	for {
		i := bytes.Index(s.held[s.searched:], boundary)
		if i < 0 {
			s.searched = max(s.searched, len(s.held)-len(boundary))
			return -1
		}
		s.searched += i
		flag := s.searched + len(boundary)
		end := flag + 1 + len(crlf)
		if end > len(s.held) {
			return -1
		}
		if bytes.ContainsAny(s.held[flag:flag+1], "$+#") && bytes.HasPrefix(s.held[flag+1:], crlf) {
			return end
		}
		s.searched++
	}
}

// limitSize drops the middle of an overlong frame. It keeps the last bytes, which may begin an end-line.
func (s *Splitter) limitSize() {
	if s.protocol == SIP && s.length == 0 && len(s.held) > maxHead {
		*s = Splitter{Skipped: s.Skipped + len(s.held), MidMessage: true}
	}
	excess := len(s.held) - maxFrame - maxEndLine
	if excess > 0 {
		s.held = append(s.held[:maxFrame], s.held[maxFrame+excess:]...)
		s.omitted += excess
		s.searched = maxFrame
	}
}
