package style

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/themes"
)

func TestContrastIsThatOfWCAG(t *testing.T) {
	if got := contrast("#777777", "#ffffff"); got < 4.47 || got > 4.49 {
		t.Errorf("got %.2f, want 4.48", got)
	}
}

func TestBuiltinThemesAreReadable(t *testing.T) {
	for _, theme := range themes.Builtin() {
		if err := Check(theme); err != nil {
			t.Error(err)
		}
	}
}

func TestBuiltinThemesAreReadableIn256Colours(t *testing.T) {
	for _, theme := range themes.Builtin() {
		for _, c := range []*themes.Colour{
			&theme.Background, &theme.Selection, &theme.Text, &theme.Muted, &theme.Accent,
			&theme.Warning, &theme.Danger, &theme.Alarm, &theme.AlarmText,
		} {
			if c.String() != "" {
				set(t, c, colour(c.String()).nearest256().String())
			}
		}
		if err := Check(theme); err != nil {
			t.Error(err)
		}
		if theme.Selection.String() != "" && theme.Selection == theme.Background {
			t.Errorf("in %s the selection cannot be seen", theme.Name)
		}
	}
}

func TestFaintTextIsNamed(t *testing.T) {
	theme := themes.Builtin()[0]
	set(t, &theme.Muted, "#303030")
	if err := Check(theme); err == nil || !strings.Contains(err.Error(), "#303030") {
		t.Errorf("got %v", err)
	}
}

func set(t *testing.T, c *themes.Colour, hex string) {
	t.Helper()
	if err := c.UnmarshalText([]byte(hex)); err != nil {
		t.Fatal(err)
	}
}
