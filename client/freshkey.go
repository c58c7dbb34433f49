package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

var errNotFresh = errors.New("the server would have this group use another key than its own fresh one, so nothing was sent")

// freshKeys is the keys that a group's initiator has made for it. They are kept in
// memory alone: the server repeats the newest in each invitation.
type freshKeys struct {
	initiator mcdata.UserID

	mu   sync.Mutex
	keys []keystore.GroupKey
}

func (f *freshKeys) add(key keystore.GroupKey) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.keys = append(f.keys, key)
}

func (f *freshKeys) find(id mcdata.KeyID) (protect.Key, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if i := slices.IndexFunc(f.keys, func(key keystore.GroupKey) bool { return key.ID == id }); i >= 0 {
		return protect.Key{ID: id, Secret: f.keys[i].Secret}, true
	}
	return protect.Key{}, false
}

// newest goes by the times that the initiator signed, so a key that is replayed does not come back into use.
func (f *freshKeys) newest() (keystore.GroupKey, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.keys) == 0 {
		return keystore.GroupKey{}, kindError{ErrNoKey, "the group's fresh key has not come; ask its initiator to add you again"}
	}
	return slices.MaxFunc(f.keys, func(a, b keystore.GroupKey) int { return a.Activates.Compare(b.Activates) }), nil
}

// currentKey refuses a key that the profile knows to be replaced, as after a restart the server could replay one.
func (c *Client) currentKey(f *freshKeys, id mcdata.GroupID) (keystore.GroupKey, error) {
	key, err := f.newest()
	if known, _ := c.protectionOf(id); err == nil && key.Activates.Before(known.NewestKey) {
		return keystore.GroupKey{}, kindError{ErrNoKey, "the server has passed on only a fresh key that has since been replaced, so nothing was sent"}
	}
	return key, err
}

func (c *Client) freshSendingKey(f *freshKeys, id mcdata.GroupID) (protect.Key, error) {
	key, err := c.currentKey(f, id)
	return protect.Key{ID: key.ID, Secret: key.Secret}, err
}

func (c *Client) addFreshKey(f *freshKeys, key keystore.GroupKey) {
	f.add(key)
	c.noteFreshKey(key.Groups[0], f.initiator, key.Activates)
}

// takeMaterial accepts a key only from the group's initiator, and only for that group.
func (c *Client) takeMaterial(f *freshKeys, group mcdata.GroupID, given *wire.FreshKey) error {
	if given == nil {
		return errNotFresh
	}
	if _, known := f.find(given.ID); known {
		return nil
	}
	if len(given.Material) != 1 || f.initiator == "" {
		return errors.New("the group has a fresh key, and its initiator has sent none for this user")
	}
	if string(f.initiator) == c.config.Profile.GMS { // its signature is on the preconfigured keys
		return errNotFresh
	}
	key, _, err := keymessage.Open(given.Material[0].Data, c.user(), string(f.initiator), c.wallet())
	if err != nil {
		return fmt.Errorf("the group's fresh key cannot be opened: %w", err)
	}
	if key.ID != given.ID || key.Revoked || !slices.Equal(key.Groups, []mcdata.GroupID{group}) {
		return errors.New("the fresh key that came was not made for this group")
	}
	c.addFreshKey(f, key)
	return nil
}

// takeInvitationKey refuses an invitation that this device could not read, or that weakens a known group.
func (s *session) takeInvitationKey(body wire.Body) error {
	c, id, claim := s.client, body.Params().CallingGroup, claimedProtection(body)
	known, isKnown := c.protectionOf(id)
	if _, err := known.admit(claim); err != nil && isKnown && !s.oneShot {
		return err
	}
	var err error
	if claim.fresh() {
		f := &freshKeys{initiator: claim.FreshFrom}
		if !isKnown || known.FreshFrom == claim.FreshFrom {
			f = c.freshKeysOf(id, claim.FreshFrom)
		}
		s.fresh.Store(f)
		if err = c.takeMaterial(f, id, body.Extras().FreshKey); err == nil {
			newest, _ := f.newest()
			claim.NewestKey = newest.Activates
		}
	} else {
		err = c.checkKeyFor(claim.Preconfigured)
	}
	if err == nil && id != "" && !s.oneShot {
		claim, err = c.admitProtection(id, claim)
	}
	s.protection = claim
	return err
}

