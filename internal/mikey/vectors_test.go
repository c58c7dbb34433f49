package mikey

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/testkit/vectors"
	"github.com/adhoc-mcx/muster/mcdata"
)

type domain struct {
	URI            string `json:"kms_uri"`
	Period, Offset uint64
	Number         uint64      `json:"period_number"`
	Z              vectors.Hex `json:"z_public"`
	Secret         vectors.Hex `json:"z_secret"`
	KPAK, KSAK     vectors.Hex
	Users          map[string]struct{ UID, RSK, SSK, PVT, V vectors.Hex }
}

func domains(t *testing.T) map[string]domain {
	t.Helper()
	t.Parallel()
	return vectors.Load[map[string]domain](t, "domains.json")
}

func (d domain) certificate() Certificate { return Certificate{d.URI, d.Period, d.Offset, d.Z, d.KPAK} }

func (d domain) wallet() Wallet {
	w := Wallet{Certificates: []Certificate{d.certificate()}}
	for uri, user := range d.Users {
		w.Identities = append(w.Identities, Identity{User: uri, KMS: d.URI, Period: d.Number, RSK: user.RSK, SSK: user.SSK, PVT: user.PVT, claimedUID: user.UID})
	}
	return w
}

// verdict is what every case says of itself.
type verdict struct {
	Name, Domain string
	Valid        bool
}

// accepted reports whether a case is valid and was taken so.
func (v verdict) accepted(t *testing.T, err error) bool {
	t.Helper()
	if (err == nil) != v.Valid {
		t.Errorf("%s: valid is %t, and the error is %v", v.Name, v.Valid, err)
	}
	return v.Valid && err == nil
}

func TestDomainVectors(t *testing.T) {
	for _, d := range domains(t) {
		must(t, new(Wallet).Add(d.wallet()))
		if d.Secret == nil {
			continue
		}
		must(t, KMS{d.certificate(), d.Secret, d.KSAK}.Check())
		for uri, user := range d.Users {
			ssk, pvt := issueSigningKey(d.KSAK, d.KPAK, user.UID, user.V)
			same(t, uri, slices.Concat(issueReceiverKey(d.Secret, user.UID), ssk, pvt), slices.Concat(user.RSK, user.SSK, user.PVT))
		}
	}
}

func TestUIDVectors(t *testing.T) {
	type vector struct {
		domain
		User string `json:"uri"`
		UID  vectors.Hex
		Time int64 `json:"unix_time"`
	}
	for _, v := range vectors.Cases[vector](t, "uid.json") {
		same(t, v.User, v.certificate().uid(v.User, v.Number), v.UID)
		if got := v.certificate().periodAt(time.Unix(v.Time, 0)); v.Time != 0 && got != v.Number {
			t.Errorf("at %d: got period %d, want %d", v.Time, got, v.Number)
		}
	}
}

func TestGUKIDVectors(t *testing.T) {
	type vector struct {
		URI  string
		GMK  vectors.Hex
		ID   mcdata.KeyID `json:"gmk_id"`
		Want mcdata.KeyID `json:"guk_id"`
		Salt mcdata.KeyID
	}
	for _, v := range vectors.Cases[vector](t, "guk_id.json") {
		if got := toggleGUKID(protect.Key{ID: v.ID, Secret: [keySize]byte(v.GMK)}, v.URI); got != v.Want || got^v.ID != v.Salt {
			t.Errorf("%s: got %s, want %s", v.URI, got, v.Want)
		}
	}
}

func TestSAKKEVectors(t *testing.T) {
	type vector struct {
		verdict
		Recipient string
		Canonical bool
		Key, Data vectors.Hex
	}
	all := domains(t)
	for _, v := range vectors.Cases[vector](t, "sakke.json") {
		d := all[v.Domain]
		user := d.Users[v.Recipient]
		if key, err := decapsulate(d.Z, user.UID, user.RSK, v.Data); v.accepted(t, err) {
			same(t, v.Name, key[:], v.Key)
		}
		if v.Canonical {
			data, err := encapsulate(d.Z, user.UID, [keySize]byte(v.Key))
			must(t, err)
			same(t, v.Name, data, v.Data)
		}
	}
}

func TestECCSIVectors(t *testing.T) {
	type vector struct {
		verdict
		Signer                string
		Message, J, Signature vectors.Hex
	}
	all := domains(t)
	for _, v := range vectors.Cases[vector](t, "eccsi.json") {
		d := all[v.Domain]
		if user := d.Users[v.Signer]; v.accepted(t, verify(d.KPAK, user.UID, v.Message, v.Signature)) {
			same(t, v.Name, signWith(v.J, signerHash(d.KPAK, user.UID, user.PVT), user.SSK, user.PVT, v.Message), v.Signature)
		}
	}
}

