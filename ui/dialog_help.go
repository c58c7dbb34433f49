package ui

import (
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// showHelp lists the keys that hold where the user is, and then all others.
func (c *console) showHelp() {
	const title = "Keys"
	if r, open := c.active().(*reader); open && r.title == title {
		c.back()
		return
	}
	var scopes []*scope
	for s := c.active().scope(); s != nil; s = s.around {
		scopes = append(scopes, s)
	}
	// An emergency's keys come before the long list of the main screen.
	scopes = slices.Insert(scopes[:len(scopes)-1], min(1, len(scopes)-1), anywhere)
	for _, b := range c.settings.keymap {
		if !slices.Contains(scopes, b.scope) {
			scopes = append(scopes, b.scope)
		}
	}
	c.open(&reader{title: title, layout: func(int) []screen.Line { return c.settings.keymap.help(scopes) }})
}

func (m keymap) help(scopes []*scope) (lines []screen.Line) {
	const keyColumns = 20
	for _, s := range scopes {
		lines = append(lines, nil, screen.Line{screen.Strong(s.title)})
		for _, b := range m {
			if b.scope == s {
				keys := strings.ReplaceAll(b.keys, " ", "  ")
				lines = append(lines, screen.Line{screen.Accent(screen.Fit("  "+keys, keyColumns) + " "), screen.Text(b.help)})
			}
		}
	}
	return lines[1:]
}
