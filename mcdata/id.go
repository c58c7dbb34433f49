package mcdata

import (
	"fmt"
	"strings"

	"github.com/google/uuid"
)

// MessageID names one message. It is a UUID, written in lower case.
type MessageID [16]byte

// ConversationID ties a message and its replies together. It is a UUID.
type ConversationID [16]byte

// NewMessageID returns a random ID.
func NewMessageID() MessageID { return MessageID(uuid.New()) }

// NewConversationID returns a random ID.
func NewConversationID() ConversationID { return ConversationID(uuid.New()) }

// ParseMessageID reads an ID as [MessageID.String] writes it, in either case.
func ParseMessageID(text string) (MessageID, error) {
	id, err := parseUUID("message", text)
	return MessageID(id), err
}

// IsZero reports whether id names no message.
func (id MessageID) IsZero() bool { return id == MessageID{} }

func (id MessageID) String() string { return uuid.UUID(id).String() }

// MarshalText implements [encoding.TextMarshaler].
func (id MessageID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *MessageID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseMessageID(string(text))
	return err
}

// IsZero reports whether id names no conversation.
func (id ConversationID) IsZero() bool { return id == ConversationID{} }

func (id ConversationID) String() string { return uuid.UUID(id).String() }

// MarshalText implements [encoding.TextMarshaler].
func (id ConversationID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *ConversationID) UnmarshalText(text []byte) error {
	parsed, err := parseUUID("conversation", string(text))
	*id = ConversationID(parsed)
	return err
}

func parseUUID(kind, text string) (uuid.UUID, error) {
	id, err := uuid.Parse(strings.TrimSpace(text))
	if err != nil {
		return uuid.Nil, fmt.Errorf("%q is not a %s ID, which looks like aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee", text, kind)
	}
	return id, nil
}
