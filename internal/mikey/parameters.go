package mikey

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
)

// Purpose is what a key is for: the top four bits of its ID.
type Purpose uint8

// The purposes of TS 33.180 annex G.
const (
	GMK Purpose = iota
	PCK
	CSK
	SPK
	MKFC
	MSCCK
	MuSiK
)

func (p Purpose) String() string {
	if p > MuSiK {
		return fmt.Sprint("key of purpose ", uint8(p))
	}
	return [...]string{"GMK", "PCK", "CSK", "SPK", "MKFC", "MSCCK", "MuSiK"}[p]
}

func (p Purpose) hasGroups() bool { return p == GMK || p == MKFC || p == MuSiK }

// Parameters says how a key may be used (TS 33.180 annex E.6).
type Parameters struct {
	Revoked   bool
	Activates time.Time // zero means the time of the message
	Expires   time.Time // zero means never
	Name      string
	Groups    []string
}

const (
	notRevoked     = 1
	groupElementID = 0x7b
	// minProtected is the size of a protected payload's header.
	minProtected = 35
)

func addTime(b *cryptobyte.Builder, t time.Time) {
	var seconds int64
	if !t.IsZero() {
		seconds = t.Unix()
	}
	b.AddUint8(uint8(seconds >> 32))
	b.AddUint32(uint32(seconds))
}

func readTime(in *cryptobyte.String, t *time.Time) bool {
	var high uint8
	var low uint32
	ok := in.ReadUint8(&high) && in.ReadUint32(&low)
	// Some implementations write all ones for "never". JSON cannot hold a year past 9999, so the
	// time is capped there.
	const lastSecond = 253402300799
	if seconds := int64(high)<<32 | int64(low); seconds != 0 {
		*t = time.Unix(min(seconds, lastSecond), 0).UTC()
	}
	return ok
}

func (p Parameters) seal(purpose Purpose, key protect.Key, now time.Time) ([]byte, error) {
	if len(p.Groups) > 255 {
		return nil, errors.New("a key serves at most 255 groups")
	}
	var b cryptobyte.Builder
	b.AddUint8(uint8(purpose))
	if p.Revoked {
		b.AddUint32(0)
	} else {
		b.AddUint32(notRevoked)
	}
	addTime(&b, p.Activates)
	addTime(&b, p.Expires)
	addField(&b, []byte(p.Name))
	if purpose.hasGroups() {
		b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) {
			b.AddUint8(uint8(len(p.Groups)))
			for _, group := range p.Groups {
				b.AddUint8(groupElementID)
				addField(b, []byte(group))
			}
		})
	}
	plaintext, err := b.Bytes()
	if err != nil {
		return nil, err
	}
	return protect.SealParameters(key, plaintext, now)
}

// openParameters decrypts the key parameters. It returns nil if the message has none, or has
// only the unprotected ones that old Streamwide libraries send.
func openParameters(sealed []byte, purpose Purpose, key protect.Key) (*Parameters, error) {
	if len(sealed) < minProtected {
		return nil, nil
	}
	plaintext, err := protect.OpenParameters(key, sealed)
	if err != nil {
		return nil, fmt.Errorf("its key parameters cannot be read: %w", err)
	}
	in := cryptobyte.String(plaintext)
	if len(in) > 0 && Purpose(in[0]) > MuSiK { // an element identifier and a length, as the standard has it
		in.Skip(3)
	}
	var p Parameters
	var keyType uint8
	var status uint32
	var name []byte
	ok := in.ReadUint8(&keyType) && in.ReadUint32(&status) && readTime(&in, &p.Activates) && readTime(&in, &p.Expires) && readField(&in, &name)
	if ok && purpose.hasGroups() && !in.Empty() {
		p.Groups, ok = readGroups(&in)
	}
	if !ok || Purpose(keyType) != purpose {
		return nil, errors.New("its key parameters are damaged, or are those of another kind of key")
	}
	p.Revoked, p.Name = status&notRevoked == 0, string(name)
	return &p, nil
}

func readGroups(in *cryptobyte.String) (groups []string, ok bool) {
	var list cryptobyte.String
	var count uint8
	ok = in.ReadUint16LengthPrefixed(&list) && (list.Empty() || list.ReadUint8(&count))
	for range count {
		var group []byte
		ok = ok && list.Skip(1) && readField(&list, &group)
		groups = append(groups, string(group))
	}
	return groups, ok
}
