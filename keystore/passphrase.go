package keystore

import (
	"errors"
	"fmt"
	"runtime/debug"

	"filippo.io/age"
)

// scryptWorkFactor is age's own default, which takes about a second and 256 MiB. The
// passphrase encrypts an age identity and not the secrets themselves, so scrypt runs at
// unlocking and not on each update.
var scryptWorkFactor = 18

// maxScryptWorkFactor keeps a damaged file from making scrypt use more than 1 GiB.
const maxScryptWorkFactor = 20

type prompt = func(confirm bool) (string, error)

func newWrappedIdentity(ask prompt) (id identity, wrapped []byte, err error) {
	passphrase, err := askPassphrase(ask, true)
	if err != nil {
		return identity{}, nil, err
	}
	recipient, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return identity{}, nil, err
	}
	recipient.SetWorkFactor(scryptWorkFactor)
	id, text, err := newIdentity()
	if err != nil {
		return identity{}, nil, err
	}
	defer debug.FreeOSMemory()
	wrapped, err = encrypt([]byte(text), recipient)
	return id, wrapped, err
}

func unwrapIdentity(wrapped []byte, ask prompt) (identity, error) {
	passphrase, err := askPassphrase(ask, false)
	if err != nil {
		return identity{}, err
	}
	key, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return identity{}, err
	}
	key.SetMaxWorkFactor(maxScryptWorkFactor)
	defer debug.FreeOSMemory() // or an idle console would keep scrypt's memory for minutes
	text, err := decrypt(wrapped, key)
	if isWrongKey(err) {
		return identity{}, errors.New("wrong passphrase for the keystore; type it again or correct MUSTER_PASSPHRASE")
	}
	if err != nil {
		return identity{}, fmt.Errorf("cannot unlock the keystore: %w", errDamaged)
	}
	return parseIdentity(string(text))
}

func askPassphrase(ask prompt, confirm bool) (string, error) {
	const missing = "the file keystore needs a passphrase or a key file; set MUSTER_PASSPHRASE or MUSTER_KEY_FILE"
	if ask == nil {
		return "", errors.New(missing)
	}
	passphrase, err := ask(confirm)
	if err == nil && passphrase == "" {
		return "", errors.New(missing)
	}
	return passphrase, err
}

// askOnce returns a prompt that asks the user once, and then returns that answer again.
func askOnce(ask prompt) prompt {
	var answer string
	return func(confirm bool) (_ string, err error) {
		if answer == "" {
			answer, err = askPassphrase(ask, confirm)
		}
		return answer, err
	}
}
