package mikey

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"
)

// ntpEpoch is how many seconds NTP's time starts before Unix's.
const ntpEpoch = 2208988800

// Certificate is the public keys of a key management server (TS 33.180 annex D.3.2).
type Certificate struct {
	URI           string `json:"uri"`
	Period        uint64 `json:"period"` // how long an identity's keys are valid, in seconds
	Offset        uint64 `json:"offset"` // of period 0 from 1900, in seconds
	EncryptionKey []byte `json:"encryption_key"`
	SigningKey    []byte `json:"signing_key"`
}

func (c Certificate) check() error {
	if c.URI == "" || c.Period == 0 || c.Period > 1<<40 || c.Offset > 1<<40 {
		return errors.New("the KMS's certificate lacks its URI or a usable key period")
	}
	if _, ok := parseP256Point(c.SigningKey); !ok {
		return errors.New("the KMS's signing key is damaged: it is not a point on the curve")
	}
	_, err := parsePublicKey(c.EncryptionKey)
	return err
}

// periodAt returns the number of the key period that a time falls in.
func (c Certificate) periodAt(t time.Time) uint64 {
	return uint64(max(t.Unix()+ntpEpoch-int64(c.Offset), 0)) / c.Period
}

// Start returns when a key period begins.
func (c Certificate) Start(period uint64) time.Time {
	return time.Unix(int64(period*c.Period+c.Offset)-ntpEpoch, 0).UTC()
}

// uid returns the hashed identifier of a user for one key period, which SAKKE and ECCSI use
// as the identity (TS 33.180 annex F.2.1).
func (c Certificate) uid(user string, period uint64) []byte {
	shortest := func(number uint64) []byte {
		octets := binary.BigEndian.AppendUint64(nil, number)
		return append(bytes.TrimLeft(octets[:7], "\x00"), octets[7])
	}
	return hash(parameterList(0, []byte("MIKEY-SAKKE-UID"), []byte(user), []byte(c.URI), shortest(c.Period), shortest(c.Offset), shortest(period)))
}

// parameterList is the input of 3GPP's key derivation: each parameter, then its length.
func parameterList(functionCode byte, parameters ...[]byte) []byte {
	list := []byte{functionCode}
	for _, parameter := range parameters {
		list = binary.BigEndian.AppendUint16(append(list, parameter...), uint16(len(parameter)))
	}
	return list
}

// Identity is one user's private keys for one key period. fmt, log/slog and
// encoding/json leave the secrets out.
type Identity struct {
	User   string // a URI, exactly as the KMS writes it
	KMS    string
	Period uint64
	RSK    []byte `json:"-"` // decrypts
	SSK    []byte `json:"-"` // signs
	PVT    []byte // goes with each signature

	claimedUID []byte // as a KMS's reply gave it
	master     []byte // z, if the KMS itself holds these keys
}

// Format implements [fmt.Formatter].
func (id Identity) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "identity keys of %s from %s for period %d", id.User, id.KMS, id.Period)
}

// LogValue implements [slog.LogValuer].
func (id Identity) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(id)) }

// Wallet is the KMSs that a user trusts, and the keys that those have issued to
// them. Keys of past periods stay, as stored messages need them.
type Wallet struct {
	Certificates []Certificate
	Identities   []Identity
	Opened       []string // digests of I_MESSAGEs
}

// Clone returns a wallet that can be added to without changing this one.
func (w Wallet) Clone() Wallet {
	return Wallet{slices.Clone(w.Certificates), slices.Clone(w.Identities), slices.Clone(w.Opened)}
}

// Certificate returns the certificate of a KMS.
func (w Wallet) Certificate(kms string) (Certificate, error) {
	i := slices.IndexFunc(w.Certificates, func(c Certificate) bool { return c.URI == kms })
	if i < 0 {
		return Certificate{}, fmt.Errorf("there is no certificate of the KMS %.80q; import its init reply with `muster keys import`", kms)
	}
	return w.Certificates[i], nil
}

