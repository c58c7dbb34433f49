package ui

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestWelcome(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := filepath.Join(dir, "ann.enroll")
	labtest.Must(t, os.WriteFile(file, nil, 0o600))
	for name, c := range map[string]struct {
		keys  []string
		want  Choice
		shown string
	}{
		"the demo":         {[]string{"enter"}, Choice{Demo: true}, "Try the demo"},
		"quitting":         {[]string{"q"}, Choice{}, "esc"},
		"a completed path": {[]string{"down", filepath.Join(dir, "a"), "tab", "enter"}, Choice{Enrolment: file}, "Enrol"},
		"a wrong path":     {[]string{"down", dir, "enter"}, Choice{}, "There is no such file"},
	} {
		w := newWelcome(terminal{})
		w.Update(tea.WindowSizeMsg{Width: 80, Height: 24})
		for _, key := range c.keys {
			w.Update(keyNamed(key))
		}
		if w.choice != c.want || !strings.Contains(w.View(), c.shown) {
			t.Errorf("%s: chose %+v:\n%s", name, w.choice, w.View())
		}
	}
}
