package keystore

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	envelopeFileName = "keystore.json"
	envelopeFormat   = "muster-keystore"
	// Raise envelopeVersion whenever a field is added. An older release would otherwise drop
	// that field on Update.
	envelopeVersion = 2
)

// envelope is the keystore's file. It holds both the secrets and the means to unlock them, so
// that a crash cannot leave one without the other.
type envelope struct {
	fileHeader
	Lock       lockMethod `json:"lock"`
	Account    string     `json:"account,omitempty"`     // byKeyring: where the identity is
	WrappedKey []byte     `json:"wrapped_key,omitempty"` // byPassphrase: the identity, as an age file
	Secrets    []byte     `json:"secrets"`               // storedSecrets, as an age file
}

func envelopePath(dir string) string { return filepath.Join(dir, envelopeFileName) }

// newEnvelope makes an envelope without secrets, and the identity that will open it.
func newEnvelope(config Config) (file envelope, id identity, err error) {
	file.fileHeader = fileHeader{Format: envelopeFormat, Version: envelopeVersion}
	file.Lock, err = config.lockMethod()
	if err != nil {
		return file, id, err
	}
	switch file.Lock {
	case byKeyring:
		file.Account = newAccount(config.Dir)
		id, err = newKeyringIdentity(file.Account)
	case byKeyFile:
		id, err = ensureIdentityFile(config.KeyFile)
	case byPassphrase:
		id, file.WrappedKey, err = newWrappedIdentity(config.Passphrase)
	}
	return file, id, err
}

func readEnvelope(dir string) (envelope, error) {
	path := envelopePath(dir)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return envelope{}, fmt.Errorf("%w in %s; make one with `muster enroll`", ErrNotFound, dir)
	}
	if err != nil {
		return envelope{}, fmt.Errorf("cannot read the keystore: %w", err)
	}
	if err := checkFileHeader(data, envelopeFormat, envelopeVersion); err != nil {
		return envelope{}, fmt.Errorf("cannot read the keystore %s: %w", path, err)
	}
	var file envelope
	if err := json.Unmarshal(data, &file); err != nil {
		return envelope{}, fmt.Errorf("cannot read the keystore %s: %w", path, errDamaged)
	}
	return file, nil
}

func (e envelope) unlock(config Config) (identity, error) {
	switch e.Lock {
	case byKeyring:
		return keyringIdentity(e.Account)
	case byKeyFile:
		return readIdentityFile(config.KeyFile)
	default:
		return unwrapIdentity(e.WrappedKey, config.Passphrase)
	}
}

func (e envelope) open(id identity) (Secrets, error) {
	plaintext, err := id.decrypt(e.Secrets)
	if isWrongKey(err) && e.Lock == byKeyFile {
		return Secrets{}, errors.New("it was locked with another key file; name that one in MUSTER_KEY_FILE")
	}
	var stored storedSecrets
	if err != nil || json.Unmarshal(plaintext, &stored) != nil {
		return Secrets{}, errDamaged
	}
	return stored.load()
}

// seal returns the content of the file with these secrets in it.
func (e envelope) seal(id identity, secrets Secrets) ([]byte, error) {
	e.Version = envelopeVersion
	plaintext, err := json.Marshal(storeSecrets(secrets))
	if err != nil {
		return nil, fmt.Errorf("cannot store the secrets: %w", err)
	}
	e.Secrets, err = id.encrypt(plaintext)
	if err != nil {
		return nil, fmt.Errorf("cannot encrypt the secrets: %w", err)
	}
	return marshalFile(e)
}
