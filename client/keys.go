package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// expiryGrace is how long a key still opens what was sent before it expired.
const expiryGrace = 5 * time.Minute

// secrets looks at the keystore on disk, where another process may have imported
// or revoked a key. If that fails, what was read before serves.
func (c *Client) secrets() keystore.Secrets {
	_ = c.config.Keys.Reload()
	return c.config.Keys.Secrets()
}

func (c *Client) findKey(find func(keystore.Secrets) (keystore.GroupKey, bool)) (protect.Key, bool) {
	key, ok := find(c.secrets())
	if !ok { // it may be among those that the server has just sent
		c.takingKeys.Lock()
		defer c.takingKeys.Unlock()
		key, ok = find(c.secrets())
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

// seal protects a payload outside a session, under the key of the group that the server has named.
func (c *Client) seal(ctx context.Context, payload []byte, out *outgoing, named mcdata.GroupID) ([]byte, error) {
	key, err := c.keyFor(ctx, out, named)
	if err != nil {
		return nil, err
	}
	return protect.Seal(key, payload, time.Now())
}

func (s *session) seal(payload []byte) ([]byte, error) {
	key, err := s.sendingKey()
	if err != nil {
		return nil, err
	}
	return protect.Seal(key, payload, time.Now())
}

func (s *session) sendingKey() (key protect.Key, err error) {
	if fresh := s.fresh.Load(); fresh != nil {
		return s.client.freshSendingKey(fresh, s.snapshot().ID)
	}
	s.mu.Lock()
	group := s.protection.Preconfigured
	s.mu.Unlock()
	if group == "" {
		if group, err = s.client.proposedGroup(); err != nil {
			return key, err
		}
	}
	return s.client.sendingKey(group)
}

// receivingKeys finds an active key of the preconfigured group, or of any if none is named.
// A key that is not active yet serves too, as the sender's clock may be ahead.
func (c *Client) receivingKeys(env envelope) func(mcdata.KeyID) (protect.Key, bool) {
	if env.fresh != nil {
		return env.fresh.find
	}
	return func(id mcdata.KeyID) (protect.Key, bool) {
		return c.findKey(func(secrets keystore.Secrets) (keystore.GroupKey, bool) {
			for _, key := range secrets.GroupKeys {
				state := key.State(time.Now().Add(-expiryGrace))
				if key.ID == id && (state == keystore.Active || state == keystore.Pending) && (env.preconfigured == "" || slices.Contains(key.Groups, env.preconfigured)) {
					return key, true
				}
			}
			return keystore.GroupKey{}, false
		})
	}
}

// asStrictAsItsGroup keeps what comes from outside a session from passing for
// part of its group in the clear, or under another key.
func (c *Client) asStrictAsItsGroup(env envelope) envelope {
	known, _ := c.protectionOf(env.group)
	if known.Encrypted {
		env.encrypted, env.preconfigured, env.fresh = true, cmp.Or(known.Preconfigured, env.preconfigured), nil
	}
	if known.fresh() {
		env.fresh = c.freshKeysOf(env.group, known.FreshFrom)
	}
	return env
}

// verified takes the signature off a payload that has one, as other vendors may add.
func (c *Client) verified(payload []byte, sender mcdata.UserID) ([]byte, error) {
	if !mikey.IsSigned(payload) {
		return payload, nil
	}
	return c.wallet().Verify(payload, string(sender), time.Now())
}

func (c *Client) unseal(payload []byte, env envelope) ([]byte, error) {
	opened, err := protect.Open(payload, c.receivingKeys(env))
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

func (c *Client) wallet() mikey.Wallet { return keymessage.Wallet(c.secrets()) }