type parametersVector struct {
	Type               Purpose `json:"key_type"`
	Status             uint32
	Activation, Expiry int64
	Text               string
	Groups             []string
}

func (v *parametersVector) matches(d Delivery) bool {
	p := d.Parameters
	if v == nil || p == nil {
		return v == nil && p == nil
	}
	return v.Type == d.Purpose() && p.Revoked == (v.Status&1 == 0) && p.Name == v.Text && slices.Equal(p.Groups, v.Groups) &&
		max(p.Activates.Unix(), 0) == v.Activation && max(p.Expires.Unix(), 0) == v.Expiry
}

func TestIMessageVectors(t *testing.T) {
	type vector struct {
		verdict
		Initiator, Recipient string
		Message, Key         vectors.Hex
		ID                   mcdata.KeyID `json:"key_id"`
		CSBID                mcdata.KeyID `json:"csb_id"`
		Parameters           *parametersVector
	}
	all := domains(t)
	for _, v := range vectors.Cases[vector](t, "i_message.json") {
		d, err := all[v.Domain].wallet().Open(v.Message, v.Initiator, v.Recipient, testTime)
		if !v.accepted(t, err) {
			continue
		}
		same(t, v.Name, d.Key.Secret[:], v.Key)
		if d.Key.ID != v.ID || toggleGUKID(d.Key, d.To) != v.CSBID || !v.Parameters.matches(d) {
			t.Errorf("%s: got %v with %+v, want %s with %+v", v.Name, d.Key, d.Parameters, v.ID, v.Parameters)
		}
	}
}

func TestKMSReplyVectors(t *testing.T) {
	type vector struct {
		verdict
		User    string
		Init    string `json:"init_xml"`
		KeyProv string `json:"keyprov_xml"`
	}
	all := domains(t)
	for _, v := range vectors.Cases[vector](t, "kms.json") {
		certificates, err := ParseReply(v.Init)
		must(t, err)
		keys, err := ParseReply(v.KeyProv)
		must(t, err)
		var w Wallet
		must(t, w.Add(certificates))
		if v.accepted(t, w.Add(keys)) {
			got, want := w.Identities[0], all[v.Domain].Users[v.User]
			same(t, v.Name, slices.Concat([]byte(got.User), got.RSK, got.SSK, got.PVT), slices.Concat([]byte(v.User), want.RSK, want.SSK, want.PVT))
		}
	}
}

func TestAuthenticatedPayloadVectors(t *testing.T) {
	type vector struct {
		verdict
		Sender                          string
		Time                            int64 `json:"unix_time"`
		Message, Inner, DPPK, Plaintext vectors.Hex
	}
	all := domains(t)
	for _, v := range vectors.Cases[vector](t, "authenticated_payload.json") {
		inner, err := all[v.Domain].wallet().Verify(v.Message, v.Sender, time.Unix(v.Time, 0))
		if !v.accepted(t, err) {
			continue
		}
		same(t, v.Name, inner, v.Inner)
		plaintext, err := protect.Open(inner, func(id mcdata.KeyID) (protect.Key, bool) {
			return protect.Key{ID: id, Secret: [keySize]byte(v.DPPK)}, true
		})
		must(t, err)
		same(t, v.Name, plaintext, v.Plaintext)
	}
}

func TestOurMessageIsFramedAsTheVectorsSendingForm(t *testing.T) {
	type vector struct {
		verdict
		Initiator, Recipient string
		Message              vectors.Hex
	}
	all, cases := domains(t), vectors.Cases[vector](t, "i_message.json")
	v := cases[slices.IndexFunc(cases, func(v vector) bool { return v.Name == "GMK of two preconfigured groups, sending form" })]
	w := all[v.Domain].wallet()
	d, err := w.Open(v.Message, v.Initiator, v.Recipient, testTime)
	must(t, err)
	ours, err := w.Seal(d)
	must(t, err)
	// The rest is random: the time's fraction, RAND, the parameters' IV and the signature.
	fixed := func(message []byte) []byte {
		f, err := parseFrame(message)
		must(t, err)
		end := len(f.signed) - 2 - len(f.parameters)
		return binary.BigEndian.AppendUint16(slices.Concat(message[:16], message[20:22], message[38:end]), uint16(len(message)))
	}
	same(t, "framing", fixed(ours), fixed(v.Message))
}
