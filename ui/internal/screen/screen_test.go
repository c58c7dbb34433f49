package screen

import (
	"slices"
	"strings"
	"testing"

	"github.com/charmbracelet/x/ansi"
	"pgregory.net/rapid"
)

func TestPut(t *testing.T) {
	for name, c := range map[string]struct {
		draw func(Area)
		want string
	}{
		"fits":                   {func(a Area) { a.Put(0, 0, Text("abc"), Muted("def")) }, "abcdef"},
		"too long":               {func(a Area) { a.Put(0, 0, Text("abcdefg")) }, "abcde…"},
		"wide at the edge":       {func(a Area) { a.Put(1, 0, Text("日本語")) }, " 日本…"},
		"over half a wide glyph": {func(a Area) { a.Put(0, 0, Text("日本語")); a.Put(1, 0, Text("xy")) }, " xy 語"},
		"within a part":          {func(a Area) { a.Part(1, 0, 3, 1).Put(0, 0, Text("abcdef")) }, " ab…  "},
		"an escape sequence":     {func(a Area) { a.Put(0, 0, Text("\x1b[2J")) }, "␛[2J  "},
		"a pile of accents":      {func(a Area) { a.Put(0, 0, Text("e"+strings.Repeat("\u0301", 50))) }, "\ufffd     "},
		"joined emoji":           {func(a Area) { a.Put(0, 0, Text("👩\u200d🚒❤\ufe0f")) }, "👩🚒❤ "},
		"the left gives way":     {func(a Area) { a.Spread(Line{Text("abcdef")}, Line{Text("12")}) }, "ab… 12"},
	} {
		a := New(6, 1)
		c.draw(a)
		if (Painter{}).Paint(a) != c.want {
			t.Errorf("%s: got %q, want %q", name, Painter{}.Paint(a), c.want)
		}
	}
}

func TestWrap(t *testing.T) {
	for text, want := range map[string][]string{
		"hold the north gate": {"hold the", "north", "gate"},
		"unbreakable":         {"unbreaka", "ble"},
		"one\n\ntwo":          {"one", "", "two"},
		"火事が北門で":              {"火事が北", "門で"},
	} {
		if got := Wrap(text, 8); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

var mixedText = rapid.StringOfN(rapid.RuneFrom([]rune("ab  \n火\u0301\u200d\x1b👩🚒\ufe0f❤")), 0, 40, -1)

func TestWrapLosesNothingAndFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, width := rapid.StringOfN(rapid.RuneFrom([]rune("ab \n火é")), 0, 40, -1).Draw(t, "text"), rapid.IntRange(2, 12).Draw(t, "width")
		rows := Wrap(text, width)
		if slices.ContainsFunc(rows, func(row string) bool { return Width(row) > width }) {
			t.Fatalf("too wide: %q", rows)
		}
		if got, want := strings.Join(strings.Fields(strings.Join(rows, " ")), ""), strings.Join(strings.Fields(text), ""); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func TestNoTextMakesARowTooWide(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := New(12, 1)
		for range 3 {
			a.Put(rapid.IntRange(-3, 13).Draw(t, "x"), 0, Text(mixedText.Draw(t, "text")))
		}
		if row := (Painter{}).Paint(a); ansi.StringWidth(row) > 12 {
			t.Fatalf("%q", row)
		}
	})
}
