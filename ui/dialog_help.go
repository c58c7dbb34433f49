package ui

import (
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// helpDialog lists the keys that apply where the user is, and then all others.
type helpDialog struct{ reader }

func newHelpDialog(m keymap, current *scope) *helpDialog {
	var scopes []*scope
	for s := current; s != anywhere; s = s.parent {
		scopes = append(scopes, s)
	}
	// The emergency keys come second, ahead of the long list of the main screen.
	scopes = slices.Insert(scopes, 1, anywhere)
	for _, a := range m {
		if !slices.Contains(scopes, a.scope) {
			scopes = append(scopes, a.scope)
		}
	}
	return &helpDialog{reader{title: "Keys", layout: func(int) []screen.Line { return helpLines(m, scopes) }}}
}

func helpLines(m keymap, scopes []*scope) (lines []screen.Line) {
	const keyColumns = 20
	for _, s := range scopes {
		lines = append(lines, nil, screen.Line{screen.Strong(s.title)})
		for _, a := range m {
			if a.scope == s {
				keys := screen.Fit("  "+strings.Join(a.keys, "  "), keyColumns)
				lines = append(lines, screen.Line{screen.Accent(keys + " "), screen.Text(a.help)})
			}
		}
	}
	return lines[1:]
}
