package mcdata

import (
	"strings"
	"time"
)

// Message is one message of the short data service (SDS), or one file.
type Message struct {
	ID           MessageID
	Conversation ConversationID
	ReplyTo      MessageID // zero unless the message is a reply
	Group        GroupID   // empty if the server did not name one
	From         UserID
	Alias        Alias     // the functional alias that it was sent as, if any
	Time         time.Time // when it was written, by the sender's clock
	Priority     Priority
	Encrypted    bool           // end to end
	Receipts     ReceiptRequest // what the sender asks of this recipient
	App          string         // set if it is for an application, not for the user
	Metadata     string         // the application metadata container
	Location     *Location      // the sender's position, if shared; a location payload may name any place
	Payloads     []Payload
	File         *File // set in place of payloads, for a file
}

// Text joins the payloads that are meant to be read, one a line. It comes from
// the network as it is, so escape it before showing it on a terminal.
func (m Message) Text() string {
	var lines []string
	for _, payload := range m.Payloads {
		if payload.Type.IsText() {
			lines = append(lines, string(payload.Data))
		}
	}
	return strings.Join(lines, "\n")
}

// Payload is one piece of a message's content.
type Payload struct {
	Type PayloadType
	Data []byte
}

// PayloadType says what a payload holds (TS 24.282 §15.2.13).
type PayloadType uint8

// The payload types that Muster sends. Others are received and kept as they are.
const (
	PayloadText       PayloadType = 1 // UTF-8
	PayloadBinary     PayloadType = 2
	PayloadHyperlinks PayloadType = 3
	PayloadLocation   PayloadType = 5 // six octets, TS 23.032 §6.1
	PayloadStatus     PayloadType = 6 // an enhanced status ID
)

// IsText reports whether payloads of this type are meant to be read.
func (t PayloadType) IsText() bool { return t == PayloadText || t == PayloadHyperlinks }

// File is what a message says of its file.
type File struct {
	Name      string // as the sender gave it, which may not be fit for a path
	Size      int64  // in bytes, without what encryption adds
	Mandatory bool   // it is downloaded without asking
	Path      string // on this device; at a recipient, empty until the file is whole
	SHA256    []byte // of a file that has been received
}
