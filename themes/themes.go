// Package themes holds the console's colours. A [Theme] names each by its purpose.
// The package has no state: each call returns fresh values.
package themes

import (
	"embed"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/unicode/norm"

	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
)

const formatVersion = 1

// Theme is a set of colours, named by purpose. With the zero Theme, which has none, the
// console uses only bold and reverse video.
type Theme struct {
	Name    string `toml:"-"` // its file's name, without the extension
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
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		extension := filepath.Ext(entry.Name())
		name := norm.NFC.String(strings.TrimSuffix(entry.Name(), extension))
		if !strings.EqualFold(extension, ".toml") || strings.HasPrefix(entry.Name(), ".") { // macOS and editors leave such files
			continue
		}
		i := slices.IndexFunc(all, func(t Theme) bool { return strings.EqualFold(t.Name, name) })
		if i < 0 {
			i, all = len(all), append(all, fallback)
			all[i].Name = name
		}
		if err := tomlfile.Read(filepath.Join(dir, entry.Name()), formatVersion, &all[i]); err != nil {
			return nil, err
		}
	}
	return all, nil
}
