package keystore_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"

	"filippo.io/age"

	"github.com/adhoc-mcx/muster/keystore"
)

const group = "sip:all@example.org"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("got %v, want an error with %q", err, word)
		}
	}
}

func withKeyFile(dir string) keystore.Config {
	return keystore.Config{Kind: keystore.File, Dir: filepath.Join(dir, "ann"), KeyFile: filepath.Join(dir, "keys", "key.txt")}
}

func withPassphrase(dir, passphrase string) keystore.Config {
	ask := func(bool) (string, error) { return passphrase, nil }
	return keystore.Config{Kind: keystore.File, Dir: filepath.Join(dir, "ann"), Passphrase: ask}
}

func create(t *testing.T, config keystore.Config) *keystore.Store {
	t.Helper()
	store, err := keystore.Create(config)
	check(t, err)
	return store
}

func openError(config keystore.Config) error {
	_, err := keystore.Open(config)
	return err
}

func createError(config keystore.Config) error {
	_, err := keystore.Create(config)
	return err
}

func addKey(s *keystore.Secrets) error { return s.AddKey(keystore.NewGroupKey(group)) }

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return data
}

// checkKeepsSecrets is what every kind of keystore must pass.
func checkKeepsSecrets(t *testing.T, config keystore.Config) {
	if err := openError(config); !errors.Is(err, keystore.ErrNotFound) {
		t.Fatalf("before Create: %v", err)
	}
	store := create(t, config)
	check(t, store.Update(func(s *keystore.Secrets) error {
		s.Password = "hunter2 \xff"
		return addKey(s)
	}))
	want := store.Secrets()
	if want.JournalKey == [32]byte{} || len(want.GroupKeys) != 1 {
		t.Fatalf("the store holds %v, or no journal key", want)
	}

	file := readFile(t, config.Dir, "keystore.json")
	for _, secret := range []string{
		"hunter2", "AGE-SECRET-KEY", hex.EncodeToString(want.GroupKeys[0].Secret[:]), base64.StdEncoding.EncodeToString(want.JournalKey[:]),
	} {
		if bytes.Contains(file, []byte(secret)) {
			t.Errorf("the file shows %q", secret)
		}
	}

	check(t, os.Rename(config.Dir, config.Dir+"-moved"))
	config.Dir += "-moved"
	for _, open := range []func(keystore.Config) (*keystore.Store, error){keystore.Open, keystore.Create} {
		again, err := open(config)
		check(t, err)
		if !reflect.DeepEqual(again.Secrets(), want) {
			t.Errorf("got %v, want %v with the same secrets", again.Secrets(), want)
		}
	}
}

func TestKeyFileKeepsSecrets(t *testing.T) { checkKeepsSecrets(t, withKeyFile(t.TempDir())) }

func TestPassphraseKeepsSecrets(t *testing.T) {
	checkKeepsSecrets(t, withPassphrase(t.TempDir(), "right"))
}

func TestFilesArePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	config := withKeyFile(t.TempDir())
	check(t, create(t, config).Update(addKey))
	for _, path := range []string{config.KeyFile, config.Dir, config.Dir + "/keystore.json", config.Dir + "/keystore.lock"} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s: %v, %v", path, info, err)
		}
	}
}

func TestPassphraseIsAskedOnce(t *testing.T) {
	var asked []bool
	config := withPassphrase(t.TempDir(), "")
	config.Passphrase = func(confirm bool) (string, error) {
		asked = append(asked, confirm)
		return "right", nil
	}
	for range 2 {
		store := create(t, config)
		check(t, store.Update(addKey))
		check(t, store.Reload())
	}
	if !reflect.DeepEqual(asked, []bool{true, false}) {
		t.Errorf("asked with confirm = %v", asked)
	}
}

func TestErrorsNameTheWayToUnlock(t *testing.T) {
	byFile, byPhrase, other := t.TempDir(), t.TempDir(), t.TempDir()
	create(t, withKeyFile(byFile))
	create(t, withPassphrase(byPhrase, "right"))
	create(t, withKeyFile(other))
	usingKeyFile := func(path string) keystore.Config {
		config := withKeyFile(byFile)
		config.KeyFile = path
		return config
	}

	wantError(t, createError(withPassphrase(byPhrase, "wrong")), "wrong passphrase")
	wantError(t, createError(withPassphrase(byFile, "right")), "by a key file", "MUSTER_KEY_FILE")
	wantError(t, createError(withKeyFile(byPhrase)), "by a passphrase", "MUSTER_PASSPHRASE")
	wantError(t, createError(keystore.Config{Kind: keystore.OS, Dir: withKeyFile(byFile).Dir}), "--keystore file or MUSTER_KEYSTORE=file")
	wantError(t, createError(withPassphrase(t.TempDir(), "")), "MUSTER_PASSPHRASE", "MUSTER_KEY_FILE")
	wantError(t, createError(keystore.Config{Kind: keystore.File, Dir: t.TempDir()}), "MUSTER_PASSPHRASE")
	wantError(t, createError(keystore.Config{Kind: "vault", Dir: t.TempDir()}), "use os or file")
	wantError(t, createError(usingKeyFile(withKeyFile(other).KeyFile)), "another key file")
	wantError(t, createError(usingKeyFile(filepath.Join(other, "ann", "keystore.json"))), "not an age identity")
	wantError(t, createError(usingKeyFile(filepath.Join(other, "absent"))), "is missing")
	wantError(t, createError(usingKeyFile("AGE-SECRET-KEY-1ABC")), "holds a key")
}

