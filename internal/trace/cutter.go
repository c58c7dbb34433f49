package trace

import (
	"bytes"
	"strconv"
)

const (
	// maxFrame bounds what is held of one frame. The rest of its body is counted as omitted.
	maxFrame = 2 << 20
	// maxHead bounds a start line and headers. What runs longer is no frame, and is passed over.
	maxHead = 64 << 10
	// maxEndLine is room for the longest end-line that an MSRP reader takes.
	maxEndLine = 128
)

// cutter cuts one direction of a stream into frames. It passes over keep-alives,
// and over whatever else stands before a start line.
type cutter struct {
	held     []byte
	protocol Protocol // of the frame that held begins with, once its start line is whole
	searched int      // held has no end before this
	length   int      // of a SIP message, once its headers are whole
	omitted  int
}

// Cut returns the whole frames in a stream, and the start of one that is unfinished.
func Cut(stream []byte) (frames []Frame, rest []byte) {
	var c cutter
	c.feed(stream, func(f Frame) { frames = append(frames, f) })
	return frames, c.held
}

func (c *cutter) feed(data []byte, take func(Frame)) {
	c.held = append(c.held, data...)
	for c.findStart() {
		end := c.findEnd()
		if end < 0 {
			c.bound()
			return
		}
		take(Frame{Protocol: c.protocol, Data: bytes.Clone(c.held[:end]), Omitted: c.omitted})
		*c = cutter{held: c.held[end:]}
	}
	if len(c.held) == 0 || len(c.held) > maxHead {
		c.held = nil
	}
}

func (c *cutter) findStart() bool {
	for c.protocol == "" {
		line, rest, whole := bytes.Cut(c.held, []byte("\n"))
		if !whole {
			return false
		}
		if c.protocol = ProtocolOf(line); c.protocol == "" {
			c.held = rest
		}
	}
	return true
}

// findEnd returns the length of the frame, or -1 while it is unfinished.
func (c *cutter) findEnd() int {
	if c.protocol == MSRP {
		return c.findEndLine()
	}
	if c.length == 0 {
		head := bytes.Index(c.held, blankLine)
		if head < 0 {
			return -1
		}
		body, _ := strconv.ParseUint(Frame{Data: c.held}.Header("Content-Length", "l"), 10, 30) // without one there is no body
		c.length = head + len(blankLine) + int(body)
	}
	if end := c.length - c.omitted; end <= len(c.held) {
		return end
	}
	return -1
}

func (c *cutter) findEndLine() int {
	id := bytes.Fields(c.held[:bytes.IndexByte(c.held, '\n')])[1]
	boundary := append([]byte(endLinePrefix), id...)
	for {
		i := bytes.Index(c.held[c.searched:], boundary)
		if i < 0 {
			c.searched = max(c.searched, len(c.held)-len(boundary))
			return -1
		}
		c.searched += i
		flag := c.searched + len(boundary)
		end := flag + 1 + len(crlf)
		if end > len(c.held) {
			return -1
		}
		if bytes.ContainsAny(c.held[flag:flag+1], "$+#") && bytes.HasPrefix(c.held[flag+1:], crlf) {
			return end
		}
		c.searched++
	}
}

// bound drops the middle of an overlong frame. It keeps the last bytes, which may begin an end-line.
func (c *cutter) bound() {
	if c.protocol == SIP && c.length == 0 && len(c.held) > maxHead {
		*c = cutter{}
	}
	if excess := len(c.held) - maxFrame - maxEndLine; excess > 0 {
		c.held = append(c.held[:maxFrame], c.held[maxFrame+excess:]...)
		c.omitted, c.searched = c.omitted+excess, maxFrame
	}
}
