package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/keymessage"
	"github.com/adhoc-mcx/muster/internal/protect"
	"github.com/adhoc-mcx/muster/internal/wire"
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

func (f *freshKeys) sendingKey() (protect.Key, error) {
	key, err := f.newest()
	return protect.Key{ID: key.ID, Secret: key.Secret}, err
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
	key, _, err := keymessage.Open(given.Material[0].Data, c.user(), string(f.initiator), c.wallet())
	if err != nil {
		return fmt.Errorf("the group's fresh key cannot be opened: %w", err)
	}
	if key.ID != given.ID || key.Revoked || !slices.Equal(key.Groups, []mcdata.GroupID{group}) {
		return errors.New("the fresh key that came was not made for this group")
	}
	f.add(key)
	return nil
}

// takeInvitationKey refuses an invitation that this device could not read.
func (s *session) takeInvitationKey(body wire.Body) error {
	info, given := body.Params(), body.Extras().FreshKey
	if given == nil {
		return s.client.checkKeyFor(info.Preconfigured)
	}
	s.group.Initiator, s.group.FreshKey, s.group.Encrypted = info.CallingUser, true, true
	s.expectFreshKey()
	return s.client.takeMaterial(s.fresh.Load(), info.CallingGroup, given)
}

// expectFreshKey fixes whose keys count, before the server can say otherwise.
func (s *session) expectFreshKey() {
	if g := s.snapshot(); g.FreshKey {
		s.fresh.CompareAndSwap(nil, &freshKeys{initiator: g.Initiator})
	}
}

// checkFreshAnswer takes the answer to a set-up, or that to a rejoin, which brings the key.
func (s *session) checkFreshAnswer(answer wire.Body) error {
	id, f := s.snapshot().ID, s.fresh.Load()
	if answer.Params().Preconfigured != id {
		return errNotFresh
	}
	if _, err := f.newest(); err == nil {
		return nil
	}
	return s.client.takeMaterial(f, id, answer.Extras().FreshKey)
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
	if id == "" {
		return false
	}
	g, _ := c.Group(id)
	return g.FreshKey
}

// keysOfGroup returns the keys of a group that has fresh ones, with the one in use among them.
func (c *Client) keysOfGroup(ctx context.Context, l *link, id mcdata.GroupID) (*freshKeys, error) {
	g, _ := c.Group(id)
	if !g.FreshKey {
		return nil, kindError{ErrNoKey, fmt.Sprintf("%s has a fresh key, and this profile has not joined it; send from a device that has", id)}
	}
	f := &freshKeys{initiator: g.Initiator}
	if s := c.session(id); s != nil && s.fresh.Load() != nil {
		f = s.fresh.Load()
	}
	return f, c.fetchFreshKey(ctx, l, f, id)
}

// keyFor returns the key for what goes outside a session's media plane. The server
// names a group with a fresh key as its own preconfigured group.
func (c *Client) keyFor(ctx context.Context, out *outgoing, named mcdata.GroupID) (protect.Key, error) {
	id := out.target.Group
	if id == "" {
		return c.sendingKey(named)
	}
	if named != id {
		if stored, _ := c.storedGroup(id); stored.FreshKey && !stored.Ended {
			return protect.Key{}, errNotFresh
		}
		return c.sendingKey(named)
	}
	f, err := c.keysOfGroup(ctx, out.link, id)
	if err != nil {
		return protect.Key{}, err
	}
	return f.sendingKey()
}

// keysOfFile refuses an offer that this device could not read. A fresh key comes
// with the offer, as a download may outlast its group.
func (c *Client) keysOfFile(env envelope, body wire.Body) (envelope, error) {
	given := body.Extras().FreshKey
	if given == nil && env.fresh == nil {
		return env, c.checkKeyFor(env.preconfigured)
	}
	if env.fresh == nil {
		env.fresh = &freshKeys{initiator: given.Initiator}
	}
	return env, c.takeMaterial(env.fresh, env.group, given)
}
