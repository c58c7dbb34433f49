package client

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// materialBatch is how many users' I_MESSAGEs share a request, at about 1 KB each.
const materialBatch = 16

func (c *Client) checkFreshKey(l *link, o OpenOptions) error {
	switch {
	case !o.FreshKey:
		return nil
	case len(o.To) == 0:
		return invalid("a fresh key goes to users whom you name: use --to, or leave --fresh-key out")
	case o.Clear:
		return invalid("a group is either in the clear or under a fresh key: leave out --clear or --fresh-key")
	case !l.extended():
		return errors.New("this server cannot pass on a fresh key: that needs Muster's extensions; leave --fresh-key out")
	}
	if err := c.wallet().CanSign(string(c.user()), time.Now()); err != nil {
		return kindError{ErrNoKey, fmt.Sprint("a fresh key must be signed, and ", err)}
	}
	return nil
}

// holdersRecord is where the journal keeps who is given a group's keys. The list is the
// initiator's own, so that a server cannot have a key sent to someone of its choice.
func holdersRecord(id mcdata.GroupID) string { return "key-holders/" + string(id) }

// makeFreshKey asks for a fresh key in a set-up's body. The function that it returns
// sends the security material, once the group has its ID (TR 23.700-76 §7.1.3.1.1 step 4).
func (s *session) makeFreshKey(body wire.Body, o OpenOptions) (returned func(mcdata.GroupID)) {
	c, key := s.client, keystore.NewGroupKey()
	if earlier, _ := c.protectionOf(s.usersID); !key.Activates.After(earlier.NewestKey) { // the time orders the keys
		key.Activates = earlier.NewestKey.Add(time.Second)
	}
	body.Info.EndToEnd, body.Extension.FreshKey = true, &wire.FreshKey{ID: key.ID}
	s.protection = protection{Encrypted: true, FreshFrom: c.user()}
	s.fresh.Store(&freshKeys{initiator: c.user()})
	return func(id mcdata.GroupID) {
		key.Groups = []mcdata.GroupID{id}
		f := c.newFreshKeys(id)
		c.addFreshKey(f, key)
		s.fresh.Store(f)
		holders := union(o.To, o.Require, []mcdata.UserID{c.user()})
		c.tasks.Go(func() {
			store(c, holdersRecord(id), holders)
			if err := c.sendMaterial(c.open, s.link, key, holders); err != nil {
				s.cancel(fmt.Errorf("%w, as its key could not be sent: %w", errSetupCanceled, err))
			}
		})
		if o.Returned != nil {
			o.Returned(id)
		}
	}
}

func union(lists ...[]mcdata.UserID) []mcdata.UserID {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}

func without[Item comparable](items []Item, unwanted ...Item) []Item {
	return slices.DeleteFunc(slices.Clone(items), func(item Item) bool { return slices.Contains(unwanted, item) })
}

// sendMaterial gives the server an I_MESSAGE for each user.
func (c *Client) sendMaterial(ctx context.Context, l *link, key keystore.GroupKey, users []mcdata.UserID) error {
	wallet := c.wallet()
	work, ctx := errgroup.WithContext(ctx)
	work.SetLimit(runtime.GOMAXPROCS(0))
	for batch := range slices.Chunk(users, materialBatch) {
		work.Go(func() error {
			request := wire.FreshKey{ID: key.ID}
			for _, user := range batch {
				message, err := keymessage.Seal(key, user, string(c.user()), wallet)
				if err = errors.Join(err, ctx.Err()); err != nil {
					return err
				}
				request.Material = append(request.Material, wire.KeyMessage{User: user, Data: message})
			}
			_, err := c.askOfKey(ctx, l, key.Groups[0], request)
			return err
		})
	}
	return work.Wait()
}

// modifyWithKeys sends the key to those who are added or, if anyone is removed, a
// new key to all who stay. The server starts to use that with the modification.
func (c *Client) modifyWithKeys(ctx context.Context, id mcdata.GroupID, change Change, body wire.Body) (Outcome, error) {
	l, err := c.online()
	if s := c.session(id); err == nil && s != nil && s.answered() {
		err = s.awaitLive(ctx)
	}
	if err != nil {
		return Outcome{}, err
	}
	if err := c.rekeying.Lock(ctx); err != nil {
		return Outcome{}, err
	}
	defer c.rekeying.Unlock()
	before, ok := load[[]mcdata.UserID](c, holdersRecord(id))
	if !ok {
		return Outcome{}, invalid("%s has a fresh key: change it with the profile that opened it", id)
	}
	holders := union(without(before, change.Remove...), change.Add, []mcdata.UserID{c.user()})
	key, err := c.keyForChange(ctx, l, id, change, holders)
	if err != nil {
		return Outcome{}, err
	}
	// This comes first so that, if the answer is lost, the removed get no later key.
	if !store(c, holdersRecord(id), holders) {
		return Outcome{}, errors.New("nothing was changed, as the journal cannot note who holds the group's key")
	}
	body.Extension = &wire.Extension{FreshKey: &wire.FreshKey{ID: key.ID}}
	outcome, err := c.modify(ctx, id, change, body)
	if _, refused := errors.AsType[*Refusal](err); refused {
		store(c, holdersRecord(id), before)
	}
	if err == nil && len(change.Remove) > 0 {
		c.confirmRekey(ctx, l, key)
		// One whom the server no longer knows has lost the key all the same.
		outcome.Unreached = slices.DeleteFunc(outcome.Unreached, func(miss Miss) bool {
			return slices.Contains(before, miss.User) && !slices.Contains(holders, miss.User)
		})
	}
	return outcome, err
}

func (c *Client) keyForChange(ctx context.Context, l *link, id mcdata.GroupID, change Change, holders []mcdata.UserID) (keystore.GroupKey, error) {
	f, err := c.keysOfGroup(ctx, l, id)
	if err != nil {
		return keystore.GroupKey{}, err
	}
	current, err := c.currentKey(f, id)
	if err != nil {
		return current, err
	}
	if len(change.Remove) == 0 {
		return current, c.sendMaterial(ctx, l, current, change.Add)
	}
	next := keystore.NewGroupKey(id)
	if !next.Activates.After(current.Activates) { // MIKEY carries whole seconds, and the time orders the keys
		next.Activates = current.Activates.Add(time.Second)
	}
	return next, c.sendMaterial(ctx, l, next, holders)
}

// confirmRekey returns once all who stay have the new key, or else warns.
func (c *Client) confirmRekey(ctx context.Context, l *link, key keystore.GroupKey) {
	id := key.Groups[0]
	c.addFreshKey(c.freshKeysOf(id, c.user()), key)
	answer, err := c.askOfKey(ctx, l, id, wire.FreshKey{ID: key.ID, Confirm: true})
	var behind []string
	for _, user := range outcomeOf(answer.Outcome).Pending {
		behind = append(behind, user.Name())
	}
	if err != nil && !refusedWith(err, mcdata.WarnUnknownGroup) { // the removal may have ended it
		c.warn("it is not known whether everyone in %s has its new key: %v", id.Name(), err)
	} else if len(behind) > 0 {
		c.warn("the new key of %s has not reached %s; until it does, what they send is under the old one", id.Name(), strings.Join(behind, ", "))
	}
}
