package keys

import (
	"cmp"
	"context"
	"sync"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Groups keeps each ad hoc group's [Protection] in the journal, where all processes of
// the profile see it. It keeps fresh keys in memory alone, as the server repeats the newest.
type Groups struct {
	device  *device.Device
	keyring *Keyring

	recording sync.Mutex                                 // held from reading a record to storing it; readers do not take it
	unstored  device.Recent[mcdata.GroupID, *Protection] // the records that the journal has failed to store
	fresh     device.Recent[mcdata.GroupID, *freshKeys]
	rekeying  tasks.Mutex // one change of a group with a fresh key at a time
}

// NewGroups returns the groups that a device's journal knows.
func NewGroups(d *device.Device, keyring *Keyring) *Groups {
	return &Groups{device: d, keyring: keyring}
}

func protectionRecord(id mcdata.GroupID) string { return "protection/" + string(id) }

// Protection returns that of a group. It is the zero value for one that the profile does not know.
func (g *Groups) Protection(id mcdata.GroupID) Protection { return *cmp.Or(g.load(id), &Protection{}) }

// Knows reports whether a group's protection is recorded.
func (g *Groups) Knows(id mcdata.GroupID) bool { return g.load(id) != nil }

// load returns nil for a group that the profile does not know.
func (g *Groups) load(id mcdata.GroupID) *Protection {
	if id == "" {
		return nil
	}
	if known, ok := g.unstored.Get(id); ok {
		return known
	}
	if known, ok := device.Load[*Protection](g.device, protectionRecord(id)); ok {
		return known
	}
	return g.loadFromFirstRelease(id)
}

// loadFromFirstRelease reads the session's own record, which is all that the first release kept.
func (g *Groups) loadFromFirstRelease(id mcdata.GroupID) *Protection {
	stored, ok := device.Load[struct {
		Initiator mcdata.UserID `json:"initiator"`
		Encrypted bool          `json:"encrypted"`
		FreshKey  bool          `json:"fresh_key"`
		Ended     bool          `json:"ended"`
	}](g.device, "group/"+string(id))
	switch {
	case ok && stored.FreshKey:
		return &Protection{Encrypted: true, FreshFrom: stored.Initiator}
	case ok && !stored.Ended:
		return &Protection{Encrypted: stored.Encrypted}
	default:
		return nil
	}
}

// update replaces a group's record with what a function makes of it. Nil stands for no record.
func (g *Groups) update(id mcdata.GroupID, change func(known *Protection) (*Protection, error)) error {
	g.recording.Lock()
	defer g.recording.Unlock()
	before := g.load(id)
	after, err := change(before)
	if err != nil || after == before {
		return err
	}
	stored := device.Store(g.device, protectionRecord(id), after)
	if _, failedBefore := g.unstored.Get(id); failedBefore || !stored {
		g.unstored.Put(id, after)
	}
	return nil
}

// admit checks what an invitation says of a group against what is known of it, and records the result.
func (g *Groups) admit(id mcdata.GroupID, claim Protection) (admitted Protection, err error) {
	err = g.update(id, func(known *Protection) (_ *Protection, err error) {
		admitted = claim
		if known != nil {
			admitted, err = known.admit(claim)
		}
		return &admitted, err
	})
	return admitted, err
}

// choose records the user's choice for a group that they open. Unless the user has picked
// the ID, it must be new: or else the server could put one group's choice on another.
func (g *Groups) choose(id mcdata.GroupID, chosen Protection, usersID bool) error {
	return g.update(id, func(known *Protection) (*Protection, error) {
		switch {
		case known != nil && !usersID:
			return nil, ErrIDInUse
		case known != nil && *known == chosen:
			return known, nil
		default:
			return &chosen, nil
		}
	})
}

// Release frees an ended group's ID for any new group. What the user sends in that one is still
// encrypted, so a false release gains a server nothing. An ID that had a fresh key is never freed.
func (g *Groups) Release(id mcdata.GroupID) {
	_ = g.update(id, func(known *Protection) (*Protection, error) {
		if known != nil && known.Fresh() {
			return known, nil
		}
		return nil, nil
	})
}

// ProposedGroup returns the preconfigured group to name in a request for a group, which is
// empty for a new one. It returns "" for a group with a fresh key.
func (g *Groups) ProposedGroup(id mcdata.GroupID) (mcdata.GroupID, error) {
	if known := g.Protection(id); known.Fresh() || known.Preconfigured != "" {
		return known.Preconfigured, nil
	}
	return g.keyring.ProposedGroup()
}

// KeyFor returns the key for a message or a file outside a session's media plane. The group is
// empty for a list or criteria. The server names a group with a fresh key as its own preconfigured group.
func (g *Groups) KeyFor(ctx context.Context, l *link.Link, id, named mcdata.GroupID) (protect.Key, error) {
	known := g.Protection(id)
	switch {
	case id != "" && named == id:
		key, err := g.fetchCurrentKey(ctx, l, id)
		return payloadKey(key), err
	case known.Fresh():
		return protect.Key{}, ErrNotFresh
	case known.Preconfigured != "" && named != known.Preconfigured:
		return protect.Key{}, ErrOtherKey
	default:
		return g.keyring.SendingKey(named)
	}
}
