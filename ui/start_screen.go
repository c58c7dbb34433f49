package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

// startScreen fills the conversation's place until there is a thread.
type startScreen struct {
	hint       string
	labels     *keyLabels
	conditions *conditions
}

func (s startScreen) draw(area screen.Area) {
	area = area.Centre(min(area.Width-4, 80), area.Height)
	lines := []screen.Line{{screen.Strong("No groups yet")}, nil}
	if s.hint != "" {
		lines = append(lines, screen.Text(s.hint).Wrap(area.Width)...)
		lines = append(lines, nil)
	}
	offer := func(action, text string) {
		lines = append(lines, screen.Line{screen.Accent(s.labels.keyFor(action) + "  "), screen.Text(text)})
	}
	if s.conditions.mayInitiate() == nil {
		offer("new-group", "open a group")
	}
	offer("map", "gather units on the map")
	offer("standalone", "send one message")
	offer("help", "see all keys")
	area.Centre(area.Width, len(lines)).Lines(lines)
}
