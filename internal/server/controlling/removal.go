package controlling

import (
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxRemovals bounds the sessions, live or ended, whose removals are remembered. Past it the oldest is forgotten.
const maxRemovals = 10_000

// removals is who was removed from one session. Its JSON is a stored format.
type removals struct {
	Conversation mcdata.ConversationID  `json:"conversation"`
	Group        mcdata.GroupID         `json:"group"`
	Changed      time.Time              `json:"changed"`
	Users        map[mcdata.UserID]bool `json:"users"`
}

// removalTable remembers who was removed from each session, beyond its end. A sender's outbox sends a group's
// message standalone once it is out of that group, to the participants as the sender last knew them.
// Such a message still bears the session's conversation ID, so the server can keep it from those who were removed.
type removalTable struct {
	stored         store.Table[removals]
	byConversation map[mcdata.ConversationID]*removals
}

func newRemovalTable(from *store.Store) *removalTable {
	return &removalTable{stored: store.TableOf[removals](from, store.Removals), byConversation: map[mcdata.ConversationID]*removals{}}
}

// note follows each change of a participant's state.
func (t *removalTable) note(s *session, p mcdata.Participant) {
	r, isRemoved := t.byConversation[s.conversation], p.State == mcdata.Removed
	switch {
	case r == nil && !isRemoved, r != nil && r.Users[p.User] == isRemoved:
		return
	case r == nil:
		t.makeRoom()
		r = &removals{Conversation: s.conversation, Group: s.id, Users: map[mcdata.UserID]bool{}}
	}
	r.Changed = time.Now()
	if isRemoved {
		r.Users[p.User] = true
	} else {
		delete(r.Users, p.User)
	}
	t.put(r)
}

func (t *removalTable) put(r *removals) {
	t.byConversation[r.Conversation] = r
	t.stored.Put(r.Conversation.String(), func() removals {
		stored := *r
		stored.Users = maps.Clone(r.Users)
		return stored
	})
}

func (t *removalTable) makeRoom() {
	if len(t.byConversation) < maxRemovals {
		return
	}
	oldest := slices.MinFunc(slices.Collect(maps.Values(t.byConversation)), func(a, b *removals) int { return a.Changed.Compare(b.Changed) })
	delete(t.byConversation, oldest.Conversation)
	t.stored.Delete(oldest.Conversation.String())
}

// excludedFrom returns who is not to have a message that was written for a session and is sent outside it.
func (t *removalTable) excludedFrom(m *message) map[mcdata.UserID]bool {
	r := t.byConversation[m.header.Conversation]
	if r == nil || r.Group == m.group {
		return nil
	}
	// A private reply has its original's conversation ID too, so a reply counts only if it was first sent in the session.
	earlier, _ := m.records.Find(m.id())
	if !m.header.ReplyTo.IsZero() && earlier.Group != r.Group {
		return nil
	}
	return r.Users
}

func (t *removalTable) restore() {
	for _, r := range t.stored.Found() {
		t.put(&r)
	}
}
