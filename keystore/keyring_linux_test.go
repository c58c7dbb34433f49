package keystore_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/godbus/dbus/v5"
	"github.com/zalando/go-keyring"

	"github.com/adhoc-mcx/muster/internal/testkit/keyringtest"
	"github.com/adhoc-mcx/muster/keystore"
)

var wayOut = []string{"--keystore file", "MUSTER_PASSPHRASE", "MUSTER_KEY_FILE"}

// startKeyring returns the connection that go-keyring shares across the process.
func startKeyring(t *testing.T) *dbus.Conn {
	for _, variable := range keyringtest.Start(t) {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	bus, err := dbus.SessionBus()
	check(t, err)
	t.Cleanup(func() { bus.Close() })
	return bus
}

func lockKeyring(t *testing.T, bus *dbus.Conn) {
	service := bus.Object("org.freedesktop.secrets", "/org/freedesktop/secrets")
	login := []dbus.ObjectPath{"/org/freedesktop/secrets/collection/login"}
	check(t, service.Call("org.freedesktop.Secret.Service.Lock", 0, login).Err)
}

func withKeyring(dir string) keystore.Config {
	return keystore.Config{Kind: keystore.OS, Dir: filepath.Join(dir, "ann")}
}

func account(t *testing.T, config keystore.Config) string {
	var file struct{ Account string }
	check(t, json.Unmarshal(readFile(t, config.Dir, "keystore.json"), &file))
	return file.Account
}

func TestKeyringKeepsSecrets(t *testing.T) {
	startKeyring(t)
	checkKeepsSecrets(t, withKeyring(t.TempDir()))
}

func TestEachProfileHasItsOwnSmallKeyringEntry(t *testing.T) {
	startKeyring(t)
	dir := t.TempDir()
	one, namesake := withKeyring(dir), withKeyring(t.TempDir())
	create(t, one)
	create(t, namesake)
	const windowsLimit = 2560
	if entry, err := keyring.Get("muster", account(t, one)); err != nil || len(entry) > windowsLimit {
		t.Errorf("the entry has %d bytes, %v", len(entry), err)
	}
	wantError(t, createError(withKeyFile(dir)), "--keystore os")

	check(t, keyring.Delete("muster", account(t, one)))
	wantError(t, createError(one), "no key for this profile")
	check(t, openError(namesake))
}

func TestLockedKeyring(t *testing.T) {
	bus := startKeyring(t)
	config := withKeyring(t.TempDir())
	store := create(t, config)
	lockKeyring(t, bus)

	wantError(t, openError(config), wayOut...)
	wantError(t, createError(withKeyring(t.TempDir())), wayOut...)
	check(t, store.Update(addKey)) // a locked screen does not stop a running console
}

// absentUser is gnome-keyring's password dialog with nobody in front of it.
type absentUser struct{}

func (absentUser) BeginPrompting(dbus.ObjectPath) *dbus.Error { return nil }

func TestUnansweredPrompt(t *testing.T) {
	bus := startKeyring(t)
	config := withKeyring(t.TempDir())
	create(t, config)
	lockKeyring(t, bus)
	check(t, bus.Export(absentUser{}, "/org/gnome/keyring/Prompter", "org.gnome.keyring.internal.Prompter"))
	_, err := bus.RequestName("org.gnome.keyring.SystemPrompter", 0)
	check(t, err)

	keystore.ShortenKeyringTimeout(t, 300*time.Millisecond)
	wantError(t, openError(config), append(wayOut, "no answer")...)
}

func TestNoBusLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	launched := filepath.Join(dir, "launched")
	check(t, os.WriteFile(filepath.Join(dir, "dbus-launch"), []byte("#!/bin/sh\n: >"+launched), 0o700))
	t.Setenv("PATH", dir)

	for name, address := range map[string]string{"dead": "unix:path=" + filepath.Join(dir, "bus"), "unset": ""} {
		t.Run(name, func(t *testing.T) {
			if _, err := os.Stat(fmt.Sprintf("/run/user/%d", os.Getuid())); address == "" && err == nil {
				t.Skip("with no address, the user's own bus would be found")
			}
			t.Setenv("DBUS_SESSION_BUS_ADDRESS", address)
			wantError(t, createError(withKeyring(dir)), append(wayOut, "no D-Bus session bus")...)
			if files, err := os.ReadDir(dir); len(files) != 1 {
				t.Errorf("the folder holds %v, %v", files, err)
			}
		})
	}
}
