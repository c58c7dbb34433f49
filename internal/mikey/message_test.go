package mikey

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
)

const (
	ann, bob = "sip:ann@example.org", "sip:bob@example.org"
	month    = 30 * 24 * time.Hour
)

var (
	testTime = time.Date(2026, 12, 1, 12, 0, 0, 0, time.UTC)
	testKMS  = sync.OnceValue(func() KMS { return NewKMS("kms.example.org", testTime, month) })
)

func delivery(at time.Time) Delivery {
	return Delivery{
		From: ann, To: bob, Time: at, Key: protect.Key{ID: 0x0123abcd, Secret: [keySize]byte{1, 2, 3}},
		Parameters: &Parameters{Revoked: true, Activates: at, Expires: at.Add(month), Name: "Night", Groups: []string{"sip:a@example.org", "sip:b@example.org"}},
	}
}

func sealed(t testing.TB, at time.Time) []byte {
	t.Helper()
	message, err := testKMS().Issue(ann, at).Seal(delivery(at))
	must(t, err)
	return message
}

func refusedWith(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func TestMessageOpensYearsLaterAndAcrossTheWrapOfNTP(t *testing.T) {
	t.Parallel()
	for _, at := range []time.Time{testTime, testTime.AddDate(10, 0, 0)} {
		got, err := testKMS().Issue(bob, at).Open(sealed(t, at), "", bob, testTime.AddDate(12, 0, 0))
		must(t, err)
		if !reflect.DeepEqual(got, delivery(at)) {
			t.Errorf("got %+v, want %+v", got, delivery(at))
		}
	}
}

func TestRefusalNamesItsCause(t *testing.T) {
	t.Parallel()
	message, w := sealed(t, testTime), testKMS().Issue(bob, testTime)
	open := func(w Wallet, from, to string) error {
		_, err := w.Open(message, from, to, testTime)
		return err
	}
	refusedWith(t, open(w, bob, bob), `another sender than sip:bob@example.org: "sip:ann@example.org"`)
	refusedWith(t, open(w, ann, ann), `it is for "sip:bob@example.org"`)
	refusedWith(t, open(Wallet{}, ann, bob), "no certificate of the KMS")
	refusedWith(t, open(testKMS().Issue(bob, testTime.Add(month)), ann, bob), "no identity keys of sip:bob@example.org for 2026-12-01")
	impostor := NewKMS("kms.example.org", testTime, month).Issue(bob, testTime)
	refusedWith(t, open(impostor, ann, bob), "signature is wrong")
	refusedWith(t, w.Add(impostor), "known with other keys")
}

func TestNoOctetCanBeChangedOrDropped(t *testing.T) {
	t.Parallel()
	message, w := sealed(t, testTime), testKMS().Issue(bob, testTime)
	for i := range message {
		changed := slices.Clone(message)
		changed[i] ^= 1
		for _, damaged := range [][]byte{changed, message[:i]} {
			if _, err := w.Open(damaged, ann, bob, testTime); err == nil {
				t.Errorf("damage at octet %d went unseen", i)
			}
		}
	}
}

func TestReplyIsReadBackOrRefusedWithoutItsSecrets(t *testing.T) {
	t.Parallel()
	w := testKMS().Issue(bob, testTime)
	reply, secret := w.Reply(), hex.EncodeToString(w.Identities[0].SSK)
	got, err := ParseReply("<SignedKmsResponse>" + reply + "</SignedKmsResponse>")
	if err != nil || !reflect.DeepEqual(got, w) {
		t.Errorf("got %v, %v", got, err)
	}
	for words, change := range map[string][2]string{
		"transport key":   {"<UserDecryptKey>", `<UserDecryptKey xsi:type="EncKeyContentType">`},
		"not hex":         {secret, secret + "x"},
		"supports only 2": {"<UserIdFormat>2", "<UserIdFormat>1"},
		"revoked":         {"<KeyPeriodNo>", "<Revoked>true</Revoked><KeyPeriodNo>"},
		"damaged at line": {secret, "&" + secret},
		"KMS's error":     {"<KmsMessage>", "<KmsError><ErrorCode>403</ErrorCode></KmsError><KmsMessage>"},
	} {
		_, err := ParseReply(strings.Replace(reply, change[0], change[1], 1))
		if refusedWith(t, err, words); strings.Contains(fmt.Sprint(err), secret[:16]) {
			t.Errorf("%v quotes a key", err)
		}
	}
}

func TestIdentityIsPrintedWithoutItsSecrets(t *testing.T) {
	id := Identity{User: bob, RSK: []byte("secret"), SSK: []byte("secret")}
	text, err := json.Marshal(id)
	must(t, err)
	printed := fmt.Sprintf("%s %s %x %[3]s", text, id, KMS{SigningSecret: id.SSK})
	if strings.Contains(printed, "secret") || strings.Contains(printed, "c2VjcmV0") || strings.Contains(printed, "736563") {
		t.Error(printed)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(sealed(f, testTime))
	f.Fuzz(func(t *testing.T, message []byte) {
		if parsed, err := parseFrame(message); err == nil {
			same(t, "what is signed, then the signature", slices.Concat(parsed.signed, parsed.signature), message)
		}
	})
}

func BenchmarkIssue(b *testing.B) {
	for kms := testKMS(); b.Loop(); {
		kms.Issue(bob, testTime)
	}
}

func BenchmarkSeal(b *testing.B) {
	sealed(b, testTime)
	for w := testKMS().Issue(ann, testTime); b.Loop(); {
		_, err := w.Seal(delivery(testTime))
		must(b, err)
	}
}

func BenchmarkOpen(b *testing.B) {
	for message, w := sealed(b, testTime), testKMS().Issue(bob, testTime); b.Loop(); {
		_, err := w.Open(message, ann, bob, testTime)
		must(b, err)
	}
}

// BenchmarkComb is paid once in a process for P, and once for each KMS.
func BenchmarkComb(b *testing.B) {
	for b.Loop() {
		newComb(base)
	}
}
