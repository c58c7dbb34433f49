package keys

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Opener opens incoming payloads, under only those keys that their group may use.
type Opener struct {
	keyring       *Keyring
	encrypted     bool // a payload in the clear is refused
	preconfigured mcdata.GroupID
	fresh         *freshKeys // nil unless the group has keys of its own
}

// OpenerFor returns what opens a message that comes outside a session, with this mcdata-info.
func (g *Groups) OpenerFor(info wire.Info) Opener {
	claimed := Opener{keyring: g.keyring, encrypted: info.EndToEnd || info.Preconfigured != "", preconfigured: info.Preconfigured}
	return g.asStrictAsGroup(info.CallingGroup, claimed)
}

// asStrictAsGroup keeps what comes from outside a session from passing for part of
// a known group in the clear, or under another key.
func (g *Groups) asStrictAsGroup(id mcdata.GroupID, o Opener) Opener {
	known := g.Protection(id)
	if known.Encrypted {
		o.encrypted, o.preconfigured, o.fresh = true, cmp.Or(known.Preconfigured, o.preconfigured), nil
	}
	if known.Fresh() {
		o.fresh = g.freshKeysOf(id, known.FreshFrom)
	}
	return o
}

// OpenerForFile returns what opens an offered file, along with an error if this device could not
// read it. A fresh key comes with the offer, as a download may outlast its group.
func (g *Groups) OpenerForFile(offer wire.Body) (Opener, error) {
	info, given := offer.Params(), offer.Extras().FreshKey
	o := g.OpenerFor(info)
	switch {
	case o.fresh == nil && given == nil:
		return o, g.keyring.checkKeyFor(o.preconfigured)
	case o.fresh == nil && g.Knows(info.CallingGroup):
		return o, ErrOtherKey
	case o.fresh == nil:
		o.fresh = &freshKeys{group: info.CallingGroup, initiator: given.Initiator}
	}
	return o, g.takeMaterial(o.fresh, given)
}

// Encrypted reports whether payloads must be encrypted.
func (o Opener) Encrypted() bool { return o.encrypted }

func (o Opener) findKey(id mcdata.KeyID) (protect.Key, bool) {
	if o.fresh != nil {
		return o.fresh.find(id)
	}
	return o.keyring.receivingKey(o.preconfigured, id)
}

// Open returns a message's payload in the clear, and whether it came encrypted.
// It checks and removes the sender's signature if there is one, as other vendors may add.
func (o Opener) Open(payload []byte, sender mcdata.UserID) (opened []byte, encrypted bool, err error) {
	if mikey.IsSigned(payload) {
		if payload, err = o.keyring.wallet().Verify(payload, string(sender), time.Now()); err != nil {
			return nil, false, err
		}
	}
	if protect.IsSealed(payload) {
		opened, err = protect.Open(payload, o.findKey)
		return opened, true, cmp.Or(LackedKey(err), err)
	}
	if o.encrypted {
		return nil, false, errors.New("it came in the clear, in a group that is encrypted")
	}
	return payload, false, nil
}

// OpenFile returns a reader of an encrypted file's content.
func (o Opener) OpenFile(sealed io.Reader) io.Reader { return protect.OpenFile(sealed, o.findKey) }

// LackedKey explains an error that comes of a missing key. It returns nil for any other.
func LackedKey(err error) error {
	if unknown, ok := errors.AsType[protect.UnknownKeyError](err); ok {
		return fmt.Errorf("it is encrypted under key %s, which this device lacks or may no longer use", unknown.ID)
	}
	return nil
}
