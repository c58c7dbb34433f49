// Package keystore keeps a profile's secrets: its password and login tokens, the
// key of its journal, its identity keys and its group keys.
//
// Begin with [Create] or [Open], read with [Store.Secrets], and write with
// [Store.Update]. The secrets lie in the profile's folder, encrypted with age
// (https://age-encryption.org). The key to them is in the OS keyring, in a key
// file, or wrapped by a passphrase: see [Config]. The package never falls back
// from one to another.
//
// Store.writeMu orders Update and Reload within a process. Update then takes a lock on the
// file keystore.lock, which orders the writes of several processes. Both are held during disk
// I/O. [Store.Secrets] takes no lock, so readers never wait for the disk.
package keystore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
)

const (
	lockFileName = "keystore.lock"
	lockTimeout  = 10 * time.Second
	lockRetry    = 5 * time.Millisecond
)

// ErrNotFound means that a folder holds no keystore.
var ErrNotFound = errors.New("no keystore")

// Store is an unlocked keystore. It is safe for use by several goroutines, and
// several processes may use one folder at once. It needs no closing.
type Store struct {
	dir      string // empty for a store in memory
	identity identity

	writeMu  sync.Mutex // keeps a slow Reload from undoing a later Update
	secrets  atomic.Pointer[Secrets]
	reloaded atomic.Pointer[fs.FileInfo] // the file as Reload last found it
}

// Open unlocks the keystore in config.Dir. If there is none, the error matches
// [ErrNotFound]. Unlocking may prompt and take a second, so keep the Store for
// the life of the process.
func Open(config Config) (*Store, error) {
	wanted, err := config.lockMethod()
	if err != nil {
		return nil, err
	}
	file, err := readEnvelope(config.Dir)
	if err != nil {
		return nil, err
	}
	if file.Lock != wanted {
		return nil, wrongLockError(config.Dir, file.Lock)
	}
	id, err := file.unlock(config)
	if err != nil {
		return nil, err
	}
	secrets, err := file.open(id)
	if err != nil {
		return nil, fmt.Errorf("cannot open the keystore in %s: %w", config.Dir, err)
	}
	return newStore(config.Dir, id, secrets), nil
}

// Create opens the keystore in config.Dir, or makes one with a fresh journal key
// if there is none.
func Create(config Config) (*Store, error) {
	if store, err := Open(config); !errors.Is(err, ErrNotFound) {
		return store, err
	}
	config.Passphrase = askOnce(config.Passphrase)
	store, err := create(config)
	if errors.Is(err, fs.ErrExist) { // another process was quicker
		return Open(config)
	}
	return store, err
}

func create(config Config) (*Store, error) {
	file, id, err := newEnvelope(config)
	if err != nil {
		return nil, err
	}
	secrets := withJournalKey(Secrets{})
	data, err := file.seal(id, secrets)
	if err == nil {
		err = atomicfile.WriteNew(envelopePath(config.Dir), data)
	}
	if err != nil {
		if file.Lock == byKeyring {
			discardKeyringIdentity(file.Account)
		}
		return nil, err
	}
	return newStore(config.Dir, id, secrets), nil
}

// Memory returns a store that writes nothing to disk. It makes a journal key if
// secrets has none.
func Memory(secrets Secrets) *Store {
	return newStore("", identity{}, withJournalKey(secrets))
}

func newStore(dir string, id identity, secrets Secrets) *Store {
	s := &Store{dir: dir, identity: id}
	s.cache(secrets)
	return s
}

func withJournalKey(secrets Secrets) Secrets {
	if secrets.JournalKey == [32]byte{} {
		rand.Read(secrets.JournalKey[:])
	}
	return secrets
}

// Secrets returns a copy of the secrets as last read or written. It never blocks.
func (s *Store) Secrets() Secrets { return s.secrets.Load().clone() }

func (s *Store) cache(secrets Secrets) { s.secrets.Store(new(secrets.clone())) }

// Reload picks up what another process has stored. It does not prompt. After an
// error the store keeps what it had. If the file is as before, it costs one stat.
func (s *Store) Reload() error {
	if s.dir == "" {
		return nil
	}
	info, err := os.Stat(envelopePath(s.dir))
	if last := s.reloaded.Load(); err == nil && last != nil && unchanged(*last, info) {
		return nil
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	_, secrets, err := s.read()
	if err != nil {
		return err
	}
	s.cache(secrets)
	if info != nil && time.Since(info.ModTime()) > timestampResolution {
		s.reloaded.Store(&info)
	}
	return nil
}

// timestampResolution is how far apart two writes may be and still give a file the same
// modification time. Reload does not trust a time that is more recent than this.
const timestampResolution = 2 * time.Second

func unchanged(before, now fs.FileInfo) bool {
	return os.SameFile(before, now) && before.ModTime().Equal(now.ModTime()) && before.Size() == now.Size()
}

// Update passes the newest secrets to change and stores the result, unless
// change fails. Other writers wait meanwhile, so change must be quick, and must
// not call Update or Reload.
func (s *Store) Update(change func(*Secrets) error) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.dir != "" {
		return s.updateFile(change)
	}
	secrets := s.Secrets()
	if err := change(&secrets); err != nil {
		return err
	}
	s.cache(secrets)
	return nil
}

func (s *Store) updateFile(change func(*Secrets) error) error {
	held, err := lockFolder(s.dir)
	if err != nil {
		return err
	}
	defer held.Close()

	file, secrets, err := s.read()
	if err != nil {
		return err
	}
	if err := change(&secrets); err != nil {
		return err
	}
	data, err := file.seal(s.identity, secrets)
	if err != nil {
		return err
	}
	if err := atomicfile.Write(envelopePath(s.dir), data); err != nil {
		return err
	}
	s.cache(secrets)
	return nil
}

func (s *Store) read() (envelope, Secrets, error) {
	file, err := readEnvelope(s.dir)
	if err != nil {
		return envelope{}, Secrets{}, err
	}
	secrets, err := file.open(s.identity)
	if err != nil {
		return envelope{}, Secrets{}, fmt.Errorf("the keystore in %s was replaced or damaged while in use; start Muster again", s.dir)
	}
	return file, secrets, nil
}

// lockFolder keeps other processes from writing the keystore.
func lockFolder(dir string) (*flock.Flock, error) {
	ctx, cancel := context.WithTimeout(context.Background(), lockTimeout)
	defer cancel()
	held := flock.New(filepath.Join(dir, lockFileName))
	switch _, err := held.TryLockContext(ctx, lockRetry); {
	case errors.Is(err, context.DeadlineExceeded):
		return nil, fmt.Errorf("another process has held the keystore in %s for %v; end it or try again", dir, lockTimeout)
	case err != nil:
		return nil, fmt.Errorf("cannot lock the keystore: %w", err)
	}
	return held, nil
}
