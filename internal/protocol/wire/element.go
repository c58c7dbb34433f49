package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"
)

// Message types (TS 24.282 §15.2.2).
const (
	typeSDSSignalling   = 0x01
	typeFDSignalling    = 0x02
	typeDataPayload     = 0x03
	typeSDSNotification = 0x05
	typeFDNotification  = 0x06
)

// Information element identifiers (TS 24.282 §15.1).
const (
	ieiReplyTo        = 0x21
	ieiApp            = 0x22
	ieiSender         = 0x51
	ieiMetadata       = 0x53
	ieiPayload        = 0x78
	ieiExtendedApp    = 0x7d
	ieiDisposition    = 0x80 // the value is in the low half of the octet
	ieiDownloadReport = 0x91 // these two have one value each
	ieiMandatory      = 0xa1
)

// MaxElement is the most that one variable-length element holds.
const MaxElement = math.MaxUint16

// DecodeError says where a binary message stops making sense.
type DecodeError struct {
	Element string
	Offset  int
	Cause   string
}

func (e *DecodeError) Error() string {
	return fmt.Sprintf("%s at offset %d: %s", e.Element, e.Offset, e.Cause)
}

// reader walks a binary message. After the first fault it returns zeros, so
// callers check err once, at the end.
type reader struct {
	data   []byte
	offset int
	err    error
}

func (r *reader) more() bool { return r.err == nil && r.offset < len(r.data) }

func (r *reader) fail(element, format string, args ...any) {
	if r.err == nil {
		r.err = &DecodeError{Element: element, Offset: r.offset, Cause: fmt.Sprintf(format, args...)}
	}
}

func (r *reader) take(element string, n int) []byte {
	if left := len(r.data) - r.offset; n > left {
		r.fail(element, "needs %d octets, but %d are left", n, left)
	}
	if r.err != nil {
		return make([]byte, n)
	}
	r.offset += n
	return r.data[r.offset-n : r.offset : r.offset]
}

func (r *reader) octet(element string) byte { return r.take(element, 1)[0] }

func (r *reader) uuid(element string) [16]byte { return [16]byte(r.take(element, 16)) }

// sized reads the length and value of a TLV-E element.
func (r *reader) sized(element string) []byte {
	return r.take(element, int(binary.BigEndian.Uint16(r.take(element, 2))))
}

func (r *reader) expectType(want byte) {
	if len(r.data) > 0 && r.data[0] != want {
		r.fail("message type", "is %#02x, not %#02x", r.data[0], want)
	}
	r.octet("message type")
}

// lastSecond is the end of the year 9999, past which a time has no RFC 3339 form.
const lastSecond = 253402300799

func (r *reader) time() time.Time {
	var seconds int64
	for _, octet := range r.take("date and time", 5) {
		seconds = seconds<<8 | int64(octet)
	}
	return time.Unix(min(seconds, lastSecond), 0).UTC()
}

// skipUnknown passes over an element that a later release may define. Its form
// is a guess (TS 24.007 §11.2.4), so one that does not fit ends the message
// rather than voiding it.
func (r *reader) skipUnknown(iei byte) {
	if iei&0x80 != 0 {
		return
	}
	r.sized("unknown element")
	if r.err != nil {
		r.err, r.offset = nil, len(r.data)
	}
}

func appendTime(b []byte, t time.Time) []byte {
	seconds := uint64(max(t.Unix(), 0))
	return binary.BigEndian.AppendUint32(append(b, byte(seconds>>32)), uint32(seconds))
}

func appendSized(b []byte, iei byte, value ...[]byte) []byte {
	length := 0
	for _, piece := range value {
		length += len(piece)
	}
	b = binary.BigEndian.AppendUint16(append(b, iei), uint16(length))
	for _, piece := range value {
		b = append(b, piece...)
	}
	return b
}