// Add checks the other wallet's certificates and keys, and takes them in. After an
// error it may have taken some.
func (w *Wallet) Add(other Wallet) error {
	for _, c := range other.Certificates {
		if err := w.addCertificate(c); err != nil {
			return err
		}
	}
	for _, id := range other.Identities {
		if err := w.addIdentity(id); err != nil {
			return fmt.Errorf("%v: %w", id, err)
		}
	}
	return nil
}

func (w *Wallet) addCertificate(c Certificate) error {
	if err := c.check(); err != nil {
		return err
	}
	held, err := w.Certificate(c.URI)
	switch {
	case err != nil:
		w.Certificates = append(w.Certificates, c)
	case held.Period != c.Period || held.Offset != c.Offset || !bytes.Equal(held.EncryptionKey, c.EncryptionKey) || !bytes.Equal(held.SigningKey, c.SigningKey):
		return fmt.Errorf("the KMS %s is known with other keys; if you trust the new ones, first use `muster keys remove %[1]s`", c.URI)
	}
	return nil
}

func (w *Wallet) addIdentity(id Identity) error {
	c, err := w.Certificate(id.KMS)
	if err != nil {
		return err
	}
	uid := c.uid(id.User, id.Period)
	if id.claimedUID != nil && !bytes.Equal(id.claimedUID, uid) {
		return errors.New("the UserID is not the hash of this user, period and KMS; ask the KMS for keys of UID format 2")
	}
	err = checkSigningKey(c.SigningKey, uid, id.SSK, id.PVT)
	if err == nil {
		err = checkReceiverKey(c.EncryptionKey, uid, id.RSK)
	}
	if err != nil {
		return fmt.Errorf("%w; fetch the keys again", err)
	}
	id.claimedUID = nil
	w.Identities = append(slices.DeleteFunc(w.Identities, func(held Identity) bool {
		return held.User == id.User && held.KMS == id.KMS && held.Period == id.Period
	}), id)
	return nil
}

// Forget drops a KMS with the keys that it issued, and reports whether it was there.
func (w *Wallet) Forget(kms string) bool {
	_, err := w.Certificate(kms)
	w.Certificates = slices.DeleteFunc(w.Certificates, func(c Certificate) bool { return c.URI == kms })
	w.Identities = slices.DeleteFunc(w.Identities, func(id Identity) bool { return id.KMS == kms })
	return err == nil
}

// userKeys is an identity with its KMS's certificate.
type userKeys struct {
	Identity
	certificate Certificate
}

func (h userKeys) uid() []byte { return h.certificate.uid(h.User, h.Period) }

func (h userKeys) encapsulate(to string, key [keySize]byte) ([]byte, error) {
	uid := h.certificate.uid(to, h.Period)
	if h.master != nil {
		return encapsulateAsKMS(h.master, uid, key), nil
	}
	return encapsulate(h.certificate.EncryptionKey, uid, key)
}

func (h userKeys) sign(message []byte) []byte {
	return append(message, sign(h.certificate.SigningKey, h.uid(), h.SSK, h.PVT, message)...)
}

// keysAt returns a user's keys for a time, from the given KMS or else from the one added last.
func (w Wallet) keysAt(user, kms string, t time.Time) (userKeys, error) {
	for _, id := range slices.Backward(w.Identities) {
		if c, err := w.Certificate(id.KMS); err == nil && id.User == user && (kms == "" || kms == id.KMS) && id.Period == c.periodAt(t) {
			return userKeys{id, c}, nil
		}
	}
	return userKeys{}, fmt.Errorf("there are no identity keys of %s for %s; import the KMS's reply for that date with `muster keys import`",
		user, t.UTC().Format(time.DateOnly))
}

// CanSign returns why a user cannot sign at some time, or nil.
func (w Wallet) CanSign(user string, t time.Time) error {
	_, err := w.keysAt(user, "", t)
	return err
}
