package keystore

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// GroupKey is a group master key (GMK, TS 33.180). An ad hoc group uses the key of a
// preconfigured group.
//
// fmt, log/slog and encoding/json leave its secret out. To write a key with its
// secret, use [MarshalKeys].
type GroupKey struct {
	ID        mcdata.KeyID
	Secret    [16]byte         `json:"-"`
	Groups    []mcdata.GroupID // the groups that it serves
	Activates time.Time        // zero means that it was always active
	Expires   time.Time        // zero means never
	Revoked   bool
}

// KeyState says whether a key may be used at some time.
type KeyState string

// A key is Pending, then Active, then Expired. It can be Revoked at any point.
const (
	Pending KeyState = "pending"
	Active  KeyState = "active"
	Expired KeyState = "expired"
	Revoked KeyState = "revoked"
)

// NewGroupKey returns a random key for the groups, active from now on.
func NewGroupKey(groups ...mcdata.GroupID) GroupKey {
	const purposeTagBits = 4 // all zero for a GMK
	var id [4]byte
	rand.Read(id[:])
	key := GroupKey{
		ID:        mcdata.KeyID(binary.BigEndian.Uint32(id[:]) >> purposeTagBits),
		Groups:    slices.Clone(groups),
		Activates: time.Now().UTC().Truncate(time.Second), // MIKEY carries whole seconds
	}
	rand.Read(key.Secret[:])
	return key
}

// State is the key's state at the given time.
func (k GroupKey) State(now time.Time) KeyState {
	switch {
	case k.Revoked:
		return Revoked
	case !k.Expires.IsZero() && !now.Before(k.Expires):
		return Expired
	case now.Before(k.Activates):
		return Pending
	default:
		return Active
	}
}

// Format implements [fmt.Formatter].
func (k GroupKey) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "key %s for %v", k.ID, k.Groups) }

// LogValue implements [slog.LogValuer].
func (k GroupKey) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(k)) }

func (k GroupKey) clone() GroupKey {
	k.Groups = slices.Clone(k.Groups)
	return k
}
