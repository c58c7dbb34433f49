package keys

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Errors for a server that would lower the protection. The same request would meet them again.
var (
	ErrNotEncrypted = errors.New("the server would not have this group encrypted, so nothing was sent; choose --clear to go without end-to-end encryption")
	ErrNotFresh     = errors.New("the server would have this group use another key than its own fresh one, so nothing was sent")
	ErrOtherKey     = errors.New("the server would put this group under another key than the one it began with")
	ErrIDInUse      = errors.New("the server gave the new group the ID of another group, so nothing was sent")
)

// Protection is how a group's payloads are encrypted. The profile records it when it first
// meets the group, and from then on the record decides, whatever the server says.
type Protection struct {
	Encrypted     bool           `json:"encrypted"`
	Preconfigured mcdata.GroupID `json:"preconfigured"` // whose key encrypts it, if that is known
	// FreshFrom is the initiator whose signature the group's own keys must bear. It is empty if there are none.
	FreshFrom mcdata.UserID `json:"fresh_from"`
	// NewestKey is when the newest such key was made. A removed user holds the older ones.
	NewestKey time.Time `json:"newest_key"`
	// OpenedClear means that the user opened the group, and chose not to encrypt it.
	OpenedClear bool `json:"opened_clear"`
}

// claimedIn returns what the server says of a group in an invitation or an answer.
func claimedIn(body wire.Body) Protection {
	info := body.Params()
	if body.Extras().FreshKey != nil {
		return Protection{Encrypted: true, FreshFrom: cmp.Or(info.CallingUser, wire.Anonymous)}
	}
	return Protection{Encrypted: info.EndToEnd || info.Preconfigured != "", Preconfigured: info.Preconfigured}
}

// Fresh reports whether the group has keys of its own.
func (p Protection) Fresh() bool { return p.FreshFrom != "" }

// admit returns the protection after a claim of the server's, which may add to it but not change it.
func (p Protection) admit(claim Protection) (Protection, error) {
	otherPreconfigured := p.Preconfigured != "" && claim.Preconfigured != "" && claim.Preconfigured != p.Preconfigured
	switch {
	case p.Fresh() && claim.FreshFrom != p.FreshFrom:
		return p, fmt.Errorf("this group has a fresh key from %s, and the server would put it under another; a new group needs another ID", p.FreshFrom.Name())
	case p.Encrypted && !claim.Encrypted:
		return p, errors.New("this group is encrypted end to end, and the server would have it in the clear")
	case otherPreconfigured, !p.Fresh() && claim.Fresh():
		return p, ErrOtherKey
	}
	p.Encrypted, p.Preconfigured = claim.Encrypted, cmp.Or(p.Preconfigured, claim.Preconfigured)
	p.OpenedClear = p.OpenedClear && claim.OpenedClear && !p.Encrypted
	return p, nil
}

// HasKeysOf reports whether a group uses the same keys as one did earlier, as far as those were known.
func (p Protection) HasKeysOf(earlier Protection) bool {
	return p.FreshFrom == earlier.FreshFrom && (earlier.Preconfigured == "" || p.Preconfigured == earlier.Preconfigured)
}
