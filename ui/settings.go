package ui

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/themes"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
)

const (
	settingsFile    = "console.toml"
	settingsVersion = 1
)

// settings is console.toml, which docs/console.md describes.
type settings struct {
	Version       int                 `toml:"version"`
	Theme         string              `toml:"theme"`
	ASCII         bool                `toml:"ascii"`
	Mute          bool                `toml:"mute"`
	AutoDownload  bool                `toml:"auto_download"`
	StaleAfter    tomlfile.Duration   `toml:"stale_after"`
	QuickMessages []string            `toml:"quick_messages"`
	Favourites    []string            `toml:"favourites"`
	Roster        string              `toml:"roster"`
	Areas         string              `toml:"areas"`
	Keys          map[string][]string `toml:"keys"`

	dir    string
	themes []themes.Theme
	keymap keymap
}

// loadSettings reads a folder's settings and themes. It uses defaults for whatever is missing, and for all if dir is empty.
func loadSettings(dir string) (s settings, err error) {
	s = settings{dir: dir, themes: themes.Builtin()}
	s.Theme = s.themes[0].Name
	path := filepath.Join(dir, settingsFile)
	if dir != "" {
		err := tomlfile.Read(path, settingsVersion, &s)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return s, err
		}
		if s.themes, err = themes.Load(filepath.Join(dir, "themes")); err != nil {
			return s, err
		}
	}
	if s.QuickMessages == nil {
		s.QuickMessages = []string{
			"Report your status", "Acknowledge this message", "Understood", "Stand by",
			"Proceed to the scene", "Withdraw to a safe distance", "Stand down and return to base",
		}
	}
	if !slices.Contains(themeNames(s.themes), s.Theme) {
		return s, fmt.Errorf("%s: unknown theme %q; there are: %s", path, s.Theme, strings.Join(themeNames(s.themes), ", "))
	}
	if s.keymap, err = newKeymap(s.Keys); err != nil {
		return s, fmt.Errorf("%s: keys: %w", path, err)
	}
	return s, nil
}

// localDirectory reads the areas and the roster that the settings name, for a server that provides none.
// The warnings say what the files' readers have skipped or doubt.
func (s settings) localDirectory(self mcdata.UserID) (d *directory.Directory, warnings []string, err error) {
	d = &directory.Directory{Self: self}
	if s.Areas != "" {
		file, err := geo.ReadAreas(s.path(s.Areas))
		if err != nil {
			return nil, nil, fmt.Errorf("%s: areas: %w", s.path(settingsFile), err)
		}
		for _, area := range file.Areas {
			d.AddAreas(area.Shape())
		}
		warnings = file.Warnings
	}
	if s.Roster != "" {
		listed, err := roster.Read(s.path(s.Roster), self.Domain())
		if err != nil {
			return nil, nil, fmt.Errorf("%s: roster: %w", s.path(settingsFile), err)
		}
		d.AddRoster(listed)
		warnings = append(warnings, listed.Warnings...)
	}
	return d, warnings, nil
}

func (s settings) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(s.dir, name)
}
