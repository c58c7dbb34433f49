package ui

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestBadSettingsNameThePlaceAndTheCause(t *testing.T) {
	t.Parallel()
	for toml, want := range map[string]string{
		`them = "dark"`:                  `console.toml:1: unknown key "them"; did you mean "theme"?`,
		`theme = "drak"`:                 `unknown theme "drak"; there are: dark, light`,
		`roster = "absent.csv"`:          "console.toml: roster:",
		`areas = "console.toml"`:         "console.toml: areas:",
		"[keys]\nnew-grup = ['f2']":      `unknown action "new-grup"; did you mean "new-group"?`,
		"[keys]\nmap = ['ctl+x']":        `map: unknown key "ctl+x"; did you mean "ctrl+x"?`,
		"[keys]\nmap = ['n']":            `new-group and map both have the key "n"`,
		"[keys]\nsend = ['ctrl+e']":      `emergency and send both have the key "ctrl+e"`,
		"[keys]\nmap = []":               "map needs a key",
		"[keys]\nemergency = ['z']":      "emergency needs a key that works",
		"[keys]\nsend-emergency = ['y']": "send-emergency needs a key that works",
	} {
		var config Config
		configured(t, toml)(&config)
		if _, err := newConsole(config, terminal{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", toml, err, want)
		}
	}
}

func TestAFolderWithoutSettingsGivesTheDefaults(t *testing.T) {
	t.Parallel()
	s, err := loadSettings(t.TempDir())
	labtest.Must(t, err)
	equal(t, "theme", s.Theme, "dark")
}

func TestARosterAndReceivedPositionsStandInForTheDirectory(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	s := startConsole(t, lab, "medic-1", configured(t, `roster = "roster.csv"`), func(c *Config) {
		labtest.Must(t, os.WriteFile(filepath.Join(c.ConfigDir, "roster.csv"), []byte("id,role\nboat-2,crew\n"), 0o600))
	})
	s.press("n", "crew")
	s.see("boat-2 crew no position")
	s.press("esc", "m")
	send(t, boat, client.Draft{Target: client.Target{To: labtest.Users("medic-1")}, Text: "Here", Options: client.Options{WithLocation: true}})
	s.until("the position", func() bool { return s.directory.User(labtest.User("boat-1")).Position != nil })
	s.press("0")
	s.see("●boat-1")
}

func TestADoubtAboutTheRosterIsShown(t *testing.T) {
	t.Parallel()
	s := newStage(t, configured(t, `roster = "roster.csv"`), func(c *Config) {
		labtest.Must(t, os.WriteFile(filepath.Join(c.ConfigDir, "roster.csv"), []byte("id,lat,lon\nboat-2,0,0\n"), 0o600))
	})
	s.see("is in the Atlantic")
}
