package mikey

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/mcdata"
)

const purposeShift = 28

var (
	// ErrHiddenSender means that a message has only a hash for its sender, who must be named to open it.
	ErrHiddenSender = errors.New("it hides its sender")
	// ErrOtherSender means that a message is not from the expected sender.
	ErrOtherSender = errors.New("it is from another sender")
)

// Delivery is what an I_MESSAGE says.
type Delivery struct {
	From, To   string // URIs, exactly as their KMS writes them
	Time       time.Time
	Key        protect.Key
	Parameters *Parameters // nil if it has none
}

// Purpose returns the purpose tag in the key's ID.
func (d Delivery) Purpose() Purpose { return Purpose(d.Key.ID >> purposeShift) }

// toggleGUKID turns a GMK's ID into the recipient's GUK-ID, and back (TS 33.180 annex F.1.3).
// Other keys' IDs travel as they are.
func toggleGUKID(key protect.Key, recipient string) mcdata.KeyID {
	const functionCode = 0x50
	if Purpose(key.ID>>purposeShift) != GMK {
		return key.ID
	}
	mac := hmac.New(sha256.New, key.Secret[:])
	mac.Write(parameterList(functionCode, []byte(recipient)))
	return key.ID ^ mcdata.KeyID(binary.BigEndian.Uint32(mac.Sum(nil)[sha256.Size-4:])&(1<<purposeShift-1))
}

// Seal makes a signed I_MESSAGE for a recipient who has the same KMS as the sender.
func (w Wallet) Seal(d Delivery) ([]byte, error) {
	sender, err := w.keysAt(d.From, "", d.Time)
	if err != nil {
		return nil, err
	}
	c, parameterKey := sender.certificate, protect.Key{ID: toggleGUKID(d.Key, d.To), Secret: d.Key.Secret}
	f := frame{
		csbID: uint32(parameterKey.ID), seconds: uint32(d.Time.Unix() + ntpEpoch),
		identities: map[uint8][]byte{roleSender: []byte(d.From), roleRecipient: []byte(d.To), roleSenderKMS: []byte(c.URI), roleRecipientKMS: []byte(c.URI)},
	}
	f.sakke, err = sender.encapsulate(d.To, d.Key.Secret)
	if err != nil {
		return nil, err
	}
	f.parameters, err = cmp.Or(d.Parameters, &Parameters{}).seal(d.Purpose(), parameterKey, d.Time)
	if err != nil {
		return nil, err
	}
	message, err := f.encodeUnsigned()
	if err != nil {
		return nil, err
	}
	return sender.sign(message), nil
}

// Open verifies an I_MESSAGE for the user to, and decrypts its key. If from is empty, it
// accepts whichever sender the message names. It does not check the message's age: now serves
// only to choose the NTP era of the timestamp.
func (w Wallet) Open(message []byte, from, to string, now time.Time) (Delivery, error) {
	f, err := parseFrame(message)
	if err != nil {
		return Delivery{}, err
	}
	d := Delivery{From: cmp.Or(from, string(f.identities[roleSender])), To: to, Time: f.time(now)}
	recipient, err := w.recipientOf(f, d)
	if err != nil {
		return Delivery{}, err
	}
	if err := w.checkSender(f, d, recipient.KMS); err != nil {
		return Delivery{}, err
	}
	parameterKey := protect.Key{ID: mcdata.KeyID(f.csbID)}
	parameterKey.Secret, err = decapsulate(recipient.certificate.EncryptionKey, recipient.uid(), recipient.RSK, f.sakke)
	if err != nil {
		return Delivery{}, err
	}
	d.Key = protect.Key{ID: toggleGUKID(parameterKey, to), Secret: parameterKey.Secret}
	d.Parameters, err = openParameters(f.parameters, d.Purpose(), parameterKey)
	if err != nil {
		return Delivery{}, err
	}
	return d, nil
}

func (w Wallet) recipientOf(f frame, d Delivery) (userKeys, error) {
	if named, ok := f.identities[roleRecipient]; ok && string(named) != d.To {
		return userKeys{}, fmt.Errorf("it is for %.80q, not for %s", named, d.To)
	}
	kms := string(f.identities[roleRecipientKMS])
	if _, err := w.Certificate(kms); err != nil && kms != "" {
		return userKeys{}, err
	}
	recipient, err := w.keysAt(d.To, kms, d.Time)
	if uid, hidden := f.identities[roleRecipientUID]; err == nil && hidden && !bytes.Equal(uid, recipient.uid()) {
		err = fmt.Errorf("it is for another user than %s", d.To)
	}
	return recipient, err
}

func (w Wallet) checkSender(f frame, d Delivery, ownKMS string) error {
	if d.From == "" {
		return ErrHiddenSender
	}
	if named, ok := f.identities[roleSender]; ok && string(named) != d.From {
		return fmt.Errorf("%w than %s: %.80q", ErrOtherSender, d.From, named)
	}
	c, err := w.Certificate(cmp.Or(string(f.identities[roleSenderKMS]), ownKMS))
	if err != nil {
		return err
	}
	uid := c.uid(d.From, c.periodAt(d.Time))
	if named, hidden := f.identities[roleSenderUID]; hidden && !bytes.Equal(named, uid) {
		return fmt.Errorf("%w than %s", ErrOtherSender, d.From)
	}
	return verify(c.SigningKey, uid, f.signed, f.signature)
}
