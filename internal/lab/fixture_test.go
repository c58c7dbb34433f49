package lab_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
)

// fixture returns a copy of testdata/v1: a lab of one user, and that user's home.
// Its secrets guard nothing. Every later release must open it as it is.
func fixture(t *testing.T) string {
	dir := t.TempDir()
	labtest.Must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	return dir
}

// openers read each stored format, and return the user whom they find there.
var openers = map[string]func(dir string) (string, error){
	"lab/server.toml":      openServer,
	"lab/credentials.toml": openServer,
	"lab/partners.toml": func(dir string) (string, error) {
		setup, err := server.Load(filepath.Join(dir, "lab", lab.ConfigFile))
		if err != nil {
			return "", err
		}
		return fmt.Sprint(setup.Roster.Users[0].ID, len(setup.Partners.Systems)), nil
	},
	"lab/enroll/ann.enroll": func(dir string) (string, error) {
		enrolment, err := lab.ReadEnrolment(filepath.Join(dir, "lab/enroll/ann.enroll"))
		return fmt.Sprint(enrolment.Profile.User, len(enrolment.Keys)), err
	},
	"home/profiles/ann/profile.toml": func(dir string) (string, error) {
		home := filepath.Join(dir, "home")
		config, err := client.Home{ConfigDir: home, StateDir: home, Keystore: keystore.Config{Kind: keystore.File, KeyFile: filepath.Join(home, "key")}}.Load("ann")
		if err != nil {
			return "", err
		}
		return fmt.Sprint(config.Profile.User, len(config.Keys.Secrets().GroupKeys)), nil
	},
}

func openServer(dir string) (string, error) {
	setup, err := server.Load(filepath.Join(dir, "lab", lab.ConfigFile))
	if err != nil {
		return "", err
	}
	return fmt.Sprint(setup.Roster.Users[0].ID, len(setup.Credentials.Users)), nil
}

func TestStoredFormatsOpenAndNewerOnesAreLeftAlone(t *testing.T) {
	for name, open := range openers {
		dir := fixture(t)
		found, err := open(dir)
		labtest.Must(t, err)
		labtest.Equal(t, name, found, fmt.Sprint(labtest.User("ann"), 1))

		path := filepath.Join(dir, name)
		text, err := os.ReadFile(path)
		labtest.Must(t, err)
		newer := regexp.MustCompile(`(?m)^version = \d+`).ReplaceAll(text, []byte("version = 99\nnovel = true"))
		labtest.Must(t, os.WriteFile(path, newer, 0o600))
		_, err = open(dir)
		labtest.Contains(t, fmt.Sprint(err), "upgrade Muster")
		after, err := os.ReadFile(path)
		labtest.Must(t, err)
		labtest.Equal(t, name, string(after), string(newer))
	}
}
