package keystore

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"filippo.io/age"

	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
)

// identity is the age key of a keystore. The key is held in closures, so that fmt cannot
// print it as part of a Store.
type identity struct {
	encrypt func(plaintext []byte) ([]byte, error)
	decrypt func(ciphertext []byte) ([]byte, error)
}

func identityOf(recipient age.Recipient, keys ...age.Identity) identity {
	return identity{
		encrypt: func(plaintext []byte) ([]byte, error) { return encrypt(plaintext, recipient) },
		decrypt: func(ciphertext []byte) ([]byte, error) { return decrypt(ciphertext, keys...) },
	}
}

// newIdentity also returns the identity as text: 74 bytes, which fit any keyring.
func newIdentity() (identity, string, error) {
	key, err := age.GenerateX25519Identity()
	if err != nil {
		return identity{}, "", err
	}
	return identityOf(key.Recipient(), key), key.String(), nil
}

// parseIdentity encrypts to the first key in text, and decrypts with any.
func parseIdentity(text string) (identity, error) {
	// The parser's own error may quote the key.
	if keys, err := age.ParseIdentities(strings.NewReader(text)); err == nil {
		switch first := keys[0].(type) {
		case *age.X25519Identity:
			return identityOf(first.Recipient(), keys...), nil
		case *age.HybridIdentity:
			return identityOf(first.Recipient(), keys...), nil
		}
	}
	return identity{}, errors.New("it is not an age identity, which is a line that starts with AGE-SECRET-KEY-")
}

func readIdentityFile(path string) (identity, error) {
	if strings.Contains(path, "AGE-SECRET-KEY-") {
		return identity{}, errors.New("MUSTER_KEY_FILE holds a key; put the key in a file and name that file")
	}
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return identity{}, fmt.Errorf("the key file %s is missing; restore it or correct MUSTER_KEY_FILE: %w", path, fs.ErrNotExist)
	}
	if err != nil {
		return identity{}, fmt.Errorf("cannot read the key file in MUSTER_KEY_FILE: %w", err)
	}
	id, err := parseIdentity(strings.TrimPrefix(string(text), byteOrderMark))
	if err != nil {
		return identity{}, fmt.Errorf("cannot use the key file %s in MUSTER_KEY_FILE: %w", path, err)
	}
	return id, nil
}

// ensureIdentityFile never replaces a key file, as other profiles may share it.
func ensureIdentityFile(path string) (identity, error) {
	if id, err := readIdentityFile(path); !errors.Is(err, fs.ErrNotExist) {
		return id, err
	}
	_, text, err := newIdentity()
	if err != nil {
		return identity{}, err
	}
	content := "# This key unlocks Muster keystores. Keep it secret.\n" + text + "\n"
	if err := atomicfile.WriteNew(path, []byte(content)); err != nil && !errors.Is(err, fs.ErrExist) {
		return identity{}, err
	}
	return readIdentityFile(path)
}

func encrypt(plaintext []byte, recipient age.Recipient) ([]byte, error) {
	r, err := age.EncryptReader(bytes.NewReader(plaintext), recipient)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

func decrypt(ciphertext []byte, keys ...age.Identity) ([]byte, error) {
	r, err := age.Decrypt(bytes.NewReader(ciphertext), keys...)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

func isWrongKey(err error) bool { return errors.Is(err, age.ErrIncorrectIdentity) }
