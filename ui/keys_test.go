package ui

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"pgregory.net/rapid"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestTheKeyReferenceIsCurrent(t *testing.T) {
	t.Parallel()
	var page strings.Builder
	page.WriteString("# Keys\n\n" +
		"<!-- Generated from the bindings in ui/ by `go test ./ui -update`. -->\n\n" +
		"`?` shows these in [the console](dispatching.md). Where text is being typed a printable key is text, so use the other one.\n" +
		"To change a key, list it under the action's name in `console.toml`:\n\n" +
		"```toml\n[keys]\nnew-group = [\"f2\", \"n\"]\n```\n\n" +
		"A key is a character, `space`, or a name such as `enter`, `pgup`, `f5`, `ctrl+x`, `shift+tab` or `alt+x`.\n")
	for _, section := range allBindings() {
		fmt.Fprintf(&page, "\n## %s\n\n| Keys | Does | Name |\n|---|---|---|\n", section.scope.title)
		for _, b := range section.bindings {
			fmt.Fprintf(&page, "| `%s` | %s | `%s` |\n", strings.ReplaceAll(b.keys, " ", "` `"), b.help, b.name)
		}
	}
	golden(t, "../docs/keys.md", page.String())
}

func TestARemappedKeyActsAndIsShown(t *testing.T) {
	t.Parallel()
	s := newStage(t, configured(t, "[keys]\nnew-group = ['f2']"))
	s.see("f2 new group", "f2 open a group")
	s.press("n")
	s.lacks("New group")
	s.press("?", "pgdown", "pgup")
	s.see("f2 Open a group, by people")
	s.press("?", "f2")
	s.see("New group")
}

func TestAKeyThatCannotActSaysWhy(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	s.lacks("release")
	s.press("X")
	s.see("there is no group yet: open one with n")
}

func TestEveryFlagOfOpenIsInTheDialog(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	s.press("n", "ctrl+o")
	for _, verb := range command.Verbs() {
		verb.Flags().VisitAll(func(flag *pflag.Flag) {
			if verb.Name == "open" && !slices.Contains([]string{"to", "where", "group", "tag", "id"}, flag.Name) {
				s.see("│ " + strings.ReplaceAll(flag.Name, "-", " "))
			}
		})
	}
	s.see("│ name")
}

func TestNoRunOfKeysBreaksTheScreen(t *testing.T) {
	t.Chdir(t.TempDir()) // an export writes here
	m, err := newKeymap(nil)
	labtest.Must(t, err)
	keys := []string{"medic", "role=", ",", " "}
	for _, b := range m {
		keys = append(keys, b.keys...)
	}
	for _, s := range []*stage{newStage(t), incident(t)} {
		s.resize(80, 24)
		rapid.Check(t, func(t *rapid.T) {
			for _, key := range rapid.SliceOfN(rapid.SampledFrom(keys), 5, 15).Draw(t, "keys") {
				s.press(key)
				s.quitting = false
				if !strings.Contains(s.View(), "online") {
					t.Fatalf("the header is gone:\n%s", s.screen())
				}
			}
			s.goHome()
		})
	}
}
