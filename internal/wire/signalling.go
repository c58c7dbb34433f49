package wire

import (
	"strconv"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Signalling is the SDS SIGNALLING PAYLOAD (TS 24.282 §15.1.2): all of a
// message that the server may read. App and Metadata must each be shorter than
// [MaxElement].
type Signalling struct {
	Time         time.Time
	Conversation mcdata.ConversationID
	Message      mcdata.MessageID
	ReplyTo      mcdata.MessageID
	Receipts     mcdata.ReceiptRequest
	App          string
	Sender       mcdata.UserID
	Metadata     string
}

// Encode returns the binary message.
func (s Signalling) Encode() []byte {
	b := appendTime([]byte{typeSDSSignalling}, s.Time)
	b = append(b, s.Conversation[:]...)
	b = append(b, s.Message[:]...)
	if !s.ReplyTo.IsZero() {
		b = append(append(b, ieiReplyTo), s.ReplyTo[:]...)
	}
	b = appendShortApp(b, s.App)
	if s.Receipts != 0 {
		b = append(b, ieiDisposition|byte(s.Receipts))
	}
	b = appendExtendedApp(b, s.App)
	b = appendSender(b, s.Sender)
	if s.Metadata != "" {
		b = appendSized(b, ieiMetadata, []byte(s.Metadata))
	}
	return b
}

// DecodeSignalling reads what [Signalling.Encode] writes.
func DecodeSignalling(data []byte) (Signalling, error) {
	r := reader{data: data}
	r.expectType(typeSDSSignalling)
	s := Signalling{Time: r.time(), Conversation: r.uuid("conversation ID"), Message: r.uuid("message ID")}
	r.optionalElements(&s)
	return s, r.err
}

// optionalElements reads those of a message and of a notification, which has a subset.
func (r *reader) optionalElements(s *Signalling) {
	for r.more() {
		switch iei := r.octet("element identifier"); {
		case iei == ieiReplyTo:
			s.ReplyTo = r.uuid("InReplyTo message ID")
		case iei == ieiApp:
			s.App = strconv.Itoa(int(r.octet("application ID")))
		case iei == ieiExtendedApp:
			if value := r.sized("extended application ID"); len(value) > 0 {
				s.App = string(value[1:])
			}
		case iei == ieiSender:
			s.Sender = r.sender()
		case iei == ieiMetadata:
			s.Metadata = string(r.sized("application metadata container"))
		case iei&0xf0 == ieiDisposition:
			s.Receipts = mcdata.ReceiptRequest(iei & 0x0f)
			if s.Receipts == 0 || s.Receipts > mcdata.WantBoth {
				r.fail("SDS disposition request type", "%d is reserved", s.Receipts)
			}
		default:
			r.skipUnknown(iei)
		}
	}
}

func (r *reader) sender() mcdata.UserID {
	const element = "sender MCData user ID"
	user, err := mcdata.ParseUserID(string(r.sized(element)), "")
	if err != nil {
		r.fail(element, "%v", err)
	}
	return user
}

func appendSender(b []byte, sender mcdata.UserID) []byte {
	if sender == "" {
		return b
	}
	return appendSized(b, ieiSender, []byte(sender))
}

// shortApp returns app as one octet, if that gives the same text back.
func shortApp(app string) (byte, bool) {
	n, err := strconv.ParseUint(app, 10, 8)
	return byte(n), err == nil && strconv.FormatUint(n, 10) == app
}

func appendShortApp(b []byte, app string) []byte {
	if id, ok := shortApp(app); ok {
		return append(b, ieiApp, id)
	}
	return b
}

func appendExtendedApp(b []byte, app string) []byte {
	const text, uri = 1, 2
	if _, ok := shortApp(app); ok || app == "" {
		return b
	}
	if strings.Contains(app, ":") {
		return appendSized(b, ieiExtendedApp, []byte{uri}, []byte(app))
	}
	return appendSized(b, ieiExtendedApp, []byte{text}, []byte(app))
}
