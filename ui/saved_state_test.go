package ui

import (
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestDraftsListsTheThemeAndTheOutboxOutlastARestart(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("boat-1")
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	onDisk := func(c *Config) { c.Client = config }
	t.Run("the first shift", func(t *testing.T) {
		s := startConsole(t, lab, "desk", onDisk)
		s.openGroup("boat-1", "1/1")
		s.press("esc", "S", "boats", "enter")
		s.see("saved")
		s.press("d", "boat-1,patrol-1", "enter", "Call me", "enter")
		s.see("outbox 1", "… waits for patrol-1")
		s.press("i", "Half a thou", "esc", "T", "down", "enter")
	})
	t.Run("the next", func(t *testing.T) {
		s := startConsole(t, lab, "desk", onDisk)
		s.see("› Half a thou", "outbox 1", "… waits for patrol-1")
		equal(t, "theme", s.theme.current, 1)
		s.press("n")
		s.see("@boats saved")
	})
	t.Run("with another theme in the settings", func(t *testing.T) {
		s := startConsole(t, lab, "desk", onDisk, configured(t, `theme = "mono"`))
		equal(t, "theme", s.theme.themes[s.theme.current].Name, "mono")
	})
}
