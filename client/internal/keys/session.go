package keys

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Session is the keys of one session.
type Session struct {
	groups  *Groups
	oneShot bool // it carries one standalone message, so its protection is not recorded

	mu         sync.Mutex
	protection Protection
	fresh      *freshKeys // nil unless the group has keys of its own
}

// ForSetup returns the keys of a session that the user opens under a preconfigured group's key, or in the clear.
func (g *Groups) ForSetup(setup wire.Setup, oneShot bool) *Session {
	chosen := Protection{Encrypted: setup.EndToEnd, Preconfigured: setup.Preconfigured, OpenedClear: !setup.EndToEnd}
	return &Session{groups: g, oneShot: oneShot, protection: chosen}
}

// ForFreshSetup returns the keys of a session that the user opens under a fresh key, and the first key.
// The caller passes that to [Session.Distribute] once the group has its ID.
func (g *Groups) ForFreshSetup(proposedID mcdata.GroupID) (*Session, keystore.GroupKey) {
	user := g.device.User
	s := &Session{groups: g, protection: Protection{Encrypted: true, FreshFrom: user}, fresh: &freshKeys{initiator: user}}
	return s, keyAfter(g.Protection(proposedID).NewestKey) // participants of an earlier group with that ID refuse an older key
}

// ForRejoin returns the keys of a session that the user was in before.
func (g *Groups) ForRejoin(id mcdata.GroupID, wasEncrypted bool) *Session {
	s := &Session{groups: g, protection: *cmp.Or(g.load(id), &Protection{Encrypted: wasEncrypted})}
	if s.protection.Fresh() {
		s.fresh = g.freshKeysOf(id, s.protection.FreshFrom)
	}
	return s
}

// ForInvitation returns the keys of a session that the user is invited to. It refuses an
// invitation that this device could not read, or that would weaken a known group.
func (g *Groups) ForInvitation(body wire.Body, oneShot bool) (*Session, error) {
	id, claim := body.Params().CallingGroup, claimedIn(body)
	// The user's choice of the clear holds only while the group is theirs. The claim alone never makes it.
	claim.OpenedClear = body.Params().CallingUser == g.device.User && g.Protection(id).OpenedClear
	s := &Session{groups: g, oneShot: oneShot, protection: claim}
	recorded := id != "" && !oneShot // a standalone message is checked against its group as it is opened
	var err error
	if known := g.load(id); known != nil && recorded {
		if _, err := known.admit(claim); err != nil {
			return nil, err
		}
	}
	if claim.Fresh() {
		err = s.takeFirstKey(id, body.Extras().FreshKey, recorded)
	} else {
		err = g.keyring.checkKeyFor(claim.Preconfigured)
	}
	if err == nil && recorded {
		s.protection, err = g.admit(id, s.protection)
	}
	return s, err
}

func (s *Session) takeFirstKey(id mcdata.GroupID, given *wire.FreshKey, recorded bool) error {
	s.fresh = &freshKeys{group: id, initiator: s.protection.FreshFrom}
	if recorded {
		s.fresh = s.groups.freshKeysOf(id, s.protection.FreshFrom)
	}
	if err := s.groups.takeMaterial(s.fresh, given); err != nil {
		return err
	}
	newest, err := s.fresh.newest()
	s.protection.NewestKey = newest.Activates
	return err
}

func (s *Session) state() (Protection, *freshKeys) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.protection, s.fresh
}

// Protection returns how the session's payloads are encrypted.
func (s *Session) Protection() Protection {
	protection, _ := s.state()
	return protection
}

// Name records the user's choice for a set-up, under the ID that the server has given it.
// It fails if that is another group's ID, unless the user has picked it.
func (s *Session) Name(id mcdata.GroupID, usersID bool) error {
	return s.groups.choose(id, s.Protection(), usersID)
}

// Weakens reports whether the session would lower the protection that is recorded for a group.
func (s *Session) Weakens(id mcdata.GroupID) bool {
	known, chosen := s.groups.Protection(id), s.Protection()
	return known.Fresh() && !chosen.Fresh() || known.Encrypted && !chosen.Encrypted
}

