// Package trace records SIP and MSRP as they are inside TLS and data channels.
//
// A [Recorder] taps connections and hands whole frames, with credentials masked,
// to sinks: a [Memory] for the console, or a file of package capture for Wireshark.
package trace

import (
	"bytes"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Protocol is what a frame speaks.
type Protocol string

// The protocols that are recorded.
const (
	SIP  Protocol = "SIP"
	MSRP Protocol = "MSRP"
)

// Direction is seen from the process that recorded a frame. It is empty where a capture does not say.
type Direction string

// The directions.
const (
	Sent     Direction = "sent"
	Received Direction = "received"
)

// Frame is one SIP message or one MSRP chunk. Its data comes from the network
// as it is, and is shared: do not change it, and print it through package decode.
type Frame struct {
	Time      time.Time
	Direction Direction
	From, To  netip.AddrPort
	UDP       bool // it came in a datagram or on a data channel
	Protocol  Protocol
	Data      []byte
	Omitted   int // bytes that were cut from the end of its body
}

var (
	crlf      = []byte("\r\n")
	blankLine = []byte("\r\n\r\n")
)

const endLinePrefix = "\r\n-------"

// sipMethod is the token that begins a request line (RFC 3261 §25.1).
var sipMethod = regexp.MustCompile("^[\\w.!%*+`'~-]+ ")

// ProtocolOf returns the protocol whose start line data begins with, or "".
func ProtocolOf(data []byte) Protocol {
	line, _, _ := bytes.Cut(data, []byte("\n"))
	line = bytes.TrimRight(line, "\r ")
	switch {
	case bytes.HasPrefix(line, []byte("MSRP ")) && len(bytes.Fields(line)) >= 3:
		return MSRP
	case bytes.HasPrefix(line, []byte("SIP/2.0 ")), bytes.HasSuffix(line, []byte(" SIP/2.0")) && sipMethod.Match(line):
		return SIP
	default:
		return ""
	}
}

// Header returns the value of the first header that has one of the names, or "".
func (f Frame) Header(names ...string) string {
	head, _, _ := bytes.Cut(f.Data, blankLine)
	for line := range bytes.Lines(head) {
		name, value, _ := bytes.Cut(line, []byte(":"))
		name = bytes.TrimRight(name, " \t")
		if slices.ContainsFunc(names, func(wanted string) bool { return strings.EqualFold(wanted, string(name)) }) {
			return string(bytes.TrimSpace(value))
		}
	}
	return ""
}

// IsKeepAlive reports whether the frame is a SIP OPTIONS request, or the answer to one.
func (f Frame) IsKeepAlive() bool {
	return f.Protocol == SIP && strings.HasSuffix(f.Header("CSeq"), "OPTIONS")
}

// Transaction returns a key that a request shares with its responses.
func (f Frame) Transaction() string {
	if f.Protocol == MSRP {
		_, rest, _ := bytes.Cut(f.Data, []byte(" "))
		id, _, _ := bytes.Cut(rest, []byte(" "))
		from, to := f.FromPath(), f.ToPath()
		return string(id) + " " + min(from, to) + " " + max(from, to)
	}
	return f.Header("Call-ID", "i") + " " + f.Header("CSeq")
}

// shortened returns a frame that has its headers, its end-line, and no more than limit bytes of body.
func (f Frame) shortened(limit int) Frame {
	start, end := bytes.Index(f.Data, blankLine)+len(blankLine), len(f.Data)
	if f.Protocol == MSRP {
		end = bytes.LastIndex(f.Data, []byte(endLinePrefix))
	}
	if start >= len(blankLine) && end-start > limit {
		f.Omitted += end - start - limit
		f.Data = slices.Concat(f.Data[:start+limit], f.Data[end:])
	}
	return f
}
