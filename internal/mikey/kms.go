package mikey

import (
	"bytes"
	"errors"
	"fmt"
	"time"
)

// KMS issues identity keys. Whoever holds its secrets can read every I_MESSAGE of
// its domain, and can sign as anyone there.
type KMS struct {
	Certificate
	EncryptionSecret []byte `json:"encryption_secret"` // z
	SigningSecret    []byte `json:"signing_secret"`    // KSAK
}

// NewKMS makes a KMS, one of whose key periods begins at start.
func NewKMS(uri string, start time.Time, period time.Duration) KMS {
	k := KMS{EncryptionSecret: random(q), SigningSecret: random(n)}
	k.URI, k.Period = uri, uint64(period/time.Second)
	k.Offset = uint64(start.Unix()+ntpEpoch) % k.Period
	k.EncryptionKey, k.SigningKey = k.publicKeys()
	return k
}

func (k KMS) publicKeys() (encryption, signing []byte) {
	return timesP(scalar(k.EncryptionSecret)).bytes(), timesG(k.SigningSecret).Bytes()
}

// Check verifies that the secrets of a KMS, as read from a file, match its public keys.
func (k KMS) Check() error {
	if len(k.EncryptionSecret) == fieldSize && len(k.SigningSecret) == scalarSize {
		if encryption, signing := k.publicKeys(); bytes.Equal(encryption, k.EncryptionKey) && bytes.Equal(signing, k.SigningKey) {
			return k.check()
		}
	}
	return errors.New("the KMS's secrets do not match its public keys")
}

// Issue returns a wallet with a user's keys for the period that a time falls in.
func (k KMS) Issue(user string, t time.Time) Wallet {
	id := Identity{User: user, KMS: k.URI, Period: k.periodAt(t)}
	uid := k.uid(user, id.Period)
	id.RSK = issueReceiverKey(k.EncryptionSecret, uid)
	id.SSK, id.PVT = issueSigningKey(k.SigningSecret, k.SigningKey, uid, random(n))
	return Wallet{Certificates: []Certificate{k.Certificate}, Identities: []Identity{id}}
}

// ActAs is like [KMS.Issue], for messages that the KMS's own operator sends. The wallet
// includes the KMS's master secret, which saves one multiplication in each [Wallet.Seal].
// Never give this wallet to a user.
func (k KMS) ActAs(user string, t time.Time) Wallet {
	w := k.Issue(user, t)
	w.Identities[0].master = k.EncryptionSecret
	return w
}

// Format implements [fmt.Formatter], and leaves the secrets out.
func (k KMS) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "KMS %s", k.URI) }
