package client

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protect"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// findKey looks again in the keystore on disk if need be, where another process
// may have imported the key.
func (c *Client) findKey(find func(keystore.Secrets) (keystore.GroupKey, bool)) (protect.Key, bool) {
	key, ok := find(c.config.Keys.Secrets())
	if !ok && c.config.Keys.Reload() == nil {
		key, ok = find(c.config.Keys.Secrets())
	}
	return protect.Key{ID: key.ID, Secret: key.Secret}, ok
}

func (c *Client) sendingKey(group mcdata.GroupID) (protect.Key, error) {
	key, ok := c.findKey(func(secrets keystore.Secrets) (keystore.GroupKey, bool) { return secrets.SendingKey(group, time.Now()) })
	if !ok {
		return key, noKey("there is no active key for the preconfigured group " + string(group))
	}
	return key, nil
}

func noKey(cause string) error {
	return kindError{ErrNoKey, cause + ": add one with `muster keys import`, or choose --clear to send without end-to-end encryption"}
}

// proposedGroup returns the preconfigured group whose key the client would use:
// the profile's, or else that of its newest active key. The server may name
// another, so only a client without any key fails here, before anyone is invited.
func (c *Client) proposedGroup() (mcdata.GroupID, error) {
	var newest mcdata.GroupID
	_, ok := c.findKey(func(secrets keystore.Secrets) (keystore.GroupKey, bool) {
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
	return cmp.Or(c.config.Profile.PreconfiguredGroup, newest), nil
}

// HasKey reports whether the client can encrypt a message now.
func (c *Client) HasKey() bool {
	group, err := c.proposedGroup()
	if err == nil {
		_, err = c.sendingKey(group)
	}
	return err == nil
}

func (c *Client) seal(payload []byte, group mcdata.GroupID) ([]byte, error) {
	key, err := c.sendingKey(group)
	if err != nil {
		return nil, err
	}
	return protect.Seal(key, payload, time.Now())
}

// receivingKeys finds an active key of the preconfigured group, or of any if none is named.
// A key that is not active yet serves too, as the sender's clock may be ahead.
func (c *Client) receivingKeys(group mcdata.GroupID) func(mcdata.KeyID) (protect.Key, bool) {
	return func(id mcdata.KeyID) (protect.Key, bool) {
		return c.findKey(func(secrets keystore.Secrets) (keystore.GroupKey, bool) {
			for _, key := range secrets.GroupKeys {
				state := key.State(time.Now())
				if key.ID == id && (state == keystore.Active || state == keystore.Pending) && (group == "" || slices.Contains(key.Groups, group)) {
					return key, true
				}
			}
			return keystore.GroupKey{}, false
		})
	}
}

func (c *Client) unseal(payload []byte, group mcdata.GroupID) ([]byte, error) {
	opened, err := protect.Open(payload, c.receivingKeys(group))
	if unknown, ok := errors.AsType[protect.UnknownKeyError](err); ok {
		return nil, lacksKey(unknown.ID)
	}
	return opened, err
}

func lacksKey(id mcdata.KeyID) error {
	return fmt.Errorf("it is encrypted under key %s, which this device lacks or may no longer use", id)
}

// checkKeyFor refuses an invitation that this device could not read. The group may be empty.
func (c *Client) checkKeyFor(preconfigured mcdata.GroupID) error {
	if _, err := c.sendingKey(preconfigured); err != nil && preconfigured != "" {
		return fmt.Errorf("this device has no key for the preconfigured group %s", preconfigured)
	}
	return nil
}
