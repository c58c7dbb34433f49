package keystore

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Secrets is all that a keystore holds. fmt, log/slog and encoding/json show
// which group keys it has, but no secret.
type Secrets struct {
	Password   string   `json:"-"` // for SIP digest authentication
	JournalKey [32]byte `json:"-"` // encrypts stored messages; they are lost with it
	GroupKeys  []GroupKey
	Identity   Identity `json:"-"`
	Tokens     Tokens
}

// Identity is the certificates of the key management servers that a profile trusts, and
// the identity keys that those have issued to it (TS 33.180 §5.3). It is opaque:
// `muster enroll` and `muster keys import` fill it in, and a program passes it on whole.
type Identity = mikey.Pouch

// SendingKey returns the group's active key that was activated most recently.
// Of two activated at the same time, it is the one added later.
func (s Secrets) SendingKey(group mcdata.GroupID, now time.Time) (GroupKey, bool) {
	var newest GroupKey
	found := false
	for _, key := range s.GroupKeys {
		usable := key.State(now) == Active && slices.Contains(key.Groups, group)
		if usable && !key.Activates.Before(newest.Activates) {
			newest, found = key, true
		}
	}
	return newest.clone(), found
}

// AddKey adds a key. If it is there already, it gains the new key's groups and
// takes its times, but stays revoked once revoked. Another secret under the same
// ID is an error, as messages name their key by ID alone.
func (s *Secrets) AddKey(key GroupKey) error {
	if key.Secret == [16]byte{} {
		return fmt.Errorf("key %s has no secret: it is all zeros", key.ID)
	}
	i := slices.IndexFunc(s.GroupKeys, func(held GroupKey) bool { return held.ID == key.ID })
	if i < 0 {
		s.GroupKeys = append(s.GroupKeys, key.clone())
		return nil
	}
	held := &s.GroupKeys[i]
	if subtle.ConstantTimeCompare(held.Secret[:], key.Secret[:]) == 0 {
		return fmt.Errorf("another key has the ID %s already; to replace it, first use `muster keys remove`", key.ID)
	}
	for _, group := range key.Groups {
		if !slices.Contains(held.Groups, group) {
			held.Groups = append(held.Groups, group)
		}
	}
	held.Activates, held.Expires = key.Activates, key.Expires
	held.Revoked = held.Revoked || key.Revoked
	return nil
}

// Merge adds the secrets of an enrolment: its password, if it has one, and its keys. If the
// enrolment has other public keys for a known KMS, as after a system is set up anew, they
// replace the old ones.
func (s *Secrets) Merge(given Secrets) error {
	s.Password = cmp.Or(given.Password, s.Password)
	own, issued := mikey.WalletIn(&s.Identity), mikey.WalletIn(&given.Identity)
	for _, c := range issued.Certificates {
		if held, err := own.Certificate(c.URI); err == nil && !reflect.DeepEqual(held, c) {
			own.Forget(c.URI)
		}
	}
	faults := []error{own.Add(*issued)}
	for _, key := range given.GroupKeys {
		faults = append(faults, s.AddKey(key))
	}
	// Forget which I_MESSAGEs this profile has opened. The server's key messages are then opened
	// again, and correct an enrolment that is out of date.
	own.Opened = slices.Clone(issued.Opened)
	return errors.Join(faults...)
}

// Format implements [fmt.Formatter].
func (s Secrets) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "secrets with %v", s.GroupKeys) }

// LogValue implements [slog.LogValuer].
func (s Secrets) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }

func (s Secrets) clone() Secrets {
	s.GroupKeys, s.Identity = slices.Clone(s.GroupKeys), mikey.InPouch(mikey.WalletIn(&s.Identity).Clone())
	for i, key := range s.GroupKeys {
		s.GroupKeys[i] = key.clone()
	}
	return s
}
