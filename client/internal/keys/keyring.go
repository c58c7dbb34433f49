// Package keys decides which key protects what, and seals and opens payloads.
//
// [Keyring] has the keys of preconfigured groups, from the keystore. [Groups] has the protection
// of each ad hoc group, and the fresh keys of those that have their own. [Session] is one
// session's view of both. Each guards its fields with its own lock, and calls nothing under it.
//
// The rule throughout is that only the user lowers protection: nothing that a server sends turns
// encryption off, or moves a known group to another key.
package keys

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// expiryGrace is how long a key still opens what was sent before it expired.
const expiryGrace = 5 * time.Minute

// Keyring is the user's keys of preconfigured groups, and their identity keys.
type Keyring struct {
	device        *device.Device
	store         *keystore.Store
	preconfigured mcdata.GroupID // the profile's; may be empty
	gms           string         // whose signature a group key must bear

	mu       sync.Mutex
	expected map[chan struct{}]bool // each is closed once some keys from the server are stored
}

// NewKeyring reads keys from a keystore.
func NewKeyring(d *device.Device, store *keystore.Store, preconfigured mcdata.GroupID, gms string) *Keyring {
	return &Keyring{device: d, store: store, preconfigured: preconfigured, gms: gms, expected: map[chan struct{}]bool{}}
}

// Secrets reads the keystore again, as another process may have imported or revoked a key.
// If that fails, it returns what was read before.
func (k *Keyring) Secrets() keystore.Secrets {
	_ = k.store.Reload()
	return k.store.Secrets()
}

func (k *Keyring) wallet() mikey.Wallet { return keymessage.Wallet(k.Secrets()) }

// ExpectKeys says that keys from the server may be about to be stored. Until stored is
// called, a search for a key that is missing waits.
func (k *Keyring) ExpectKeys() (stored func()) {
	done := make(chan struct{})
	k.mu.Lock()
	defer k.mu.Unlock()
	k.expected[done] = true
	return func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		delete(k.expected, done)
		close(done)
	}
}

func (k *Keyring) find(pick func(keystore.Secrets) (keystore.GroupKey, bool)) (protect.Key, bool) {
	k.mu.Lock()
	expected := slices.Collect(maps.Keys(k.expected))
	k.mu.Unlock()
	key, ok := pick(k.Secrets())
	if !ok && len(expected) > 0 {
		for _, stored := range expected {
			<-stored
		}
		key, ok = pick(k.Secrets())
	}
	return payloadKey(key), ok
}

func payloadKey(key keystore.GroupKey) protect.Key {
	return protect.Key{ID: key.ID, Secret: key.Secret}
}

// SendingKey returns the active key of a preconfigured group.
func (k *Keyring) SendingKey(group mcdata.GroupID) (protect.Key, error) {
	key, ok := k.find(func(secrets keystore.Secrets) (keystore.GroupKey, bool) { return secrets.SendingKey(group, time.Now()) })
	if !ok {
		return key, noKey("there is no active key for the preconfigured group " + string(group))
	}
	return key, nil
}

func noKey(cause string) error {
	return fault.New(fault.ErrNoKey, "%s: add one with `muster keys import`, or choose --clear to send without end-to-end encryption", cause)
}

// ProposedGroup returns the preconfigured group whose key the client would use: the profile's, or
// else that of its newest active key. The server may name another, so it fails only for a
// client without any key.
func (k *Keyring) ProposedGroup() (mcdata.GroupID, error) {
	var newest mcdata.GroupID
	_, ok := k.find(func(secrets keystore.Secrets) (keystore.GroupKey, bool) {
		for _, key := range slices.Backward(secrets.GroupKeys) {
			if len(key.Groups) > 0 && key.State(time.Now()) == keystore.Active {
				newest = key.Groups[0]
				return key, true
			}
		}
		return keystore.GroupKey{}, false
	})
	if !ok {
		return "", noKey("this profile has no active group key")
	}
	return cmp.Or(k.preconfigured, newest), nil
}

// receivingKey finds a key of a preconfigured group, or of any if none is named. A key that is not
// active yet serves too, as the sender's clock may be ahead.
func (k *Keyring) receivingKey(group mcdata.GroupID, id mcdata.KeyID) (protect.Key, bool) {
	return k.find(func(secrets keystore.Secrets) (keystore.GroupKey, bool) {
		for _, key := range secrets.GroupKeys {
			state := key.State(time.Now().Add(-expiryGrace))
			usable := state == keystore.Active || state == keystore.Pending
			if key.ID == id && usable && (group == "" || slices.Contains(key.Groups, group)) {
				return key, true
			}
		}
		return keystore.GroupKey{}, false
	})
}

// checkKeyFor returns an error if this device could not read what is sent under a
// preconfigured group's key. The group may be empty.
func (k *Keyring) checkKeyFor(group mcdata.GroupID) error {
	if group == "" {
		return nil
	}
	if _, err := k.SendingKey(group); err != nil {
		return fmt.Errorf("this device has no key for the preconfigured group %s", group)
	}
	return nil
}
