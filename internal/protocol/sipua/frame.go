package sipua

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const (
	maxHead = 32 << 10
	// maxBody is far above the 64 KiB that other vendors take, so that lists of
	// thousands fit between our own client and server.
	maxBody = 1 << 20
)

var (
	errTooLarge     = fmt.Errorf("the body is longer than %d bytes", maxBody)
	errHeadTooLarge = fmt.Errorf("the headers are longer than %d bytes", maxHead)
	parser          = sip.NewParser()
	crlf            = []byte("\r\n")
)

// frame is one message, cut from the stream but not yet parsed.
type frame struct {
	head, body []byte
	err        error // why it cannot be used
	unread     int   // body bytes left in the stream, so that a 513 can be sent before they arrive
}

// readFrame reads the next message from a stream. It calls ping for each keep-alive (RFC 5626
// §3.5.1) before that message. After an error the stream cannot be read further, but if the
// frame's err is set, the request can still be rejected.
func readFrame(r *bufio.Reader, ping func(), body func(io.Reader, int) ([]byte, error)) (frame, error) {
	head, err := readHead(r, ping)
	if errors.Is(err, errHeadTooLarge) {
		return frame{head: head, err: err}, err
	}
	if err != nil {
		return frame{}, err
	}
	length, _, err := contentLength(head)
	if err != nil {
		return frame{head: head, err: err}, err
	}
	if length > maxBody {
		return frame{head: head, err: errTooLarge, unread: length}, nil
	}
	data, err := body(r, length)
	return frame{head: head, body: data}, err
}

func readBody(r io.Reader, length int) ([]byte, error) {
	body := make([]byte, length)
	_, err := io.ReadFull(r, body)
	return body, err
}

func readHead(r *bufio.Reader, ping func()) ([]byte, error) {
	if _, err := r.Peek(1); err != nil {
		return nil, err
	}
	head := takeBufferedHead(r)
	if head != nil {
		return head, nil
	}
	for blanks := 0; len(head) <= maxHead; {
		line, err := r.ReadSlice('\n')
		switch {
		case err != nil && !errors.Is(err, bufio.ErrBufferFull):
			return nil, err
		case len(head) == 0 && bytes.Equal(line, crlf):
			blanks++
			if blanks%2 == 0 {
				ping()
			}
		case len(head) == 0 && !bytes.Contains(line, []byte("SIP/")):
			return nil, errors.New("the peer does not speak SIP; check the transport and the port")
		default:
			head = append(head, line...)
			if bytes.HasSuffix(head, []byte("\r\n\r\n")) {
				return head, nil
			}
		}
	}
	return head, errHeadTooLarge
}

// takeBufferedHead is the fast path of readHead. It returns the start line and the headers if
// they are all in the buffer already, and otherwise nil.
func takeBufferedHead(r *bufio.Reader) []byte {
	buffered, _ := r.Peek(r.Buffered())
	first, _, _ := bytes.Cut(buffered, []byte("\n"))
	end := bytes.Index(buffered, []byte("\r\n\r\n"))
	if end < 0 || !bytes.Contains(first, []byte("SIP/")) {
		return nil
	}
	head := bytes.Clone(buffered[:end+4])
	_, _ = r.Discard(len(head)) // cannot fail, as the bytes are buffered
	return head
}

// frameFromDatagram returns a frame that holds a copy of the datagram. It returns false for a
// keep-alive, or for data that is not a SIP message.
func frameFromDatagram(data []byte) (frame, bool) {
	data = bytes.Clone(bytes.TrimLeft(data, "\r\n"))
	end := bytes.Index(data, []byte("\r\n\r\n"))
	if end < 0 {
		return frame{}, false
	}
	f := frame{head: data[:end+4], body: data[end+4:]}
	switch length, given, err := contentLength(f.head); {
	case err != nil:
		f.err = err
	case length > len(f.body):
		f.err = fmt.Errorf("Content-Length is %d, but %d bytes came", length, len(f.body))
	case given:
		f.body = f.body[:length]
	}
	return f, true
}

func headerName(line []byte) (name string, value []byte) {
	before, value, _ := bytes.Cut(line, []byte(":"))
	return strings.ToLower(string(bytes.TrimRight(before, " \t"))), bytes.TrimSpace(value)
}

func contentLength(head []byte) (length int, given bool, err error) {
	for line := range bytes.Lines(head) {
		if first := line[0] | 0x20; first != 'c' && first != 'l' {
			continue
		}
		name, value := headerName(line)
		if name == "content-length" || name == "l" {
			n, err := strconv.ParseUint(string(value), 10, 31)
			if err != nil {
				return 0, true, fmt.Errorf("Content-Length %.20q is not a length", value)
			}
			return int(n), true, nil
		}
	}
	return 0, false, nil
}

// parse returns a message that has every header that a transaction needs.
func (f frame) parse() (sip.Message, error) {
	if f.err != nil {
		return nil, f.err
	}
	msg, err := parseHead(f.head)
	if err != nil {
		return nil, err
	}
	if msg.Via() == nil || msg.From() == nil || msg.To() == nil || msg.CallID() == nil || msg.CSeq() == nil {
		return nil, errors.New("one of Via, From, To, Call-ID and CSeq is missing")
	}
	if req, ok := msg.(*sip.Request); ok {
		if req.CSeq().MethodName != req.Method {
			return nil, errors.New("CSeq names another method than the request line")
		}
		if _, err := sip.ServerTxKeyMake(req); err != nil {
			return nil, errors.New("the request has neither a Via branch nor a From tag")
		}
	}
	msg.SetBody(f.body)
	return msg, nil
}

// minimalRequest recovers the headers that are needed to reject a malformed request. It
// returns nil for a response, an ACK, or a request without a readable Via.
func (f frame) minimalRequest() *sip.Request {
	if bytes.HasPrefix(f.head, []byte("SIP/")) || bytes.HasPrefix(f.head, []byte("ACK ")) {
		return nil
	}
	req := sip.NewRequest(sip.OPTIONS, sip.Uri{})
	for line := range bytes.Lines(f.head) {
		switch name, _ := headerName(line); name {
		case "via", "v", "from", "f", "to", "t", "call-id", "i", "cseq":
			if one, err := parseHead(fmt.Appendf(nil, "OPTIONS sip:x SIP/2.0\r\n%s\r\n", line)); err == nil {
				for _, header := range one.(*sip.Request).Headers() {
					req.AppendHeader(header)
				}
			}
		}
	}
	if req.Via() == nil {
		return nil
	}
	return req
}

func parseHead(head []byte) (msg sip.Message, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			msg, err = nil, fmt.Errorf("a header cannot be read: %v", cause)
		}
	}()
	msg, _, err = parser.ParseHeaders(head, false)
	return msg, err
}
