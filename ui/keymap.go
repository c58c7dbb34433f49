package ui

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
)

// scope is where some bindings apply. Those of its parents apply there too.
type scope struct {
	title     string
	parent    *scope
	takesText bool // printable keys are text here
}

// within reports whether outer's bindings apply in s.
func (s *scope) within(outer *scope) bool {
	return s != nil && (s == outer || s.parent.within(outer))
}

// binding joins keys to an action.
type binding struct {
	name   string // in console.toml
	keys   string // the default keys, with spaces between them
	footer string // a word or two, if the footer is to offer it
	help   string
	do     func()
	// check, if set, returns why the action is not possible now, or nil.
	check func() error
	// startsMessage makes the action run even if its check fails. If such a key did
	// nothing, the text that the user goes on to type would run as commands.
	startsMessage bool
}

func (b binding) unavailable() error {
	if b.check == nil {
		return nil
	}
	return b.check()
}

// section is the bindings of one scope.
type section struct {
	scope    *scope
	bindings []binding
}

// keymap gives each action's keys after the user's changes, in the order of the help.
type keymap []keyAssignment

type keyAssignment struct {
	action string // the name of a binding
	keys   []string
	help   string
	scope  *scope
}

func newKeymap(remapped map[string][]string) (keymap, error) {
	var m keymap
	var names []string
	for _, section := range allBindings() {
		for _, b := range section.bindings {
			keys := b.keys
			if own, ok := remapped[b.name]; ok {
				keys = strings.Join(own, " ")
			}
			m = append(m, keyAssignment{action: b.name, keys: strings.Fields(keys), help: b.help, scope: section.scope})
			names = append(names, b.name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(remapped)) {
		if !slices.Contains(names, name) {
			return nil, unknownName("action", name, names)
		}
	}
	return m, m.validate()
}

func unknownName(kind, word string, valid []string) error {
	if nearest, ok := spelling.Nearest(word, valid); ok {
		return fmt.Errorf("unknown %s %q; did you mean %q?", kind, word, nearest)
	}
	return fmt.Errorf("unknown %s %q; docs/keys.md lists them", kind, word)
}

// validate refuses an action without a usable key, an unknown key, and a key with two meanings in one place.
func (m keymap) validate() error {
	special := specialKeyNames()
	for i, a := range m {
		if a.firstKey(a.scope.takesText || a.scope == anywhere) == "" {
			return fmt.Errorf("%s needs a key that works where it is used; among text, that is one such as ctrl+x or f2", a.action)
		}
		for _, key := range a.keys {
			name := strings.TrimPrefix(key, "alt+")
			if !printable(name) && !slices.Contains(special, name) {
				return fmt.Errorf("%s: %w", a.action, unknownName("key", key, special))
			}
			for _, other := range m[:i] {
				overlap := a.scope.within(other.scope) || other.scope.within(a.scope)
				if overlap && slices.Contains(other.keys, key) {
					return fmt.Errorf("%s and %s both have the key %q", other.action, a.action, key)
				}
			}
		}
	}
	return nil
}

// specialKeyNames returns the names of the keys that type nothing.
func specialKeyNames() (names []string) {
	for key := tea.KeyF20; key <= tea.KeyBackspace; key++ {
		name := key.String()
		if name != "" && key != tea.KeyRunes {
			names = append(names, name)
		}
	}
	return names
}

func printable(key string) bool { return key == "space" || utf8.RuneCountInString(key) == 1 }

func (m keymap) assignment(action string) keyAssignment {
	return m[slices.IndexFunc(m, func(a keyAssignment) bool { return a.action == action })]
}

// firstKey returns the first key that works, or "". A printable key does not work while the user is typing.
func (a keyAssignment) firstKey(typing bool) string {
	for _, key := range a.keys {
		if !typing || !printable(key) {
			return key
		}
	}
	return ""
}

// keyLabels names keys on the screen.
type keyLabels struct {
	keymap keymap
	views  *viewStack
}

// keyFor returns what the user must press now to run an action.
func (l *keyLabels) keyFor(action string) string {
	a, current := l.keymap.assignment(action), l.views.scope()
	applies := current.within(a.scope)
	if !applies && current == inComposer {
		return l.escapeKey() + " " + a.firstKey(false)
	}
	return a.firstKey(applies && l.views.field() != nil)
}

// escapeKey returns the key that leaves the active view.
func (l *keyLabels) escapeKey() string {
	if l.views.scope() == inComposer {
		return l.keyFor("stop-writing")
	}
	return l.keyFor("back")
}
