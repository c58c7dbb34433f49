package client

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adrg/xdg"
	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/keystore"
)

const profileVersion = 1

// ErrNoProfile means that no profile has been enrolled.
var ErrNoProfile = errors.New("there is no profile yet: make one with `muster enroll`, or try `muster demo`")

// Home is where profiles are kept. Each has a folder with its name.
type Home struct {
	ConfigDir   string // profiles and keystores
	StateDir    string // journals
	DownloadDir string // files, unless a profile names another folder
	// Keystore says how keystores are unlocked. Its Dir is ignored.
	Keystore keystore.Config
}

// DefaultHome returns the home that the muster command uses. It follows
// MUSTER_HOME, MUSTER_KEYSTORE, MUSTER_KEY_FILE and MUSTER_PASSPHRASE.
func DefaultHome() (Home, error) {
	home := Home{ConfigDir: filepath.Join(xdg.ConfigHome, "muster"), StateDir: filepath.Join(xdg.StateHome, "muster")}
	home.DownloadDir = filepath.Join(xdg.UserDirs.Download, "muster")
	if dir := os.Getenv("MUSTER_HOME"); dir != "" {
		home.ConfigDir, home.StateDir, home.DownloadDir = dir, dir, filepath.Join(dir, "downloads")
	}
	home.Keystore.KeyFile = os.Getenv("MUSTER_KEY_FILE")
	if passphrase := os.Getenv("MUSTER_PASSPHRASE"); passphrase != "" {
		home.Keystore.Passphrase = func(bool) (string, error) { return passphrase, nil }
	}
	if kind := os.Getenv("MUSTER_KEYSTORE"); kind != "" {
		if err := home.Keystore.Kind.UnmarshalText([]byte(kind)); err != nil {
			return Home{}, fault.Invalid("MUSTER_KEYSTORE: %v", err)
		}
	}
	return home, nil
}

type profileFile struct {
	Version int `toml:"version"`
	Profile
}

func (h Home) dir(name string) string  { return filepath.Join(h.ConfigDir, "profiles", name) }
func (h Home) path(name string) string { return filepath.Join(h.dir(name), "profile.toml") }

func (h Home) keystoreOf(name string) keystore.Config {
	config := h.Keystore
	config.Dir = h.dir(name)
	return config
}

// Profiles returns the names of the profiles, sorted.
func (h Home) Profiles() ([]string, error) {
	entries, err := os.ReadDir(filepath.Join(h.ConfigDir, "profiles"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var names []string
	for _, entry := range entries {
		if _, err := os.Stat(h.path(entry.Name())); err == nil {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

// Load reads a profile and unlocks its keystore. The name may be empty if there
// is only one profile.
func (h Home) Load(name string) (Config, error) {
	names, err := h.Profiles()
	switch {
	case err != nil:
		return Config{}, err
	case len(names) == 0:
		return Config{}, ErrNoProfile
	case name == "" && len(names) == 1:
		name = names[0]
	case name == "":
		return Config{}, fault.Invalid("there are several profiles: choose one of %s with --profile or MUSTER_PROFILE", strings.Join(names, ", "))
	case !slices.Contains(names, name):
		return Config{}, fault.Invalid("there is no profile %q; there is %s", name, strings.Join(names, ", "))
	}
	profile, err := h.read(name)
	if err != nil {
		return Config{}, err
	}
	keys, err := keystore.Open(h.keystoreOf(name))
	if err != nil {
		return Config{}, err
	}
	return Config{
		Profile: profile, Keys: keys, Journal: filepath.Join(h.StateDir, "profiles", name, "journal.db"),
		DownloadDir: cmp.Or(profile.DownloadDir, h.DownloadDir), name: name,
	}, nil
}

func (h Home) read(name string) (Profile, error) {
	var file profileFile
	if err := tomlfile.Read(h.path(name), profileVersion, &file); err != nil {
		return Profile{}, fault.Invalid("%v", err)
	}
	if err := file.Validate(); err != nil {
		return Profile{}, fault.Invalid("%s: %v", h.path(name), err)
	}
	return file.Profile, nil
}

// Enroll makes a profile, and returns the path of its file. An empty name stands for
// that in the user's ID. The secrets go to its keystore and nowhere else. Enrolling
// the same user again keeps their journal, their earlier keys and their applications.
func (h Home) Enroll(name string, profile Profile, given keystore.Secrets) (path string, err error) {
	name = cmp.Or(name, profile.User.Name())
	if err := profile.Validate(); err != nil {
		return "", fault.Invalid("%v", err)
	}
	if !filepath.IsLocal(name) || name == "." || filepath.Base(name) != name {
		return "", fault.Invalid("%q cannot name a profile's folder", name)
	}
	if _, err := os.Stat(h.path(name)); err == nil {
		earlier, err := h.read(name)
		if err != nil {
			return "", fmt.Errorf("%w; mend or remove that file first", err)
		}
		if earlier.User != profile.User {
			return "", fault.Invalid("the profile %q belongs to %s; give that of %s another name, with --profile", name, earlier.User, profile.User)
		}
		if profile.Apps == nil {
			profile.Apps = earlier.Apps
		}
		profile.DownloadDir = cmp.Or(profile.DownloadDir, earlier.DownloadDir)
		profile.RetentionDays = cmp.Or(profile.RetentionDays, earlier.RetentionDays)
	}
	store, err := keystore.Create(h.keystoreOf(name))
	if err != nil {
		return "", err
	}
	if err := store.Update(func(secrets *keystore.Secrets) error { return secrets.Merge(given) }); err != nil {
		return "", err
	}
	text, err := toml.Marshal(profileFile{Version: profileVersion, Profile: profile})
	if err != nil {
		return "", err
	}
	return h.path(name), atomicfile.Write(h.path(name), text)
}
