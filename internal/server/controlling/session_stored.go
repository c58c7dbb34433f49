package controlling

import (
	"maps"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// timerInterval is how often the sessions' timers are stored. That spares each message a write.
const timerInterval = 5 * time.Second

// storedSession is an established session as the store keeps it.
type storedSession struct {
	ID            mcdata.GroupID  `json:"id"`
	Identity      string          `json:"identity"`
	Priority      mcdata.Priority `json:"priority"`
	Preconfigured mcdata.GroupID  `json:"preconfigured,omitempty"`
	Hidden        bool            `json:"hidden,omitempty"`
	Alias         mcdata.Alias    `json:"alias,omitempty"`
	UsedPriority  *int            `json:"used_priority,omitempty"`
	Location      *storedLocation `json:"location,omitempty"`
	Criteria      storedCriteria  `json:"criteria,omitzero"`
	Keys          []storedKey     `json:"keys,omitempty"` // the last is in use
	Rules         group.State     `json:"rules"`
}

// storedKey is one fresh key, as the I_MESSAGEs that only their users can open.
type storedKey struct {
	ID       mcdata.KeyID             `json:"id"`
	Material map[mcdata.UserID][]byte `json:"material"`
}

func (s *Setup) storedSessions() store.Table[storedSession] {
	return store.TableOf[storedSession](s.Store, store.Groups)
}

// outlivesRestart holds from the end of a session's set-up to its release, unless it carries only one message.
func (s *session) outlivesRestart() bool {
	return !s.oneShot && s.opener == nil && s.table.byID[s.id] == s
}

// save follows each change to what [session.stored] returns.
func (s *session) save() {
	if s.outlivesRestart() {
		s.storedLastData = s.rules.LastData()
		s.storedSessions().Put(string(s.id), s.stored)
	}
}

// confirm gives an answer once the session's changes are on disk.
func (s *session) confirm(answer func()) {
	if s.oneShot {
		answer()
	} else {
		s.Store.AfterSync(answer)
	}
}

func (s *session) stored() storedSession {
	info := s.invitation.Info
	stored := storedSession{
		ID: s.id, Identity: s.identity, Priority: s.priority, Preconfigured: s.preconfigured, Hidden: s.hidden,
		Alias: info.Alias, UsedPriority: info.UsedPriority, Location: storeLocation(s.invitation.Location),
		Criteria: storeCriteria(s.criteria, s.search), Rules: s.rules.State(),
	}
	if s.keys != nil {
		for _, g := range s.keys.generations {
			stored.Keys = append(stored.Keys, storedKey{ID: g.id, Material: maps.Clone(g.material)})
		}
	}
	return stored
}

// saveTimers stores the hang time of each session that has had a message, now and from then on.
func (t *sessionTable) saveTimers() {
	for _, s := range t.byID {
		if !s.storedLastData.Equal(s.rules.LastData()) {
			s.save()
		}
	}
	if len(t.byID) > 0 {
		t.Store.NoteAlive()
	}
	t.Lock.After(timerInterval, t.saveTimers)
}

// restore brings back the stored sessions. One that lacks its last changes
// might let in a user who was removed, or use an old key, so it ends instead.
func (t *sessionTable) restore() {
	for _, stored := range t.storedSessions().Found() {
		if t.Store.WasWhole() {
			t.newRestored(stored).resume()
		} else {
			t.audit(audit.Record{Event: audit.SessionReleased, Group: stored.ID, Reason: "the server could not store it before a restart"})
		}
	}
	if t.Store != nil {
		t.Lock.After(timerInterval, t.saveTimers)
	}
}

func (t *sessionTable) newRestored(stored storedSession) *session {
	s := &session{
		Setup: t.Setup, table: t, identity: stored.Identity, initiator: stored.Rules.Initiator,
		terms:     terms{id: stored.ID, priority: stored.Priority, preconfigured: stored.Preconfigured},
		broadcast: stored.Rules.Broadcast, hidden: stored.Hidden,
		legs: map[mcdata.UserID][]*leg{}, heldPlaces: map[mcdata.UserID]*time.Timer{}, established: make(chan struct{}),
	}
	close(s.established)
	if len(stored.Keys) > 0 {
		s.keys = &freshKeys{initiator: s.initiator, ready: true}
		for _, key := range stored.Keys {
			g := s.keys.newGeneration(key.ID)
			maps.Copy(g.material, key.Material)
			s.keys.generations = append(s.keys.generations, g)
		}
	}
	s.setInvitation(stored.Alias, stored.UsedPriority, stored.Location.report())
	s.criteria, s.search = t.restoreCriteria(s.id, s.initiator, stored.Criteria)
	s.goLive(group.Restore(time.Now(), groupPolicy(t.Config.AdHoc), stored.Rules, t.Store.Outage()))
	return s
}

// resume holds the place of everyone who was in a restored session or invited to it, and takes out those whom the system no longer has.
func (s *session) resume() {
	everyone := s.everyone()
	for _, user := range everyone {
		s.table.index.add(user, s)
		s.conference.noteChange(user)
		if s.rules.Present(user) {
			s.holdPlace(user, max(s.Config.AdHoc.Grace.Duration, s.Config.AdHoc.ReturnTime.Duration))
		}
	}
	for _, user := range everyone {
		if !s.Directory.Has(user) {
			s.rules.Expel(time.Now(), user, reasonExpelled)
		}
	}
	s.save()
	s.apply()
}

// suspend prepares a session for a restart. The senders of what it still holds are told, and
// it returns the legs that may yet deliver some of that. No BYE is sent, so that clients rejoin.
func (s *session) suspend() (delivering []*leg) {
	s.save()
	for _, user := range s.everyone() {
		s.backlog.Drop(user, wire.ShuttingDown().Text)
	}
	for _, l := range s.allLegs() {
		if l.joined && l.stream != nil {
			delivering = append(delivering, l)
		}
	}
	return delivering
}
