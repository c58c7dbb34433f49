// Package keymessage puts a group key into a MIKEY-SAKKE I_MESSAGE, and takes it out again.
package keymessage

import (
	"cmp"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Wallet returns the identity keys among a user's secrets.
func Wallet(s keystore.Secrets) mikey.Wallet { return *mikey.WalletIn(&s.Identity) }

// Seal makes the signed I_MESSAGE that delivers a key to one user.
func Seal(k keystore.GroupKey, to mcdata.UserID, from string, w mikey.Wallet) ([]byte, error) {
	parameters := &mikey.Parameters{Revoked: k.Revoked, Activates: k.Activates, Expires: k.Expires}
	for _, group := range k.Groups {
		parameters.Groups = append(parameters.Groups, string(group))
	}
	return w.Seal(mikey.Delivery{From: from, To: string(to), Time: time.Now(), Key: protect.Key{ID: k.ID, Secret: k.Secret}, Parameters: parameters})
}

// Open verifies an I_MESSAGE, and returns its key and its signer. If from is empty, it
// accepts whichever sender the message names. The key's list of groups may be empty.
func Open(message []byte, to mcdata.UserID, from string, w mikey.Wallet) (key keystore.GroupKey, signer string, err error) {
	d, err := w.Open(message, from, string(to), time.Now())
	if err != nil {
		return key, "", err
	}
	if d.Purpose() != mikey.GMK {
		return key, "", fmt.Errorf("it holds a %s, and ad hoc groups use only a group's key, a GMK", d.Purpose())
	}
	parameters := cmp.Or(d.Parameters, &mikey.Parameters{})
	key = keystore.GroupKey{
		ID: d.Key.ID, Secret: d.Key.Secret,
		Activates: cmp.Or(parameters.Activates, d.Time), Expires: parameters.Expires, Revoked: parameters.Revoked,
	}
	for _, text := range parameters.Groups {
		group, err := mcdata.ParseGroupID(text, "")
		if err != nil {
			return keystore.GroupKey{}, "", err
		}
		key.Groups = append(key.Groups, group)
	}
	return key, d.From, nil
}
