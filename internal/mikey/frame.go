package mikey

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// The numbers of RFC 3830, RFC 6043, RFC 6509 and TS 33.180 annex E.
const (
	version      = 1
	sakkeMessage = 26
	prfSHA256    = 1
	emptyMap     = 1

	payloadSignature = 4
	payloadTime      = 5
	payloadPolicy    = 10
	payloadRandom    = 11
	payloadIdentity  = 14
	payloadExtension = 21
	payloadSAKKE     = 26

	roleSender       = 1
	roleRecipient    = 2
	roleSenderKMS    = 6
	roleRecipientKMS = 7
	roleSenderUID    = 8
	roleRecipientUID = 9

	ntpUTC        = 0
	ntp           = 1
	typeURI       = 1
	parameterSet  = 1
	schemeUID     = 2
	keyParameters = 7

	signatureHead = 2<<12 | signatureSize // ECCSI, and its length
)

var errShort = errors.New("it is cut short")

// frame is an I_MESSAGE taken apart, with nothing verified.
type frame struct {
	csbID      uint32
	seconds    uint32 // of NTP
	identities map[uint8][]byte
	sakke      []byte
	parameters []byte // nil if there are none

	signed, signature []byte
}

// IsMessage reports whether data starts as a MIKEY-SAKKE I_MESSAGE does.
func IsMessage(data []byte) bool {
	return len(data) >= 2 && data[0] == version && data[1] == sakkeMessage
}

// time returns the message's timestamp. NTP seconds wrap in 2036, so it picks the NTP era
// that is nearest to now.
func (f frame) time(now time.Time) time.Time {
	return time.Unix(now.Unix()+int64(int32(f.seconds-uint32(now.Unix()+ntpEpoch))), 0).UTC()
}

func addField(b *cryptobyte.Builder, value []byte) {
	b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(value) })
}

// encodeUnsigned returns the message up to its signature, which is the part that is signed.
func (f frame) encodeUnsigned() ([]byte, error) {
	var b cryptobyte.Builder
	b.AddBytes([]byte{version, sakkeMessage, payloadTime, prfSHA256})
	b.AddUint32(f.csbID)
	b.AddBytes([]byte{0, emptyMap})
	b.AddBytes([]byte{payloadRandom, ntpUTC})
	b.AddUint64(uint64(f.seconds) << 32)
	var nonce [16]byte
	rand.Read(nonce[:])
	b.AddBytes(append([]byte{payloadIdentity, byte(len(nonce))}, nonce[:]...))
	for _, role := range []byte{roleSender, roleRecipient, roleSenderKMS, roleRecipientKMS} {
		next := byte(payloadIdentity)
		if role == roleRecipientKMS {
			next = payloadSAKKE
		}
		b.AddBytes([]byte{next, role, typeURI})
		addField(&b, f.identities[role])
	}
	b.AddBytes([]byte{payloadExtension, parameterSet, schemeUID})
	addField(&b, f.sakke)
	b.AddBytes([]byte{payloadSignature, keyParameters})
	addField(&b, f.parameters)
	b.AddUint16(signatureHead)
	return b.Bytes()
}

func readField(in *cryptobyte.String, value *[]byte) bool {
	return in.ReadUint16LengthPrefixed((*cryptobyte.String)(value))
}

func skipShortField(in *cryptobyte.String) bool {
	return in.ReadUint8LengthPrefixed(new(cryptobyte.String))
}

func parseFrame(message []byte) (frame, error) {
	f, in := frame{identities: map[uint8][]byte{}}, cryptobyte.String(message)
	if !IsMessage(message) {
		return f, errors.New("it is not a MIKEY-SAKKE I_MESSAGE")
	}
	var next uint8
	if !in.Skip(2) || !in.ReadUint8(&next) || !in.Skip(1) || !in.ReadUint32(&f.csbID) || !skipSessions(&in) {
		return f, errors.New("its header is damaged")
	}
	seen := map[uint8]bool{}
	for next != payloadSignature {
		kind := next
		if !in.ReadUint8(&next) {
			return f, errShort
		}
		if err := f.readPayload(kind, &in); err != nil {
			return f, err
		}
		seen[kind] = true
	}
	switch {
	case len(in) != 2+signatureSize || binary.BigEndian.Uint16(in) != signatureHead:
		return f, errors.New("it does not end with an ECCSI signature of 129 octets")
	case !seen[payloadTime] || !seen[payloadSAKKE]:
		return f, errors.New("it lacks its time or its SAKKE payload")
	}
	f.signed, f.signature = message[:len(message)-signatureSize], in[2:]
	return f, nil
}

// skipSessions passes over the map of SRTP sessions, which MCData does not use.
func skipSessions(in *cryptobyte.String) bool {
	const srtpMap, srtpEntrySize, genericMap = 0, 9, 2
	var count, kind uint8
	ok := in.ReadUint8(&count) && in.ReadUint8(&kind) && kind <= genericMap
	for range count {
		var policies uint8
		switch kind {
		case srtpMap:
			ok = ok && in.Skip(srtpEntrySize)
		case genericMap:
			ok = ok && in.Skip(2) && in.ReadUint8(&policies) && in.Skip(int(policies&0x7f)) && readField(in, new([]byte)) && skipShortField(in)
		}
	}
	return ok
}

func (f *frame) readPayload(kind uint8, in *cryptobyte.String) error {
	var ok bool
	var subtype uint8
	var value []byte
	switch kind {
	case payloadTime:
		ok = in.ReadUint8(&subtype) && in.ReadUint32(&f.seconds) && in.Skip(4)
		if subtype > ntp {
			return fmt.Errorf("its time is of type %d, and must be NTP", subtype)
		}
	case payloadRandom:
		ok = skipShortField(in)
	case payloadIdentity:
		ok = in.ReadUint8(&subtype) && in.Skip(1) && readField(in, &value)
		f.identities[subtype] = value
	case payloadPolicy:
		ok = in.Skip(2) && readField(in, &value)
	case payloadSAKKE:
		ok = in.ReadUint8(&subtype) && in.Skip(1) && readField(in, &f.sakke)
		if ok && subtype != parameterSet {
			return fmt.Errorf("it uses SAKKE parameter set %d, and Muster supports only 1", subtype)
		}
	case payloadExtension:
		ok = in.ReadUint8(&subtype) && readField(in, &value)
		if subtype == keyParameters {
			f.parameters = value
		}
	default:
		return fmt.Errorf("it has a payload of the unknown type %d", kind)
	}
	if !ok {
		return errShort
	}
	return nil
}
