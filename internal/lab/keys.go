package lab

import (
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// keyPeriod is as long as the lab's certificate is valid, because no KMS is online to renew identity keys.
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
