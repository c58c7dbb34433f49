package ui

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
)

// scope is where some bindings hold. Those of the scopes around it hold there too.
type scope struct {
	title  string
	around *scope
	types  bool // printable keys are text here
}

// within reports whether outer's bindings hold in s.
func (s *scope) within(outer *scope) bool {
	return s != nil && (s == outer || s.around.within(outer))
}

// binding joins keys to an action.
type binding struct {
	name   string // in console.toml
	keys   string // with spaces between them
	footer string // a word or two, if it is to be in the footer
	help   string
	do     func(*console)
	// barred, if set, says why the action is not possible now, or returns "".
	barred func(*console) string
	// caveat is like barred, but the action runs all the same. It is for the keys that
	// start a message: if they did nothing, the text that follows would run as commands.
	caveat func(*console) string

	scope *scope
}

// keymap is the bindings with the user's own keys.
type keymap []binding

func newKeymap(remapped map[string][]string) (keymap, error) {
	var m keymap
	var names []string
	for _, section := range bindings() {
		for _, b := range section.bindings {
			if keys, ok := remapped[b.name]; ok {
				b.keys = strings.Join(keys, " ")
			}
			b.scope = section.scope
			m, names = append(m, b), append(names, b.name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(remapped)) {
		if !slices.Contains(names, name) {
			return nil, unknown("action", name, names)
		}
	}
	return m, m.check()
}

func unknown(kind, word string, valid []string) error {
	if nearest, ok := spelling.Nearest(word, valid); ok {
		return fmt.Errorf("unknown %s %q; did you mean %q?", kind, word, nearest)
	}
	return fmt.Errorf("unknown %s %q; docs/keys.md lists them", kind, word)
}

func (m keymap) check() error {
	for i, b := range m {
		if b.key(b.scope.types || b.scope == anywhere) == "" {
			return fmt.Errorf("%s needs a key that works where it is used; among text, that is one such as ctrl+x or f2", b.name)
		}
		for key := range strings.FieldsSeq(b.keys) {
			if name := strings.TrimPrefix(key, "alt+"); !printable(name) && !slices.Contains(keyNames(), name) {
				return fmt.Errorf("%s: %w", b.name, unknown("key", key, keyNames()))
			}
			for _, other := range m[:i] {
				if other.has(key) && (b.scope.within(other.scope) || other.scope.within(b.scope)) {
					return fmt.Errorf("%s and %s both have the key %q", other.name, b.name, key)
				}
			}
		}
	}
	return nil
}

// keyNames returns those of the keys that type nothing.
func keyNames() (names []string) {
	for key := tea.KeyF20; key <= tea.KeyBackspace; key++ {
		if name := key.String(); name != "" && key != tea.KeyRunes {
			names = append(names, name)
		}
	}
	return names
}

func printable(key string) bool { return key == "space" || utf8.RuneCountInString(key) == 1 }

func (b binding) has(key string) bool { return slices.Contains(strings.Fields(b.keys), key) }

// key returns the first of the keys that works, while typing or not.
func (b binding) key(typing bool) string {
	for key := range strings.FieldsSeq(b.keys) {
		if !typing || !printable(key) {
			return key
		}
	}
	return ""
}

func (b binding) whyNot(c *console) string {
	switch {
	case b.barred != nil:
		return b.barred(c)
	case b.caveat != nil:
		return b.caveat(c)
	default:
		return ""
	}
}

func (m keymap) named(name string) binding {
	return m[slices.IndexFunc(m, func(b binding) bool { return b.name == name })]
}

// keyFor returns the key to name on the screen for an action, as things stand.
func (c *console) keyFor(name string) string {
	b := c.settings.keymap.named(name)
	holds := c.active().scope().within(b.scope)
	if !holds && c.active() == &c.composer {
		return c.keyFor("stop-writing") + " " + b.key(false)
	}
	return b.key(holds && c.field() != nil)
}

// field returns the one that takes text now, or nil.
func (c *console) field() *field {
	if t, ok := c.active().(typist); ok {
		return t.typing()
	}
	return nil
}

// input takes what the terminal sends: a key, several that came at once, or a paste.
func (c *console) input(msg tea.KeyMsg) {
	c.blurred = false
	if msg.Paste { // only ever text, whatever keys it may spell
		if len(c.dialogs) == 0 && c.pane != &c.chart && c.timeline.Focus != nil {
			c.pane = &c.composer
		}
		c.edit(msg)
		return
	}
	for msg.Type == tea.KeyRunes && len(msg.Runes) > 1 && c.field() == nil {
		c.press(tea.KeyMsg{Type: tea.KeyRunes, Runes: msg.Runes[:1]})
		msg.Runes = msg.Runes[1:]
	}
	c.press(msg)
}

func (c *console) press(msg tea.KeyMsg) {
	key := strings.ReplaceAll(msg.String(), " ", "space")
	isText := c.field() != nil && !msg.Alt && (msg.Type == tea.KeyRunes || msg.Type == tea.KeySpace)
	at := c.active().scope()
	i := slices.IndexFunc(c.settings.keymap, func(b binding) bool { return !isText && at.within(b.scope) && b.has(key) })
	if i < 0 {
		c.edit(msg)
		return
	}
	c.notices.dismiss()
	b := c.settings.keymap[i]
	why := b.whyNot(c)
	if why == "" || b.caveat != nil {
		b.do(c)
	}
	if why != "" {
		c.explain(cmp.Or(b.whyNot(c), why)) // the keys that it names may differ now
	}
}

func (c *console) edit(msg tea.KeyMsg) {
	if f := c.field(); f != nil && f.edit(msg) {
		if w, ok := c.active().(watcher); ok {
			w.edited(c)
		}
	}
}

// on makes an action of a method of the active view. The binding's scope vouches for the type.
func on[View any](method func(View, *console)) func(*console) {
	return func(c *console) { method(c.active().(View), c) }
}

func moves(rows int) func(*console) {
	return func(c *console) {
		if m, ok := c.active().(mover); ok {
			m.move(c, rows)
		}
	}
}

func runs(words ...string) func(*console) { return func(c *console) { c.run(words...) } }
