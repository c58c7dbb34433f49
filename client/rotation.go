package client

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/mikey"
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

// takeGroupKeys stores the keys that the server passes on from the group management server.
func (c *Client) takeGroupKeys(messages []wire.KeyMessage) {
	c.takingKeys.Lock()
	defer c.takingKeys.Unlock()
	c.storeGroupKeys(messages)
}

func (c *Client) takePushedKeys(messages []wire.KeyMessage) *turnedAway {
	if c.config.Profile.GMS == "" {
		return &turnedAway{sip.StatusForbidden, "this profile names no group management server, so it trusts no group key"}
	}
	c.takeGroupKeys(messages)
	return nil
}

// storeGroupKeys needs takingKeys held. A profile that names no GMS trusts no such key.
func (c *Client) storeGroupKeys(messages []wire.KeyMessage) {
	gms := c.config.Profile.GMS
	for _, m := range messages {
		wallet := c.wallet()
		if gms == "" || wallet.HasOpened(m.Data) {
			continue
		}
		key, _, err := keymessage.Open(m.Data, c.user(), gms, wallet)
		if err == nil {
			if len(key.Groups) == 0 {
				key.Groups = []mcdata.GroupID{c.config.Profile.PreconfiguredGroup}
			}
			err = c.config.Keys.Update(func(secrets *keystore.Secrets) error {
				mikey.WalletIn(&secrets.Identity).NoteOpened(m.Data)
				return secrets.AddKey(key)
			})
		}
		if err != nil {
			c.warn("a group key from the server was not stored, so what is sent under it cannot be read: %v", err)
		}
	}
}

// watchExpiry warns now, and again from time to time.
func (c *Client) watchExpiry() {
	secrets, now := c.secrets(), time.Now()
	var groups []mcdata.GroupID
	for _, key := range secrets.GroupKeys {
		groups = append(groups, key.Groups...)
	}
	slices.Sort(groups)
	for _, group := range slices.Compact(groups) {
		if last, ok := lastKey(secrets, group, now); ok && last.Expires.Sub(now) < expiryNotice {
			c.warn("the key %s expires at %s, and no other follows it for %s; add the next with `muster keys import`",
				last.ID, last.Expires.UTC().Format(time.RFC3339), group)
		}
	}
	c.tasks.After(expiryReminder, c.watchExpiry)
}

// lastKey returns the key at whose expiry a group that has a key now is first left without one.
func lastKey(secrets keystore.Secrets, group mcdata.GroupID, now time.Time) (last keystore.GroupKey, found bool) {
	for {
		key, ok := secrets.SendingKey(group, now)
		if !ok || key.Expires.IsZero() {
			return last, found && !ok
		}
		last, found, now = key, true, key.Expires
	}
}