func TestKeyFileFromElsewhere(t *testing.T) {
	key, err := age.GenerateHybridIdentity()
	check(t, err)
	config := withKeyFile(t.TempDir())
	config.KeyFile = filepath.Join(t.TempDir(), "key.txt")
	check(t, os.WriteFile(config.KeyFile, []byte("\uFEFF# saved on Windows\r\n"+key.String()+"\r\n"), 0o600))
	checkKeepsSecrets(t, config)
}

func TestUnreadableKeystoreIsLeftUntouched(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{`"version": 2`, `"version": 3`, "upgrade Muster"},
		{`"secrets": "`, `"secrets": "AAAA`, "damaged"},
		{`}`, ``, "damaged"},
	} {
		config := withKeyFile(t.TempDir())
		store := create(t, config)
		path := filepath.Join(config.Dir, "keystore.json")
		changed := bytes.Replace(readFile(t, path), []byte(c.old), []byte(c.replacement), 1)
		check(t, os.WriteFile(path, changed, 0o600))

		for _, err := range []error{openError(config), createError(config), store.Update(addKey), store.Reload()} {
			wantError(t, err, c.want)
		}
		if !bytes.Equal(readFile(t, path), changed) {
			t.Errorf("%s: the file was changed", c.want)
		}
	}
}

func TestVersion1StillOpens(t *testing.T) {
	config := withPassphrase("", "fixture")
	config.Dir = filepath.Join("testdata", "v1")
	store, err := keystore.Open(config)
	check(t, err)
	want := keystore.Secrets{Password: "hunter2", JournalKey: [32]byte{1, 2, 3}, GroupKeys: []keystore.GroupKey{documentedKey}}
	if got := store.Secrets(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v with the same secrets", got, want)
	}
}

func TestOnlyASuccessfulUpdateChangesTheStore(t *testing.T) {
	for _, store := range []*keystore.Store{keystore.Memory(keystore.Secrets{}), create(t, withKeyFile(t.TempDir()))} {
		check(t, store.Update(addKey))
		store.Secrets().GroupKeys[0].Groups[0] = "changed in a copy"
		refusal := errors.New("no")
		err := store.Update(func(s *keystore.Secrets) error {
			s.GroupKeys[0].Groups[0] = "changed in a failed update"
			return refusal
		})
		cached := store.Secrets()
		check(t, store.Reload())
		if !errors.Is(err, refusal) || cached.GroupKeys[0].Groups[0] != group || !reflect.DeepEqual(store.Secrets(), cached) {
			t.Errorf("got %v, then %v, then %v", err, cached, store.Secrets())
		}
		if cached.JournalKey == [32]byte{} {
			t.Error("no journal key")
		}
	}
}

func TestProcessesCreateAndUpdateAtOnce(t *testing.T) {
	const processes, goroutines, variable = 4, 5, "KEYSTORE_TEST_DIR"
	var running sync.WaitGroup
	if dir := os.Getenv(variable); dir != "" {
		store := create(t, withKeyFile(dir))
		for range goroutines {
			running.Go(func() {
				if err := errors.Join(store.Update(addKey), store.Reload()); err != nil {
					t.Error(err)
				}
			})
		}
		running.Wait()
		return
	}

	dir := t.TempDir()
	for range processes {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+dir)
		running.Go(func() {
			if output, err := child.CombinedOutput(); err != nil {
				t.Errorf("%v: %s", err, output)
			}
		})
	}
	store := create(t, withKeyFile(dir))
	journalKey := store.Secrets().JournalKey
	running.Wait()
	check(t, store.Reload())
	if got := store.Secrets(); len(got.GroupKeys) != processes*goroutines || got.JournalKey != journalKey {
		t.Errorf("%d keys of %d are left, or the journal key changed", len(got.GroupKeys), processes*goroutines)
	}
}

func TestKindFromText(t *testing.T) {
	var kind keystore.Kind
	if err := kind.UnmarshalText([]byte(" File")); err != nil || kind != keystore.File {
		t.Errorf("got %q, %v", kind, err)
	}
	wantError(t, kind.UnmarshalText([]byte("vault")), "use os or file")
}
