package session

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// bindTimeout is how long the media plane has to come up.
const bindTimeout = 30 * time.Second

// Session is this client's part in one group.
type Session struct {
	manager *Manager
	device  *device.Device
	link    *link.Link
	keys    *keys.Session
	oneShot bool // it carries one standalone message, and the user never sees it as a group

	settled     chan struct{} // closed once it is live or has ended
	settle      func()
	cancelSetup context.CancelCauseFunc // set before any other goroutine can find the session

	// hangingUp is held while a BYE of ours is under way, so that the media plane closing is not taken for a fault.
	hangingUp sync.Mutex
	// announcing is held from a change of the group to its event, so that the events and the journal keep its order.
	announcing sync.Mutex
	lastStored *Group // under announcing

	mu        sync.Mutex
	group     Group
	identity  string         // the server's URI for the session
	dialog    *sipua.Dialog  // set once, before the media plane comes up
	stream    *media.Session // likewise
	sdpAnswer []byte         // ours, while an invitation rings
	version   int            // of the last notification of the participants
	received  bool           // something has come on the media plane
	endReason string
}

func (m *Manager) newSession(l *link.Link, state State, sessionKeys *keys.Session, oneShot bool) *Session {
	s := &Session{
		manager: m, device: m.device, link: l, keys: sessionKeys, oneShot: oneShot,
		settled: make(chan struct{}), group: Group{State: state, Since: time.Now()},
	}
	s.settle = sync.OnceFunc(func() { close(s.settled) })
	return s
}

// Group returns the session as it is now.
func (s *Session) Group() Group {
	protection := s.keys.Protection()
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.group
	g.Participants, g.Encrypted, g.FreshKey = slices.Clone(g.Participants), protection.Encrypted, protection.Fresh()
	return g
}

func (s *Session) id() mcdata.GroupID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.group.ID
}

func (s *Session) state() State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.group.State
}

func (s *Session) serverIdentity() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.identity
}

// IsLive reports whether messages can flow.
func (s *Session) IsLive() bool { return s.state() == Live }

// endedError returns nil until the session has ended.
func (s *Session) endedError() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.group.State != Ended {
		return nil
	}
	return fmt.Errorf("you are no longer in the group %s: %s", s.group.ID, s.endReason)
}

// learn takes what an invitation, or an answer to ours, says of the group. The first ID and the
// first initiator stand. It makes the session known under that ID, and returns any that it replaces.
func (s *Session) learn(body wire.Body, contacts []sipua.Contact) (replaced *Session) {
	info := body.Params()
	s.mu.Lock()
	if len(contacts) > 0 {
		s.identity = contacts[0].URI
	}
	g := &s.group
	wasNamed := g.ID != ""
	g.ID = cmp.Or(g.ID, info.CallingGroup)
	if g.ID == "" { // a server need not name the group
		g.ID = mcdata.GroupID(fmt.Sprintf("sip:session-%.8s@%s", uuid.NewString(), s.device.User.Domain()))
	}
	g.Initiator, g.Alias, g.Level = cmp.Or(g.Initiator, info.CallingUser), cmp.Or(info.Alias, g.Alias), cmp.Or(info.UsedPriority, g.Level)
	g.Priority, g.Broadcast = max(g.Priority, info.Priority()), g.Broadcast || body.Extras().Broadcast
	g.Location = cmp.Or(body.Position(), g.Location)
	id, ended := g.ID, g.State == Ended
	s.mu.Unlock()
	if s.oneShot || ended {
		return nil
	}
	if !wasNamed {
		s.loadMembers(id) // before a message can be queued for them
	}
	return s.manager.register(id, s)
}

// join brings the media plane up, and starts to serve it.
func (s *Session) join(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, bindTimeout)
	defer cancel()
	if err := s.stream.Connect(ctx); err != nil {
		if ended := s.endedError(); ended != nil {
			return ended
		}
		err = s.link.Unreachable(fmt.Errorf("its media plane failed: %w", err))
		s.fail(err.Error())
		return err
	}
	defer s.device.Tasks.Go(s.receive) // even if the session has ended, as a message may have come before that
	s.announcing.Lock()
	defer s.announcing.Unlock()
	if !s.becomeLive() {
		return s.endedError()
	}
	if !s.oneShot {
		s.storeMembers()
		s.manager.Observer.Joined(s.Group())
		s.manager.endInterruption(s.id())
		s.device.Tasks.Go(s.watchParticipants)
	}
	s.settle()
	return nil
}

// becomeLive reports false if the session has ended.
func (s *Session) becomeLive() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.group.State != Ended {
		s.group.State = Live
	}
	return s.group.State == Live
}

// awaitLive waits for a set-up or an answer to finish, and fails if the session has ended.
func (s *Session) awaitLive(ctx context.Context) error {
	select {
	case <-s.settled:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if ended := s.endedError(); ended != nil {
		return fmt.Errorf("nothing was sent, as %w", ended)
	}
	return nil
}
