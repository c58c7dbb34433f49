package keystore_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/mikey"
	"github.com/adhoc-mcx/muster/keystore"
)

func everySecret() keystore.Secrets {
	secrets := keystore.Secrets{
		Password: "hunter2", JournalKey: [32]byte{1, 2, 3}, GroupKeys: []keystore.GroupKey{documentedKey},
		Tokens: keystore.Tokens{Access: "hunter3", Refresh: "hunter4", Expires: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)},
		Identity: mikey.InPouch(mikey.Wallet{
			Certificates: []mikey.Certificate{{URI: "kms.example.org", Period: 60, Offset: 7, EncryptionKey: []byte{1}, SigningKey: []byte{2}}},
			Identities:   []mikey.Identity{{User: "sip:ann@example.org", KMS: "kms.example.org", Period: 9, RSK: []byte("hunter5"), SSK: []byte("hunter6"), PVT: []byte{3}}},
		}),
	}
	mikey.WalletIn(&secrets.Identity).NoteOpened([]byte("a message"))
	return secrets
}

func TestVersion2StillOpens(t *testing.T) {
	config := withPassphrase("", "fixture")
	config.Dir = filepath.Join("testdata", "v2")
	store, err := keystore.Open(config)
	check(t, err)
	if got := store.Secrets(); !reflect.DeepEqual(got, everySecret()) {
		t.Errorf("got %v, want %v with the same secrets", got, everySecret())
	}
}

func TestUpdateRaisesTheVersionAndKeepsEverySecret(t *testing.T) {
	config := withPassphrase("", "fixture")
	config.Dir = t.TempDir()
	check(t, os.CopyFS(config.Dir, os.DirFS(filepath.Join("testdata", "v1"))))
	store, err := keystore.Open(config)
	check(t, err)
	check(t, store.Update(func(s *keystore.Secrets) error {
		*s = everySecret()
		return nil
	}))
	check(t, store.Reload())
	file := string(readFile(t, filepath.Join(config.Dir, "keystore.json")))
	if got := store.Secrets(); !reflect.DeepEqual(got, everySecret()) || !strings.Contains(file, `"version": 2`) {
		t.Errorf("got %v in %s", got, file)
	}
}

func TestTokensAndIdentityKeysAreNotPrinted(t *testing.T) {
	s := everySecret()
	if printed := fmt.Sprintf("%+v %+v %s %s %#v", s, s.Tokens, s.Identity, mikey.WalletIn(&s.Identity).Identities, s.Tokens); strings.Contains(printed, "hunter") {
		t.Error(printed)
	}
}

func TestEnrolmentReplacesAKMSThatWasSetUpAnew(t *testing.T) {
	var secrets keystore.Secrets
	var issued keystore.Identity
	for range 2 {
		issued = mikey.InPouch(mikey.NewKMS("kms.example.org", time.Now(), time.Hour).Issue("sip:ann@example.org", time.Now()))
		check(t, secrets.Merge(keystore.Secrets{Identity: issued}))
	}
	if !reflect.DeepEqual(secrets.Identity, issued) {
		t.Errorf("got %v", secrets.Identity)
	}
}
