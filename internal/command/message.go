package command

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

type message struct {
	Group        mcdata.GroupID        `json:"group"`
	Message      mcdata.MessageID      `json:"message"`
	Conversation mcdata.ConversationID `json:"conversation"`
	From         mcdata.UserID         `json:"from"`
	Priority     mcdata.Priority       `json:"priority"`
	Encrypted    bool                  `json:"encrypted"`
	Text         *string               `json:"text,omitempty"`
	Data         []byte                `json:"data,omitzero"`
	Links        []string              `json:"links,omitempty"`
	Places       []mcdata.Location     `json:"places,omitempty"`
	Status       *uint16               `json:"status,omitempty"`
	Alias        mcdata.Alias          `json:"alias,omitempty"`
	ReplyTo      mcdata.MessageID      `json:"reply_to,omitzero"`
	App          string                `json:"app,omitempty"`
	Metadata     string                `json:"metadata,omitempty"`
	Location     *mcdata.Location      `json:"location,omitempty"`
	File         *storedFile           `json:"file,omitempty"`
	Written      string                `json:"written"`

	content  string
	position *mcdata.Location
	written  time.Time
	reader   mcdata.UserID
}

type storedFile struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	Path   string `json:"path,omitempty"`
	SHA256 string `json:"sha256,omitempty"`
}

func messageOf(m mcdata.Message, reader mcdata.UserID) message {
	event := message{
		Group: m.Group, Message: m.ID, Conversation: m.Conversation, From: m.From, Priority: m.Priority, Encrypted: m.Encrypted,
		Alias: m.Alias, ReplyTo: m.ReplyTo, App: m.App, Metadata: m.Metadata, Location: m.Location, Written: stamp(m.Time),
		content: Content(m), position: m.Location, written: m.Time, reader: reader,
	}
	for _, payload := range m.Payloads {
		status, isStatus := statusOf(payload)
		place, isPlace := client.PlaceOf(payload)
		switch {
		case isStatus:
			event.Status = &status
		case isPlace:
			event.Places, event.Location = append(event.Places, place), cmp.Or(event.Location, &place)
		case payload.Type == mcdata.PayloadHyperlinks:
			event.Links = append(event.Links, string(payload.Data))
		case !payload.Type.IsText() || !utf8.Valid(payload.Data): // JSON cannot hold such text whole
			event.Data = append(append([]byte{}, event.Data...), payload.Data...)
		}
	}
	if f := m.File; f != nil {
		event.File = &storedFile{f.Name, f.Size, f.Path, hex.EncodeToString(f.SHA256)}
	} else if text := m.Text(); text != "" || event.Data == nil {
		event.Text = &text
	}
	return event
}

func statusOf(payload mcdata.Payload) (uint16, bool) {
	if payload.Type != mcdata.PayloadStatus || len(payload.Data) != 2 {
		return 0, false
	}
	return binary.BigEndian.Uint16(payload.Data), true
}

// Content puts all of a message's payloads into words that are safe on a terminal.
func Content(m mcdata.Message) string {
	var lines []string
	if m.File != nil {
		lines = append(lines, fmt.Sprintf("[file %s, %s]", plain.Line(m.File.Name), Bytes(m.File.Size)))
	}
	for _, payload := range m.Payloads {
		status, isStatus := statusOf(payload)
		place, isPlace := client.PlaceOf(payload)
		switch {
		case payload.Type.IsText():
			lines = append(lines, string(payload.Data))
		case isStatus:
			lines = append(lines, fmt.Sprintf("[status %d]", status))
		case isPlace:
			lines = append(lines, fmt.Sprintf("[place %s]", place))
		default:
			lines = append(lines, fmt.Sprintf("[%d bytes of data]", len(payload.Data)))
		}
	}
	return plain.Text(strings.Join(lines, "\n"))
}

func (message) name() string { return "message" }

// String indents the content, so that it cannot pass for another message's heading.
func (m message) String() string {
	heading := []string{m.From.NameFor(m.reader)}
	add := func(when bool, words string) {
		if when {
			heading = append(heading, words)
		}
	}
	add(m.Alias != "", "as "+m.Alias.Name())
	add(m.Priority != mcdata.Normal, strings.ToUpper(m.Priority.String()))
	add(!m.Encrypted, "unencrypted")
	add(m.App != "", "for the application "+m.App)
	add(m.position != nil, "at "+cmp.Or(m.position, &mcdata.Location{}).String())
	return plain.Line(strings.Join(heading, "  ")) + "  " + m.Message.String() + "\n  " + strings.ReplaceAll(m.content, "\n", "\n  ")
}

type direction string

const (
	incoming direction = "in"
	outgoing direction = "out"
)

// storedMessage is a message of the journal. Its time is when it was stored.
type storedMessage struct {
	message
	Seq       int64           `json:"seq"`
	Direction direction       `json:"direction"`
	Read      bool            `json:"read,omitempty"`
	To        []mcdata.UserID `json:"to,omitempty"`
	Failure   string          `json:"failure,omitempty"`

	stored time.Time
}

func storedMessageOf(r client.Record, reader mcdata.UserID) storedMessage {
	m := storedMessage{message: messageOf(r.Message, reader), Seq: r.Seq, Direction: incoming, Read: r.Read, To: r.Recipients, Failure: r.Failure, stored: r.Stored}
	if r.Outgoing {
		m.Direction = outgoing
	}
	return m
}

func (m storedMessage) at() time.Time { return m.stored }

func (m storedMessage) String() string {
	text := m.stored.UTC().Format(time.DateTime+"Z") + "  " + m.message.String()
	if len(m.To) > 0 {
		text += "\nto " + plain.Line(listed(m.To, m.reader))
	}
	if m.stored.Sub(m.written) > time.Minute {
		text += "\n! late: written " + m.written.UTC().Format(time.DateTime+"Z")
	}
	switch {
	case m.Direction == outgoing && m.Failure != "":
		return text + "\n! not sent: " + plain.Line(m.Failure)
	case m.File != nil && m.File.Path == "":
		return text + "\n! not downloaded" + plain.Line(because(m.Failure))
	case m.File != nil:
		return text + "\n  " + plain.Line(m.File.Path)
	default:
		return text
	}
}
