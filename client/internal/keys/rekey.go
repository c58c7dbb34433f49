package keys

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// This file is the initiator's side of a group with a fresh key (TR 23.700-76 §7.1.3.1.1).

// materialBatch is how many users' I_MESSAGEs share a request, at about 1 KB each.
const materialBatch = 16

// holdersRecord is where the journal keeps who is given a group's keys. The list is the
// initiator's own, so that a server cannot have a key sent to someone of its choice.
func holdersRecord(id mcdata.GroupID) string { return "key-holders/" + string(id) }

// Holders returns whom this profile has given a group's fresh key, and not removed since.
func (g *Groups) Holders(id mcdata.GroupID) []mcdata.UserID {
	holders, _ := device.Load[[]mcdata.UserID](g.device, holdersRecord(id))
	return holders
}

// CanMakeFreshKey returns an error if the user cannot sign a key.
func (k *Keyring) CanMakeFreshKey() error {
	if err := k.wallet().CanSign(string(k.device.User), time.Now()); err != nil {
		return fault.New(fault.ErrNoKey, "a fresh key must be signed, and %v", err)
	}
	return nil
}

// keyAfter makes a key that is newer than a time. MIKEY carries whole seconds, and the time orders a group's keys.
func keyAfter(earlier time.Time) keystore.GroupKey {
	key := keystore.NewGroupKey()
	if !key.Activates.After(earlier) {
		key.Activates = earlier.Add(time.Second)
	}
	return key
}

// sendMaterial gives the server an I_MESSAGE with a key for each user.
func (g *Groups) sendMaterial(ctx context.Context, l *link.Link, key keystore.GroupKey, users []mcdata.UserID) error {
	wallet := g.keyring.wallet()
	work, ctx := errgroup.WithContext(ctx)
	work.SetLimit(runtime.GOMAXPROCS(0))
	for batch := range slices.Chunk(users, materialBatch) {
		work.Go(func() error {
			request := wire.GiveKey{Group: key.Groups[0], Key: key.ID}
			for _, user := range batch {
				message, err := keymessage.Seal(key, user, string(g.device.User), wallet)
				if err = errors.Join(err, ctx.Err()); err != nil {
					return err
				}
				request.Material = append(request.Material, wire.KeyMessage{User: user, Data: message})
			}
			_, err := l.Ask(ctx, "pass on a fresh key", request)
			return err
		})
	}
	return work.Wait()
}

// Rekey sends the group's key to those who are added or, if anyone is removed, a new key to all
// who stay. It then calls modify with the ID of that key, and the server starts to use it
// with that modification. It returns those who had the key and have lost it.
func (g *Groups) Rekey(ctx context.Context, l *link.Link, id mcdata.GroupID, add, remove []mcdata.UserID, modify func(mcdata.KeyID) error) (lost []mcdata.UserID, err error) {
	if err := g.rekeying.Lock(ctx); err != nil {
		return nil, err
	}
	defer g.rekeying.Unlock()
	before, ok := device.Load[[]mcdata.UserID](g.device, holdersRecord(id))
	if !ok {
		return nil, fault.Invalid("%s has a fresh key: change it with the profile that opened it", id)
	}
	key, err := g.fetchCurrentKey(ctx, l, id)
	if err != nil {
		return nil, err
	}
	holders, recipients := device.Union(device.Without(before, remove...), add, []mcdata.UserID{g.device.User}), add
	if len(remove) > 0 {
		key, recipients = keyAfter(key.Activates), holders
		key.Groups = []mcdata.GroupID{id}
	}
	if err := g.sendMaterial(ctx, l, key, recipients); err != nil {
		return nil, err
	}
	// The holders are stored first. If the answer is lost, the removed users then get no later key.
	if !device.Store(g.device, holdersRecord(id), holders) {
		return nil, errors.New("nothing was changed, as the journal cannot note who holds the group's key")
	}
	err = modify(key.ID)
	if fault.AsRefusal(err) != nil {
		device.Store(g.device, holdersRecord(id), before)
	}
	if err != nil || len(remove) == 0 {
		return nil, err
	}
	g.addFreshKey(g.freshKeysOf(id, g.device.User), key)
	g.confirm(ctx, l, id, key.ID)
	return device.Without(before, holders...), nil
}

// confirm returns once all who stay have the new key, or else warns.
func (g *Groups) confirm(ctx context.Context, l *link.Link, id mcdata.GroupID, key mcdata.KeyID) {
	answer, err := l.Ask(ctx, "confirm a fresh key", wire.ConfirmKey{Group: id, Key: key})
	if err != nil && !fault.RefusedWith(err, mcdata.WarnUnknownGroup) { // the removal may have ended the group
		g.device.Warn("it is not known whether everyone in %s has its new key: %v", id.Name(), err)
	}
	if answer.Outcome == nil || len(answer.Outcome.Pending) == 0 {
		return
	}
	var names []string
	for _, user := range answer.Outcome.Pending {
		names = append(names, user.Name())
	}
	g.device.Warn("the new key of %s has not reached %s; until it does, what they send is under the old one", id.Name(), strings.Join(names, ", "))
}
