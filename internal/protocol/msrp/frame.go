// Package msrp reads, writes and reassembles the frames of the Message Session Relay Protocol
// (RFC 4975). It opens no sockets, and has no timers or locks: package media adds those.
package msrp

import (
	"crypto/rand"
	"strconv"
)

// The methods that an endpoint implements.
const (
	MethodSend   = "SEND"
	MethodReport = "REPORT"
)

// A Flag ends a frame and says what becomes of its message.
type Flag byte

// The continuation flags (RFC 4975 §7.1).
const (
	Last    Flag = '$'
	More    Flag = '+'
	Aborted Flag = '#'
)

// FailureReport says which responses the sender of a request wants.
type FailureReport string

// The values of Failure-Report (RFC 4975 §7.1.2). ReportAll is the default, "yes".
const (
	ReportAll     FailureReport = ""
	ReportPartial FailureReport = "partial"
	ReportNone    FailureReport = "no"
)

const (
	crlf          = "\r\n"
	endLinePrefix = "-------"
)

// A Frame is one request or response.
type Frame struct {
	TransactionID string
	Method        string // empty in a response
	Status        Status // of a response, or the Status header of a REPORT
	ToPath        Path
	FromPath      Path
	MessageID     string
	Range         ByteRange // zero if absent
	SuccessReport bool
	FailureReport FailureReport
	ContentType   string // empty if there is no body
	Body          []byte
	Flag          Flag

	Malformed string // set by a [Reader]: the first syntax error in the frame
	Oversized bool   // set by a [Reader]: the body was too long, and was dropped
}

// NewID returns a transaction, message or session ID of 80 random bits. It is unpredictable,
// so a body cannot contain the end-line that is made from it.
func NewID() string { return rand.Text()[:16] }

// IsResponse tells a response from a request.
func (f *Frame) IsResponse() bool { return f.Method == "" }

// WantsResponse reports whether f is to be answered with status (RFC 4975 §7.1.2, §7.2).
func (f *Frame) WantsResponse(status Status) bool {
	if f.IsResponse() || f.Method == MethodReport {
		return false
	}
	return f.FailureReport == ReportAll || f.FailureReport == ReportPartial && !status.OK()
}

// Response returns the response to f. The response to a SEND goes back only one hop (RFC 4975
// §7.2).
func (f *Frame) Response(status Status) *Frame {
	to := f.FromPath
	if f.Method == MethodSend {
		to = to.first()
	}
	return &Frame{
		TransactionID: f.TransactionID,
		Status:        status,
		ToPath:        to.orUnknown(),
		FromPath:      f.ToPath.first().orUnknown(),
		Flag:          Last,
	}
}

// Report returns the REPORT that tells the original sender of f what became of
// the first size bytes of its message (RFC 4975 §7.1.3, §7.1.4).
func (f *Frame) Report(status Status, size int64) *Frame {
	return &Frame{
		TransactionID: NewID(),
		Method:        MethodReport,
		Status:        status,
		ToPath:        f.FromPath,
		FromPath:      f.ToPath.first(),
		MessageID:     f.MessageID,
		Range:         ByteRange{1, size, size},
		Flag:          Last,
	}
}

// Append appends the wire form of f to b. Header values must be [Printable].
func (f *Frame) Append(b []byte) []byte {
	b = appendAll(b, "MSRP ", f.TransactionID, " ")
	if f.IsResponse() {
		b = appendAll(b, f.Status.String(), crlf)
	} else {
		b = appendAll(b, f.Method, crlf)
	}
	b = appendHeader(b, "To-Path", string(f.ToPath))
	b = appendHeader(b, "From-Path", string(f.FromPath))
	b = appendHeader(b, "Message-ID", f.MessageID)
	if f.Range != (ByteRange{}) {
		b = appendHeader(b, "Byte-Range", f.Range.String())
	}
	if f.SuccessReport {
		b = appendHeader(b, "Success-Report", "yes")
	}
	b = appendHeader(b, "Failure-Report", string(f.FailureReport))
	if f.Method == MethodReport {
		b = appendHeader(b, "Status", "000 "+f.Status.String())
	}
	if f.ContentType != "" {
		b = appendAll(b, "Content-Type: ", f.ContentType, crlf, crlf)
		b = append(append(b, f.Body...), crlf...)
	}
	b = appendAll(b, endLinePrefix, f.TransactionID)
	return append(append(b, byte(f.Flag)), crlf...)
}

func appendHeader(b []byte, name, value string) []byte {
	if value == "" {
		return b
	}
	return appendAll(b, name, ": ", value, crlf)
}

func appendAll(b []byte, parts ...string) []byte {
	for _, part := range parts {
		b = append(b, part...)
	}
	return b
}

func parseNumber(text string) (int64, bool) {
	n, err := strconv.ParseUint(text, 10, 62) // leaves room to add a length
	return int64(n), err == nil
}
