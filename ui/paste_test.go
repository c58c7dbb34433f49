package ui

import (
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// pressAtOnce gives the keys with no pause between them, as a terminal without bracketed paste does.
func (s *story) pressAtOnce(keys ...string) {
	guard := &pasteGuard{Model: s.console}
	for i, key := range keys {
		guard.Update(keyNamed(key))
		guard.Update(pause{after: i}) // that of the key before, which comes too late
	}
	guard.Update(pause{after: len(keys)})
}

func TestAPasteThatIsNotMarkedNeverSends(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	for want, keys := range map[string][]string{
		"› one↵two↵":  {"one", "enter", "two", "enter"},
		"› one↵two ":  {"one", "enter", "ctrl+j", "two"},
		"› one↵↵":     {"one", "enter", "enter"},
		"› ↵two":      {"enter", "two"},
		"› Xy↵ehelp ": {"Xy", "enter", "e", "help", "ctrl+s"},
	} {
		s.press("ctrl+u", "esc")
		s.pressAtOnce(keys...)
		s.see(want)
	}
	s.pressAtOnce("ctrl+u", "Typed ahead", "enter")
	boat.Hear("Typed ahead")
}