// checkAnswer takes the answer to a set-up, or that to a rejoin, which brings a fresh key.
func (s *session) checkAnswer(answer wire.Body, rejoining bool) error {
	c, id, named := s.client, s.snapshot().ID, answer.Params().Preconfigured
	s.mu.Lock()
	p := s.protection
	s.mu.Unlock()
	switch {
	case p.fresh() && named != id:
		return errNotFresh
	case p.fresh() && rejoining:
		return c.takeMaterial(s.fresh.Load(), id, answer.Extras().FreshKey)
	case p.fresh():
		return nil
	case p.Encrypted && named == "" && s.link.extended():
		return errNotEncrypted
	}
	claim := protection{Encrypted: p.Encrypted || claimedProtection(answer).Encrypted, Preconfigured: named}
	if !rejoining { // the server picks the preconfigured group of a new one
		claim.Preconfigured, p.Preconfigured = cmp.Or(named, p.Preconfigured), ""
	}
	p, err := p.admit(claim)
	if err == nil && p.Encrypted && p.Preconfigured != "" {
		_, err = c.sendingKey(p.Preconfigured)
	}
	if err == nil && !s.oneShot {
		err = c.chooseProtection(id, p, true)
	}
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.protection = p
	}
	return err
}

// takeRekey takes a new key from the media plane, where it comes ahead of all that is under it.
func (s *session) takeRekey(body wire.Body) *turnedAway {
	id, err := s.snapshot().ID, errors.New("the group has no keys of its own")
	if f := s.fresh.Load(); f != nil {
		err = s.client.takeMaterial(f, id, body.Extras().FreshKey)
	}
	if err != nil {
		s.client.warn("a new key for %s was refused: %v", id, err)
		return &turnedAway{sip.StatusBadRequest, err.Error()}
	}
	return nil
}

// catchUp learns of a rekey that happened while the invitation rang, before anything can be sent.
func (s *session) catchUp(ctx context.Context) {
	if f := s.fresh.Load(); f != nil {
		_ = s.client.fetchFreshKey(ctx, s.link, f, s.snapshot().ID) // the media plane brings it too, and tells of a fault
	}
}

func (c *Client) fetchFreshKey(ctx context.Context, l *link, f *freshKeys, id mcdata.GroupID) error {
	answer, err := c.askOfKey(ctx, l, id, wire.FreshKey{})
	if err != nil {
		return err
	}
	return c.takeMaterial(f, id, answer.FreshKey)
}

func (c *Client) askOfKey(ctx context.Context, l *link, id mcdata.GroupID, request wire.FreshKey) (wire.Extension, error) {
	body := wire.Body{Info: &wire.Info{RequestURI: string(id)}, Extension: &wire.Extension{FreshKey: &request}}
	answer, err := c.request(ctx, l, sip.MESSAGE, wire.ServiceSDS, body)
	return answer.Extras(), err
}

func (c *Client) hadFreshKey(id mcdata.GroupID) bool {
	known, _ := c.protectionOf(id)
	return known.fresh()
}

// keysOfGroup returns the keys of a group that has fresh ones, with the one in use among them.
func (c *Client) keysOfGroup(ctx context.Context, l *link, id mcdata.GroupID) (*freshKeys, error) {
	known, _ := c.protectionOf(id)
	if !known.fresh() {
		return nil, kindError{ErrNoKey, fmt.Sprintf("%s has a fresh key, and this profile has not joined it; send from a device that has", id)}
	}
	f := c.freshKeysOf(id, known.FreshFrom)
	return f, c.fetchFreshKey(ctx, l, f, id)
}

// keyFor returns the key for what goes outside a session's media plane. The server
// names a group with a fresh key as its own preconfigured group.
func (c *Client) keyFor(ctx context.Context, out *outgoing, named mcdata.GroupID) (protect.Key, error) {
	id := out.target.Group
	known, _ := c.protectionOf(id)
	switch {
	case id != "" && named == id:
		f, err := c.keysOfGroup(ctx, out.link, id)
		if err != nil {
			return protect.Key{}, err
		}
		return c.freshSendingKey(f, id)
	case known.fresh():
		return protect.Key{}, errNotFresh
	case known.Preconfigured != "" && named != known.Preconfigured:
		return protect.Key{}, errOtherKey
	default:
		return c.sendingKey(named)
	}
}

// keysOfFile refuses an offer that this device could not read. A fresh key comes
// with the offer, as a download may outlast its group.
func (c *Client) keysOfFile(env envelope, body wire.Body) (envelope, error) {
	given := body.Extras().FreshKey
	if given == nil && env.fresh == nil {
		return env, c.checkKeyFor(env.preconfigured)
	}
	if env.fresh == nil {
		if _, known := c.protectionOf(env.group); known {
			return env, errOtherKey
		}
		env.fresh = &freshKeys{initiator: given.Initiator}
	}
	return env, c.takeMaterial(env.fresh, env.group, given)
}
