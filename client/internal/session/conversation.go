package session

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Conversation returns the conversation ID of a message for a group, even one that this client is cut off from.
// For any other message it returns a new one.
func (m *Manager) Conversation(id mcdata.GroupID) mcdata.ConversationID {
	if s := m.Find(id); s != nil {
		return wire.ConversationOf(id, s.serverIdentity())
	}
	if id != "" {
		if stored, ok := m.load(id); ok {
			return wire.ConversationOf(id, stored.Identity)
		}
	}
	return mcdata.NewConversationID()
}
