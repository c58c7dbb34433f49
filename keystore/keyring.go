package keystore

import (
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"time"

	"github.com/godbus/dbus/v5"
	"github.com/zalando/go-keyring"
)

// The keyring holds only the small key that unlocks the keystore's file,
// because Windows and macOS keep only about 2,500 bytes in an entry.
const keyringService = "muster"

// ErrKeyring means that the OS keyring is missing, locked or silent.
var ErrKeyring = errors.New("cannot use the OS keyring")

var keyringTimeout = 5 * time.Second

// newAccount returns a unique name for a keyring entry. It starts with the folder's name, so
// that people who browse their keyring recognise it.
func newAccount(dir string) string {
	return fmt.Sprintf("%.40s-%s", filepath.Base(dir), rand.Text())
}

func newKeyringIdentity(account string) (identity, error) {
	id, text, err := newIdentity()
	if err != nil {
		return identity{}, err
	}
	_, err = callKeyring(func() (string, error) { return "", keyring.Set(keyringService, account, text) })
	if err != nil {
		return identity{}, fmt.Errorf("%w; start or unlock it and try again, "+
			"or use --keystore file (or MUSTER_KEYSTORE=file) with a passphrase that is typed or in MUSTER_PASSPHRASE, or with MUSTER_KEY_FILE", err)
	}
	return id, nil
}

func keyringIdentity(account string) (identity, error) {
	text, err := callKeyring(func() (string, error) { return keyring.Get(keyringService, account) })
	if errors.Is(err, keyring.ErrNotFound) {
		return identity{}, fmt.Errorf("the OS keyring has no key for this profile (service %q, account %q); "+
			"log in as the user who enrolled it, or move the profile's folder away and enroll again", keyringService, account)
	}
	if err != nil {
		return identity{}, fmt.Errorf("%w; start or unlock it and try again, "+
			"or enroll a new profile using --keystore file with MUSTER_PASSPHRASE or MUSTER_KEY_FILE", err)
	}
	id, err := parseIdentity(text)
	if err != nil {
		return identity{}, fmt.Errorf("cannot use the OS keyring's entry %q: %w", account, err)
	}
	return id, nil
}

// discardKeyringIdentity tidies up after a keystore that was never written. If
// it fails, a key that opens nothing stays behind.
func discardKeyringIdentity(account string) {
	_, _ = callKeyring(func() (string, error) { return "", keyring.Delete(keyringService, account) })
}

// callKeyring gives up on a call that hangs. go-keyring takes no context, so that
// call's goroutine lives until the prompt is answered or the process ends.
func callKeyring(call func() (string, error)) (string, error) {
	type result struct {
		text string
		err  error
	}
	done := make(chan result, 1)
	go func() {
		defer func() {
			// go-keyring panics if the bus goes away while it waits at a prompt.
			if cause := recover(); cause != nil {
				done <- result{err: fmt.Errorf("it went away (%v)", cause)}
			}
		}()
		if err := checkSessionBus(); err != nil {
			done <- result{err: err}
			return
		}
		text, err := call()
		done <- result{text, err}
	}()
	select {
	case r := <-done:
		if r.err != nil {
			return "", fmt.Errorf("%w: %w", ErrKeyring, r.err)
		}
		return r.text, nil
	case <-time.After(keyringTimeout):
		return "", fmt.Errorf("%w: no answer in %v, so it may be waiting at a password prompt", ErrKeyring, keyringTimeout)
	}
}

// checkSessionBus fails if there is no D-Bus session bus. It must run before go-keyring,
// which would otherwise run dbus-launch and leave a daemon behind.
func checkSessionBus() error {
	if runtime.GOOS == "darwin" || runtime.GOOS == "windows" {
		return nil
	}
	bus, err := dbus.SessionBusPrivateNoAutoStartup()
	if err != nil {
		return fmt.Errorf("there is no D-Bus session bus (%w)", err)
	}
	return bus.Close()
}
