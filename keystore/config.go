package keystore

import (
	"errors"
	"fmt"
	"strings"
)

// Kind says where the key to a keystore is kept.
type Kind string

// The kinds of keystore.
const (
	OS   Kind = "os"   // the Secret Service, the macOS Keychain or the Windows Credential Manager
	File Kind = "file" // a key file or a passphrase, for machines without a keyring
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *Kind) UnmarshalText(text []byte) error {
	switch parsed := Kind(strings.ToLower(strings.TrimSpace(string(text)))); parsed {
	case OS, File:
		*k = parsed
		return nil
	default:
		return unknownKindError(string(text))
	}
}

func unknownKindError(kind string) error {
	return fmt.Errorf("unknown keystore %q: use os or file", kind)
}

// Config says where a keystore is and how it is unlocked.
type Config struct {
	// Kind is OS if empty.
	Kind Kind

	// Dir is the profile's folder. It may be moved, as the keystore does not
	// depend on its path.
	Dir string

	// KeyFile names an age identity file, as age-keygen writes it, that a File
	// keystore uses in place of a passphrase. Create makes it if it is missing.
	KeyFile string

	// Passphrase supplies the passphrase of a File keystore that has no KeyFile. Open and Create
	// call it at most once, and a Store never does. confirm is true for a new keystore, where a
	// typing error would lock the user out.
	Passphrase func(confirm bool) (string, error)
}

// lockMethod is the way in which a keystore is locked.
type lockMethod string

const (
	byKeyring    lockMethod = "keyring"
	byKeyFile    lockMethod = "key-file"
	byPassphrase lockMethod = "passphrase"
)

func (c Config) lockMethod() (lockMethod, error) {
	switch {
	case c.Dir == "":
		return "", errors.New("the keystore has no folder: set Config.Dir")
	case c.Kind == OS || c.Kind == "":
		return byKeyring, nil
	case c.Kind != File:
		return "", unknownKindError(string(c.Kind))
	case c.KeyFile != "":
		return byKeyFile, nil
	default:
		return byPassphrase, nil
	}
}

func wrongLockError(dir string, actual lockMethod) error {
	switch actual {
	case byKeyring:
		return fmt.Errorf("the keystore in %s is locked by the OS keyring; use --keystore os or MUSTER_KEYSTORE=os", dir)
	case byKeyFile:
		return fmt.Errorf("the keystore in %s is locked by a key file; name that file in MUSTER_KEY_FILE, and use --keystore file or MUSTER_KEYSTORE=file", dir)
	case byPassphrase:
		return fmt.Errorf("the keystore in %s is locked by a passphrase; "+
			"use --keystore file or MUSTER_KEYSTORE=file without MUSTER_KEY_FILE, and type it or set MUSTER_PASSPHRASE", dir)
	default:
		return fmt.Errorf("the keystore in %s is locked by %q, which this Muster does not know; upgrade Muster", dir, actual)
	}
}
