package keystore_test

import (
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

var noon = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func TestNewGroupKey(t *testing.T) {
	secrets := map[[16]byte]bool{}
	for range 100 {
		key := keystore.NewGroupKey(group)
		if key.ID>>28 != 0 || key.State(time.Now()) != keystore.Active || secrets[key.Secret] {
			t.Fatalf("%v is not a fresh, active GMK", key)
		}
		secrets[key.Secret] = true
	}
}

func TestState(t *testing.T) {
	soon := noon.Add(time.Second)
	for i, c := range []struct {
		key  keystore.GroupKey
		want keystore.KeyState
	}{
		{keystore.GroupKey{}, "active"},
		{keystore.GroupKey{Activates: noon, Expires: soon}, "active"},
		{keystore.GroupKey{Activates: soon}, "pending"},
		{keystore.GroupKey{Expires: noon}, "expired"},
		{keystore.GroupKey{Expires: noon, Revoked: true}, "revoked"},
	} {
		if got := c.key.State(noon); got != c.want {
			t.Errorf("case %d: got %s, want %s", i, got, c.want)
		}
	}
}

func TestSendingKeyIsTheNewestActiveOne(t *testing.T) {
	groups, earlier := []mcdata.GroupID{group}, noon.Add(-time.Hour)
	secrets := keystore.Secrets{GroupKeys: []keystore.GroupKey{
		{ID: 1, Groups: groups, Activates: earlier},
		{ID: 2, Groups: groups, Activates: earlier},
		{ID: 3, Groups: groups},
		{ID: 4, Groups: groups, Activates: noon, Revoked: true},
		{ID: 5, Groups: groups, Activates: noon.Add(time.Hour)},
		{ID: 6, Groups: []mcdata.GroupID{"sip:other@example.org"}, Activates: noon},
	}}
	if key, ok := secrets.SendingKey(group, noon); !ok || key.ID != 2 {
		t.Errorf("got %v, %v", key, ok)
	}
	if key, ok := secrets.SendingKey("sip:unknown@example.org", noon); ok {
		t.Errorf("got %v", key)
	}
}

func TestAddKeyMerges(t *testing.T) {
	var secrets keystore.Secrets
	key := keystore.NewGroupKey("a", "b")
	key.Revoked = true
	check(t, secrets.AddKey(key))
	key.Groups, key.Revoked, key.Expires = []mcdata.GroupID{"b", "c"}, false, noon
	check(t, secrets.AddKey(key))
	wantError(t, secrets.AddKey(keystore.GroupKey{ID: key.ID, Secret: [16]byte{1}}), key.ID.String())
	wantError(t, secrets.AddKey(keystore.GroupKey{ID: 7}), "no secret")

	key.Groups, key.Revoked = []mcdata.GroupID{"a", "b", "c"}, true
	if !reflect.DeepEqual(secrets.GroupKeys, []keystore.GroupKey{key}) {
		t.Errorf("got %v, want %v, expiring and still revoked", secrets.GroupKeys, key)
	}
}

func TestSecretsAreNotPrinted(t *testing.T) {
	// Output that is the same for other secrets gives neither away.
	printed := func(secret byte) string {
		key := keystore.GroupKey{ID: 0xabcd, Secret: [16]byte{secret}, Groups: []mcdata.GroupID{group}}
		secrets := keystore.Secrets{Password: string(secret), JournalKey: [32]byte{secret}, GroupKeys: []keystore.GroupKey{key}}
		var out strings.Builder
		for _, value := range []any{key, &key, secrets, &secrets, secrets.GroupKeys, struct{ S keystore.Secrets }{secrets}} {
			for _, format := range strings.Fields("%v %+v %#v %s %q %x %X %d %c %b %t") {
				fmt.Fprintf(&out, format, value)
			}
			record := slog.Record{}
			record.Add("value", value)
			check(t, slog.NewTextHandler(&out, nil).Handle(t.Context(), record))
			check(t, slog.NewJSONHandler(&out, nil).Handle(t.Context(), record))
		}
		return out.String()
	}
	if a, b := printed('a'), printed('b'); a != b || !strings.Contains(a, "0000abcd") {
		t.Errorf("got\n%s\nand\n%s", a, b)
	}
}
