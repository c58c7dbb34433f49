package keystore_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	documentedSecret = "000102030405060708090a0b0c0d0e0f"
	documentedFile   = `{"format": "muster-keys", "version": 1, "keys": [{
		"id": "09d2218c", "secret": "` + documentedSecret + `", "groups": ["sip:all@example.org"],
		"activates": "2026-01-01T00:00:00Z", "expires": "2027-01-01T00:00:00Z", "revoked": true}]}`
)

var documentedKey = keystore.GroupKey{
	ID:        0x09d2218c,
	Secret:    [16]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
	Groups:    []mcdata.GroupID{group},
	Activates: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC),
	Expires:   time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC),
	Revoked:   true,
}

func TestParseKeysReadsTheDocumentedFormat(t *testing.T) {
	for _, file := range []string{
		documentedFile, "\uFEFF" + documentedFile + "\r\n", strings.Replace(documentedFile, group, "all@Example.ORG", 1),
	} {
		if keys, err := keystore.ParseKeys([]byte(file)); !reflect.DeepEqual(keys, []keystore.GroupKey{documentedKey}) {
			t.Errorf("got %v, %v", keys, err)
		}
	}
}

func TestKeysComeBackAsWritten(t *testing.T) {
	want := []keystore.GroupKey{documentedKey, keystore.NewGroupKey(group), {ID: 1, Secret: [16]byte{1}}}
	data, err := keystore.MarshalKeys(want)
	check(t, err)
	if got, err := keystore.ParseKeys(data); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v from %s", got, err, data)
	}
}

func TestParseKeysNamesTheFaultButNoSecret(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{`"version": 1`, `"version": 2`, "upgrade Muster"},
		{"muster-keys", "other", "not a muster-keys file"},
		{"}]}", "", "damaged"},
		{"09d2218c", documentedSecret, "8 hex digits"},
		{documentedSecret, documentedSecret + "00", "32 hex digits"},
		{"2027-01-01T00:00:00Z", "next year", "a time is not written"},
		{"revoked", "revokd", "revokd"},
		{group, `sip:all\u001b@example.org`, "not a valid group ID"},
	} {
		_, err := keystore.ParseKeys([]byte(strings.Replace(documentedFile, c.old, c.replacement, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), documentedSecret) {
			t.Errorf("%q: got %v, want %q", c.replacement, err, c.want)
		}
	}
}
