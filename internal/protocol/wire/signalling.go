package wire

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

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

	// File makes it an FD SIGNALLING PAYLOAD (§15.1.3), which may make the download mandatory.
	File, Mandatory bool
}

// ConversationOf returns the conversation ID of a session's messages, which each participant and the server derive alike.
func ConversationOf(group mcdata.GroupID, identity string) mcdata.ConversationID {
	return mcdata.ConversationID(uuid.NewSHA1(uuid.NameSpaceURL, []byte(string(group)+" "+identity)))
}

// Encode returns the binary message.
func (s Signalling) Encode() []byte {
	b := appendTime([]byte{typeSDSSignalling}, s.Time)
	if s.File {
		b[0] = typeFDSignalling
	}
	b = append(b, s.Conversation[:]...)
	b = append(b, s.Message[:]...)
	if !s.ReplyTo.IsZero() {
		b = append(append(b, ieiReplyTo), s.ReplyTo[:]...)
	}
	b = appendShortApp(b, s.App)
	if s.Receipts == mcdata.WantDownloaded {
		b = append(b, ieiDownloadReport)
	} else if s.Receipts != 0 {
		b = append(b, ieiDisposition|byte(s.Receipts))
	}
	if s.Mandatory {
		b = append(b, ieiMandatory)
	}
	b = appendExtendedApp(b, s.App)
	b = appendSender(b, s.Sender)
	if s.Metadata != "" {
		b = appendSized(b, ieiMetadata, []byte(s.Metadata))
	}
	return b
}

// Fill copies the signalling's fields into a message. It leaves the sender alone.
func (s Signalling) Fill(m *mcdata.Message) {
	m.ID, m.Conversation, m.ReplyTo, m.Time = s.Message, s.Conversation, s.ReplyTo, s.Time
	m.Receipts, m.App, m.Metadata = s.Receipts, s.App, s.Metadata
}

// DecodeSignalling reads the signalling part of an SDS message.
func DecodeSignalling(data []byte) (Signalling, error) {
	return decodeSignalling(data, typeSDSSignalling)
}

// DecodeFileSignalling reads the signalling of a file, which must be a body's only such part.
func DecodeFileSignalling(parts [][]byte) (Signalling, error) {
	if len(parts) != 1 {
		return Signalling{}, errors.New("the offer of a file must have one signalling part")
	}
	return decodeSignalling(parts[0], typeFDSignalling)
}

func decodeSignalling(data []byte, messageType byte) (Signalling, error) {
	r := reader{data: data}
	r.expectType(messageType)
	s := Signalling{File: messageType == typeFDSignalling, Time: r.time(), Conversation: r.uuid("conversation ID"), Message: r.uuid("message ID")}
	r.optionalElements(&s)
	return s, r.err
}

// optionalElements reads the optional elements of a message, or the fewer that a notification has.
func (r *reader) optionalElements(s *Signalling) {
	for r.more() {
		switch iei := r.octet("element identifier"); {
		case iei == ieiReplyTo:
			s.ReplyTo = r.uuid("InReplyTo message ID")
		case iei == ieiApp:
			s.App = strconv.Itoa(int(r.octet("application ID")))
		case iei == ieiExtendedApp:
			value := r.sized("extended application ID")
			if len(value) > 0 {
				s.App = string(value[1:])
			}
		case iei == ieiSender:
			s.Sender = r.sender()
		case iei == ieiMetadata:
			s.Metadata = string(r.sized("application metadata container"))
		case s.File && iei == ieiDownloadReport:
			s.Receipts = mcdata.WantDownloaded
		case s.File && iei == ieiMandatory:
			s.Mandatory = true
		case !s.File && iei&0xf0 == ieiDisposition:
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
	_, ok := shortApp(app)
	if ok || app == "" {
		return b
	}
	if strings.Contains(app, ":") {
		return appendSized(b, ieiExtendedApp, []byte{uri}, []byte(app))
	}
	return appendSized(b, ieiExtendedApp, []byte{text}, []byte(app))
}
