package themes

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func load(t *testing.T, name, text string) ([]Theme, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(dir)
}

func TestAFileAddsAThemeOverTheDefault(t *testing.T) {
	all, err := load(t, "mine.toml", `muted = "#303030"`)
	if err != nil {
		t.Fatal(err)
	}
	mine := all[len(all)-1]
	if mine.Name != "mine" || mine.Muted.hex != "#303030" || mine.Text != all[0].Text {
		t.Errorf("got %+v", mine)
	}
}

func TestAFileChangesTheBuiltinThemeOfItsName(t *testing.T) {
	all, err := load(t, "light.toml", `accent = "#000080"`)
	if err != nil {
		t.Fatal(err)
	}
	if light := all[1]; len(all) != len(Builtin()) || light.Accent.hex != "#000080" || light.Text != Builtin()[1].Text {
		t.Errorf("got %+v", all)
	}
}

func TestABadFileNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"\ntext = \"red\"":  `mine.toml:2: "red" is not a colour`,
		`acent = "#ffffff"`: `mine.toml:1: unknown key "acent"; did you mean "accent"?`,
	} {
		if _, err := load(t, "mine.toml", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAThemeIsFoundAsPeopleSaveIt(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "copy [2]")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"Light.TOML":   "\ufeffAccent = “#00F”\r\ntext\u00a0= ' 1A2B3C '\r\n",
		"._Light.TOML": "\x00\x05\x16\x07",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	all, err := Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	if light := all[1]; len(all) != len(Builtin()) || light.Name != "light" || light.Accent.hex != "#0000ff" || light.Text.hex != "#1a2b3c" {
		t.Errorf("got %+v", all)
	}
}