// Distribute puts a set-up's first key into use. The function that it returns sends the key to the
// given users and to the user's own devices.
func (s *Session) Distribute(id mcdata.GroupID, key keystore.GroupKey, users []mcdata.UserID) (send func(context.Context, *link.Link) error) {
	g := s.groups
	key.Groups = []mcdata.GroupID{id}
	f := &freshKeys{group: id, initiator: g.device.User}
	g.fresh.Put(id, f) // it replaces the keys of any earlier group with that ID
	g.addFreshKey(f, key)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fresh = f
	return func(ctx context.Context, l *link.Link) error {
		holders := device.Union(users, []mcdata.UserID{g.device.User})
		device.Store(g.device, holdersRecord(id), holders)
		return g.sendMaterial(ctx, l, key, holders)
	}
}

// CheckAnswer takes the answer to a set-up or to a rejoin, and fails if that would lower the protection.
func (s *Session) CheckAnswer(l *link.Link, id mcdata.GroupID, answer wire.Body, rejoining bool) error {
	protection, fresh := s.state()
	named := answer.Params().Preconfigured
	switch {
	case protection.Fresh() && named != id:
		return ErrNotFresh
	case protection.Fresh() && rejoining:
		return s.groups.takeMaterial(fresh, answer.Extras().FreshKey)
	case protection.Fresh():
		return nil
	case protection.Encrypted && named == "" && l.Extended():
		return ErrNotEncrypted
	}
	// Another vendor's server need not repeat that the group is encrypted.
	claim := Protection{Encrypted: protection.Encrypted || claimedIn(answer).Encrypted, Preconfigured: named, OpenedClear: protection.OpenedClear}
	if !rejoining && named != "" { // the client only proposes the preconfigured group of a new session
		protection.Preconfigured = named
	}
	protection, err := protection.admit(claim)
	if err == nil && protection.Preconfigured != "" {
		_, err = s.groups.keyring.SendingKey(protection.Preconfigured)
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	s.protection = protection
	s.mu.Unlock()
	if s.oneShot {
		return nil
	}
	return s.groups.choose(id, protection, true)
}

// TakeKey takes a new fresh key from the media plane, where it comes ahead of all that is under it.
func (s *Session) TakeKey(notice wire.FreshKeyNotice) error {
	_, fresh := s.state()
	if fresh == nil {
		return errors.New("the group has no keys of its own")
	}
	return s.groups.takeMaterial(fresh, &notice.Key)
}

// FetchKey learns of a new fresh key that was made while the invitation rang.
func (s *Session) FetchKey(ctx context.Context, l *link.Link) {
	if _, fresh := s.state(); fresh != nil {
		_ = s.groups.fetch(ctx, l, fresh) // the media plane brings the key too, and a fault there is shown
	}
}

// Seal encrypts a payload for the session.
func (s *Session) Seal(payload []byte) ([]byte, error) {
	key, err := s.sendingKey()
	if err != nil {
		return nil, err
	}
	return protect.Seal(key, payload, time.Now())
}

func (s *Session) sendingKey() (protect.Key, error) {
	protection, fresh := s.state()
	if fresh != nil {
		key, err := s.groups.currentKey(fresh)
		return payloadKey(key), err
	}
	group := protection.Preconfigured
	if group == "" {
		var err error
		if group, err = s.groups.keyring.ProposedGroup(); err != nil {
			return protect.Key{}, err
		}
	}
	return s.groups.keyring.SendingKey(group)
}

// Opener returns what opens the payloads that come in the session.
func (s *Session) Opener(id mcdata.GroupID) Opener {
	protection, fresh := s.state()
	opener := Opener{keyring: s.groups.keyring, encrypted: protection.Encrypted, preconfigured: protection.Preconfigured, fresh: fresh}
	if s.oneShot {
		return s.groups.asStrictAsGroup(id, opener)
	}
	return opener
}
