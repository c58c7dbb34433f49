package lab

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/internal/keymessage"
	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// keyPeriod is as long as the lab's certificate holds, as no KMS is online to renew identity keys.
	keyPeriod = 10 * 365 * 24 * time.Hour
	// clockSlack starts the period early, for a device whose clock is behind.
	clockSlack = 7 * 24 * time.Hour
)

func newKMS(domain string) mikey.KMS {
	return mikey.NewKMS("kms."+domain, time.Now().Add(-clockSlack), keyPeriod)
}

// gms is who signs the group keys. It has no "@", so no user can be given that ID.
func (l *Lab) gms() string { return "sip:gms." + l.Setup.Config.Domain }

// forEach works on all cores, as each user costs about 10 ms.
func forEach(users []roster.User, work func(mcdata.UserID) error) error {
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for _, user := range users {
		workers.Go(func() error { return work(user.ID) })
	}
	return workers.Wait()
}

// sealKeys puts each group key, as an I_MESSAGE for each of the users, into the set-up.
func (l *Lab) sealKeys(users []roster.User) error {
	signer := l.kms.ActAs(l.gms(), time.Now())
	var mu sync.Mutex
	return forEach(users, func(user mcdata.UserID) error {
		var messages []wire.Base64
		for _, key := range l.keys {
			message, err := keymessage.Seal(key, user, l.gms(), signer)
			if err != nil {
				return err
			}
			messages = append(messages, message)
		}
		mu.Lock()
		defer mu.Unlock()
		l.Setup.KeyMessages.Users[user] = messages
		return nil
	})
}

// Rotation says how new keys take over from the old.
type Rotation struct {
	After   time.Duration // until senders use the new keys, so that each device has them by then
	Overlap time.Duration // for which the old keys still hold after that
	Revoke  bool          // the old keys are void at once, and the new ones in use
}

// Rotate makes a new key for each preconfigured group, and returns those. The
// set-up then holds them for each user, along with the new terms of the old ones.
func (l *Lab) Rotate(r Rotation) ([]keystore.GroupKey, error) {
	now := time.Now().UTC()
	activates := now.Truncate(time.Second)
	l.keys = slices.DeleteFunc(slices.Clone(l.keys), func(key keystore.GroupKey) bool { return !key.Expires.IsZero() && key.Expires.Before(now) })
	if !r.Revoke {
		activates = now.Add(r.After).Truncate(time.Second)
		for _, key := range l.keys { // senders take the key that is activated last
			if !key.Revoked && key.Activates.After(activates) {
				activates = key.Activates
			}
		}
	}
	for i := range l.keys {
		old := &l.keys[i]
		if end := activates.Add(r.Overlap); old.Expires.IsZero() || old.Expires.After(end) {
			old.Expires = end
		}
		old.Revoked = old.Revoked || r.Revoke
	}
	var made []keystore.GroupKey
	for _, group := range l.Setup.Config.AdHoc.PreconfiguredGroups {
		key := keystore.NewGroupKey(group)
		key.Activates = activates
		made = append(made, key)
	}
	l.keys = append(l.keys, made...)
	return made, l.sealKeys(l.Setup.Roster.Users)
}
