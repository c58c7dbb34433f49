package keystore

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/internal/protect"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Wallet is the certificates of the key management servers that a profile trusts,
// and the identity keys that those have issued to it (TS 33.180 §5.3).
type Wallet = mikey.Wallet

// SealFor makes the signed MIKEY-SAKKE I_MESSAGE that delivers the key to one user.
func (k GroupKey) SealFor(to mcdata.UserID, from string, w Wallet) ([]byte, error) {
	parameters := &mikey.Parameters{Revoked: k.Revoked, Activates: k.Activates, Expires: k.Expires}
	for _, group := range k.Groups {
		parameters.Groups = append(parameters.Groups, string(group))
	}
	return w.Seal(mikey.Delivery{From: from, To: string(to), Time: time.Now(), Key: protect.Key{ID: k.ID, Secret: k.Secret}, Parameters: parameters})
}

// OpenGroupKey verifies an I_MESSAGE, and returns its key and who signed it. If from
// is empty, that may be anyone whom it names. The key may list no group.
func OpenGroupKey(message []byte, to mcdata.UserID, from string, w Wallet) (key GroupKey, signer string, err error) {
	d, err := w.Open(message, from, string(to), time.Now())
	if err != nil {
		return key, "", err
	}
	if d.Purpose() != mikey.GMK {
		return key, "", fmt.Errorf("it holds a %s, and ad hoc groups use only a group's key, a GMK", d.Purpose())
	}
	parameters := cmp.Or(d.Parameters, &mikey.Parameters{})
	key = GroupKey{
		ID: d.Key.ID, Secret: d.Key.Secret,
		Activates: cmp.Or(parameters.Activates, d.Time), Expires: parameters.Expires, Revoked: parameters.Revoked,
	}
	for _, text := range parameters.Groups {
		group, err := mcdata.ParseGroupID(text, "")
		if err != nil {
			return GroupKey{}, "", err
		}
		key.Groups = append(key.Groups, group)
	}
	return key, d.From, nil
}

// maxOpened is more messages than a server offers at once.
const maxOpened = 256

// HasOpened reports whether [Secrets.NoteOpened] has seen an I_MESSAGE. A server
// repeats its messages at each sign-on, and opening one takes 30 ms.
func (s Secrets) HasOpened(message []byte) bool { return slices.Contains(s.opened, digestOf(message)) }

// NoteOpened records that the key of an I_MESSAGE has been stored.
func (s *Secrets) NoteOpened(message []byte) {
	if !s.HasOpened(message) {
		s.opened = append(s.opened[max(len(s.opened)+1-maxOpened, 0):], digestOf(message))
	}
}

func digestOf(message []byte) string { return fmt.Sprintf("%.16x", sha256.Sum256(message)) }
