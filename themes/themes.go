// Package themes holds the console's colours. A [Theme] names each by its purpose.
package themes

import (
	"embed"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/tomlfile"
)

const formatVersion = 1

// Theme is a set of colours, named by purpose. The zero Theme has none, and tells
// the roles apart by weight and reverse video.
type Theme struct {
	Name    string `toml:"-"` // that of its file
	Version int    `toml:"version"`

	Background Colour `toml:"background"`
	Selection  Colour `toml:"selection"` // behind the selected row
	Border     Colour `toml:"border"`
	Text       Colour `toml:"text"`
	Muted      Colour `toml:"muted"`
	Accent     Colour `toml:"accent"`
	Warning    Colour `toml:"warning"`
	Danger     Colour `toml:"danger"`
	Alarm      Colour `toml:"alarm"` // behind the emergency banner
	AlarmText  Colour `toml:"alarm_text"`
}

//go:embed *.toml
var files embed.FS

// Builtin returns the themes that come with Muster, the default first.
func Builtin() []Theme {
	var all []Theme
	for _, name := range []string{"dark", "light", "high-contrast", "colour-blind", "night-red", "mono"} {
		theme := Theme{Name: name}
		data, err := files.ReadFile(name + ".toml")
		if err == nil {
			err = toml.Unmarshal(data, &theme)
		}
		if err != nil {
			panic(err) // the files are part of the program
		}
		all = append(all, theme)
	}
	return all
}

// Load returns the built-in themes and those in a folder, which need not exist. A
// file replaces the built-in theme of its name. It takes the colours that it leaves
// out from that theme, or else from the default.
func Load(dir string) ([]Theme, error) {
	all := Builtin()
	fallback := all[0]
	paths, err := filepath.Glob(filepath.Join(dir, "*.toml"))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".toml")
		i := slices.IndexFunc(all, func(t Theme) bool { return t.Name == name })
		if i < 0 {
			i, all = len(all), append(all, fallback)
		}
		all[i].Name = name
		if err := tomlfile.Read(path, formatVersion, &all[i]); err != nil {
			return nil, err
		}
	}
	return all, nil
}
