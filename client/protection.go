package client

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

var (
	errOtherKey = errors.New("the server would put this group under another key than the one it began with")
	errIDInUse  = errors.New("the server gave the new group the ID of another group, so nothing was sent")
)

// protection is how a group's payloads are encrypted. The profile records it when it first
// meets the group, and from then on the record decides, whatever the server says.
type protection struct {
	Encrypted     bool           `json:"encrypted"`
	Preconfigured mcdata.GroupID `json:"preconfigured"` // whose key encrypts it, if the server has said
	// FreshFrom is the initiator whose signature the group's own keys must bear. It is empty if there are none.
	FreshFrom mcdata.UserID `json:"fresh_from"`
	// NewestKey is when the newest such key was made. A removed user holds the older ones.
	NewestKey time.Time `json:"newest_key"`
	// OpenedClear means that the user opened the group, and chose not to encrypt it.
	OpenedClear bool `json:"opened_clear"`
}

// claimedProtection returns what the server says of a group in an invitation or an answer.
func claimedProtection(body wire.Body) protection {
	info := body.Params()
	if body.Extras().FreshKey != nil {
		return protection{Encrypted: true, FreshFrom: cmp.Or(info.CallingUser, unknownSender)}
	}
	return protection{Encrypted: info.EndToEnd || info.Preconfigured != "", Preconfigured: info.Preconfigured}
}

func (p protection) fresh() bool { return p.FreshFrom != "" }

// admit returns the protection after a claim of the server's, which may add to it but not change it.
func (p protection) admit(claim protection) (protection, error) {
	switch {
	case p.fresh() && claim.FreshFrom != p.FreshFrom:
		return p, fmt.Errorf("this group has a fresh key from %s, and the server would put it under another; a new group needs another ID", p.FreshFrom.Name())
	case p.Encrypted && !claim.Encrypted:
		return p, errors.New("this group is encrypted end to end, and the server would have it in the clear")
	case !p.fresh() && claim.fresh(), p.Preconfigured != "" && claim.Preconfigured != "" && claim.Preconfigured != p.Preconfigured:
		return p, errOtherKey
	}
	p.Encrypted, p.Preconfigured = claim.Encrypted, cmp.Or(p.Preconfigured, claim.Preconfigured)
	p.OpenedClear = p.OpenedClear && !p.Encrypted
	return p, nil
}

// protections keeps each group's protection in the journal, for all processes of the profile.
type protections struct {
	mu       sync.Mutex                          // held from reading a record to storing it
	unstored recent[mcdata.GroupID, *protection] // what the journal has failed to store
	fresh    recent[mcdata.GroupID, *freshKeys]
}

func protectionRecord(id mcdata.GroupID) string { return "protection/" + string(id) }

func (c *Client) protectionOf(id mcdata.GroupID) (protection, bool) {
	c.protections.mu.Lock()
	defer c.protections.mu.Unlock()
	if p := c.loadProtection(id); p != nil {
		return *p, true
	}
	return protection{}, false
}

func (c *Client) loadProtection(id mcdata.GroupID) *protection {
	if p, ok := c.protections.unstored.values[id]; ok || id == "" {
		return p
	}
	if p, ok := load[*protection](c, protectionRecord(id)); ok {
		return p
	}
	// The first release kept only the group's own record.
	switch g, ok := c.storedGroup(id); {
	case ok && g.FreshKey:
		return &protection{Encrypted: true, FreshFrom: g.Initiator}
	case ok && !g.Ended:
		return &protection{Encrypted: g.Encrypted}
	default:
		return nil
	}
}

// changeProtection replaces a group's record, which is nil if there is none.
func (c *Client) changeProtection(id mcdata.GroupID, change func(*protection) (*protection, error)) (protection, error) {
	c.protections.mu.Lock()
	defer c.protections.mu.Unlock()
	before := c.loadProtection(id)
	after, err := change(before)
	if err != nil {
		return protection{}, err
	}
	_, wasUnstored := c.protections.unstored.values[id]
	if !store(c, protectionRecord(id), after) || wasUnstored {
		c.protections.unstored.put(id, after)
	}
	return *cmp.Or(after, &protection{}), nil
}

// admitProtection checks what an invitation says of a group against what is known of it.
func (c *Client) admitProtection(id mcdata.GroupID, claim protection) (protection, error) {
	return c.changeProtection(id, func(known *protection) (*protection, error) {
		if known == nil {
			return &claim, nil
		}
		admitted, err := known.admit(claim)
		return &admitted, err
	})
}

// chooseProtection records the user's choice for a group that they open. Unless the user has
// picked the ID, it must be new: else the server could put one group's choice on another.
func (c *Client) chooseProtection(id mcdata.GroupID, chosen protection, usersID bool) error {
	_, err := c.changeProtection(id, func(known *protection) (*protection, error) {
		if known != nil && !usersID {
			return nil, errIDInUse
		}
		return &chosen, nil
	})
	return err
}

// releaseProtection frees an ended group's ID for any new group. What the user sends in that is still
// encrypted, so a false release gains nothing. An ID that had a fresh key is never freed.
func (c *Client) releaseProtection(id mcdata.GroupID) {
	_, _ = c.changeProtection(id, func(known *protection) (*protection, error) {
		if known != nil && known.fresh() {
			return known, nil
		}
		return nil, nil
	})
}

// freshKeysOf returns the keys that this process has for a group, from the given initiator.
func (c *Client) freshKeysOf(id mcdata.GroupID, initiator mcdata.UserID) *freshKeys {
	c.protections.mu.Lock()
	defer c.protections.mu.Unlock()
	if f := c.protections.fresh.values[id]; f == nil || f.initiator != initiator {
		c.protections.fresh.put(id, &freshKeys{initiator: initiator})
	}
	return c.protections.fresh.values[id]
}

// noteFreshKey records that a group has a key made at that time.
func (c *Client) noteFreshKey(id mcdata.GroupID, initiator mcdata.UserID, made time.Time) {
	_, _ = c.changeProtection(id, func(known *protection) (*protection, error) {
		if known == nil || known.FreshFrom != initiator || !made.After(known.NewestKey) {
			return nil, errOtherKey // there is nothing to store
		}
		noted := *known
		noted.NewestKey = made
		return &noted, nil
	})
}

// newFreshKeys starts the keys of a group that the user opens, and drops any of an earlier group with its ID.
func (c *Client) newFreshKeys(id mcdata.GroupID) *freshKeys {
	c.protections.mu.Lock()
	defer c.protections.mu.Unlock()
	f := &freshKeys{initiator: c.user()}
	c.protections.fresh.put(id, f)
	return f
}
