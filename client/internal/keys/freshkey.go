package keys

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// freshKeys is the keys that a group's initiator has made for it alone.
type freshKeys struct {
	group     mcdata.GroupID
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
		return payloadKey(f.keys[i]), true
	}
	return protect.Key{}, false
}

// newest goes by the times that the initiator signed, so a key that is replayed does not come back into use.
func (f *freshKeys) newest() (keystore.GroupKey, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.keys) == 0 {
		return keystore.GroupKey{}, fault.New(fault.ErrNoKey, "the group's fresh key has not come; ask its initiator to add you again")
	}
	return slices.MaxFunc(f.keys, func(a, b keystore.GroupKey) int { return a.Activates.Compare(b.Activates) }), nil
}

// freshKeysOf returns the keys that this process has for a group, from the given initiator.
func (g *Groups) freshKeysOf(id mcdata.GroupID, initiator mcdata.UserID) *freshKeys {
	return g.fresh.Update(id, func(f *freshKeys, known bool) *freshKeys {
		if known && f.initiator == initiator {
			return f
		}
		return &freshKeys{group: id, initiator: initiator}
	})
}

// addFreshKey keeps a key, and records its time so that no process of the profile sends under an older one.
func (g *Groups) addFreshKey(f *freshKeys, key keystore.GroupKey) {
	f.add(key)
	_ = g.update(f.group, func(known *Protection) (*Protection, error) {
		if known == nil || known.FreshFrom != f.initiator || !key.Activates.After(known.NewestKey) {
			return known, nil
		}
		newer := *known
		newer.NewestKey = key.Activates
		return &newer, nil
	})
}

// currentKey returns the key to send under. After a restart the server could replay one that has been replaced.
func (g *Groups) currentKey(f *freshKeys) (keystore.GroupKey, error) {
	key, err := f.newest()
	if err == nil && key.Activates.Before(g.Protection(f.group).NewestKey) {
		return keystore.GroupKey{}, fault.New(fault.ErrNoKey, "the server has passed on only a fresh key that has since been replaced, so nothing was sent")
	}
	return key, err
}

// takeMaterial accepts a key only under the initiator's signature, and only if it was made for this group.
func (g *Groups) takeMaterial(f *freshKeys, given *wire.FreshKey) error {
	// The group management server is no initiator. Its signature is on the preconfigured keys.
	if given == nil || f.initiator != "" && string(f.initiator) == g.keyring.gms {
		return ErrNotFresh
	}
	if _, known := f.find(given.ID); known {
		return nil
	}
	if len(given.Material) != 1 || f.initiator == "" {
		return errors.New("the group has a fresh key, and its initiator has sent none for this user")
	}
	key, _, err := keymessage.Open(given.Material[0].Data, g.device.User, string(f.initiator), g.keyring.wallet())
	if err != nil {
		return fmt.Errorf("the group's fresh key cannot be opened: %w", err)
	}
	if key.ID != given.ID || key.Revoked || !slices.Equal(key.Groups, []mcdata.GroupID{f.group}) {
		return errors.New("the fresh key that came was not made for this group")
	}
	g.addFreshKey(f, key)
	return nil
}

// fetch asks the server for the key that is in use.
func (g *Groups) fetch(ctx context.Context, l *link.Link, f *freshKeys) error {
	answer, err := l.Ask(ctx, "pass on a fresh key", wire.FetchKey{Group: f.group})
	if err != nil {
		return err
	}
	return g.takeMaterial(f, answer.FreshKey)
}

// fetchCurrentKey is for a process that may not be in the group's session, and so may have missed a new key.
func (g *Groups) fetchCurrentKey(ctx context.Context, l *link.Link, id mcdata.GroupID) (keystore.GroupKey, error) {
	known := g.Protection(id)
	if !known.Fresh() {
		return keystore.GroupKey{}, fault.New(fault.ErrNoKey, "%s has a fresh key, and this profile has not joined it; send from a device that has", id)
	}
	f := g.freshKeysOf(id, known.FreshFrom)
	if err := g.fetch(ctx, l, f); err != nil {
		return keystore.GroupKey{}, err
	}
	return g.currentKey(f)
}
