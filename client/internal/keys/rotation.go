package keys

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// expiryNotice is how far ahead the user hears that a group will have no key.
	expiryNotice = 7 * 24 * time.Hour
	// expiryReminder is how often they hear it again.
	expiryReminder = 6 * time.Hour
)

// TakeGroupKeys takes the keys that the server sends when they change.
func (k *Keyring) TakeGroupKeys(notice wire.GroupKeysNotice) *fault.Rejection {
	if k.gms == "" {
		return &fault.Rejection{Status: sip.StatusForbidden, Text: "this profile names no group management server, so it trusts no group key"}
	}
	k.StoreGroupKeys(notice.Keys)
	return nil
}

// StoreGroupKeys stores the keys that the server passes on from the group management
// server. A profile that names no such server trusts none of them.
func (k *Keyring) StoreGroupKeys(messages []wire.KeyMessage) {
	if k.gms == "" {
		return
	}
	stored := k.ExpectKeys()
	defer stored()
	for _, message := range messages {
		if err := k.storeGroupKey(message.Data); err != nil {
			k.device.Warn("a group key from the server was not stored, so what is sent under it cannot be read: %v", err)
		}
	}
}

func (k *Keyring) storeGroupKey(message []byte) error {
	wallet := k.wallet()
	if wallet.HasOpened(message) {
		return nil
	}
	key, _, err := keymessage.Open(message, k.device.User, k.gms, wallet)
	if err != nil {
		return err
	}
	if len(key.Groups) == 0 {
		key.Groups = []mcdata.GroupID{k.preconfigured}
	}
	return k.store.Update(func(secrets *keystore.Secrets) error {
		mikey.WalletIn(&secrets.Identity).NoteOpened(message)
		return secrets.AddKey(key)
	})
}

// WatchExpiry warns of each group that will soon have no key: now, and again from time to time.
func (k *Keyring) WatchExpiry() {
	secrets, now := k.Secrets(), time.Now()
	var groups []mcdata.GroupID
	for _, key := range secrets.GroupKeys {
		groups = append(groups, key.Groups...)
	}
	slices.Sort(groups)
	for _, group := range slices.Compact(groups) {
		last, ends := lastKey(secrets, group, now)
		if ends && last.Expires.Sub(now) < expiryNotice {
			k.device.Warn("the key %s expires at %s, and no other follows it for %s; add the next with `muster keys import`",
				last.ID, last.Expires.UTC().Format(time.RFC3339), group)
		}
	}
	k.device.Tasks.After(expiryReminder, k.WatchExpiry)
}

// lastKey follows a group's keys from now on, and returns the one that no other follows.
// It returns false if the group has no key now, or comes to one that never expires.
func lastKey(secrets keystore.Secrets, group mcdata.GroupID, now time.Time) (last keystore.GroupKey, ends bool) {
	for {
		key, ok := secrets.SendingKey(group, now)
		if !ok {
			return last, ends
		}
		if key.Expires.IsZero() {
			return key, false
		}
		last, ends, now = key, true, key.Expires
	}
}
