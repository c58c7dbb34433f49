package ui

import (
	"cmp"
	"slices"
	"strings"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// keyboard turns each key into an action or into text, and shows which keys can act now.
type keyboard struct {
	keymap  keymap
	views   *viewStack
	labels  *keyLabels
	notices *notices
	common  []section // the bindings that belong to no one view
}

// input takes what the terminal sends: a key, several that came at once, or a paste.
func (k *keyboard) input(msg tea.KeyMsg) {
	if msg.Paste { // a paste is only ever text, whatever keys it may spell
		k.edit(msg)
		return
	}
	for msg.Type == tea.KeyRunes && len(msg.Runes) > 1 && k.views.field() == nil {
		k.press(tea.KeyMsg{Type: tea.KeyRunes, Runes: msg.Runes[:1]})
		msg.Runes = msg.Runes[1:]
	}
	k.press(msg)
}

func (k *keyboard) press(msg tea.KeyMsg) {
	b, bound := k.lookUp(msg)
	if !bound {
		k.edit(msg)
		return
	}
	k.notices.dismiss()
	reason := b.unavailable()
	if reason == nil || b.startsMessage {
		b.do()
	}
	if reason != nil {
		// Ask again, as the keys that the reason names depend on the view that is active now.
		k.notices.explain(cmp.Or(b.unavailable(), reason).Error())
	}
}

func (k *keyboard) lookUp(msg tea.KeyMsg) (b binding, found bool) {
	isText := k.views.field() != nil && !msg.Alt && (msg.Type == tea.KeyRunes || msg.Type == tea.KeySpace)
	if isText {
		return binding{}, false
	}
	key := strings.ReplaceAll(msg.String(), " ", "space")
	for _, b := range slices.Concat(k.localBindings(), k.commonIn(anywhere)) {
		if slices.Contains(k.keymap.assignment(b.name).keys, key) {
			return b, true
		}
	}
	return binding{}, false
}

func (k *keyboard) edit(msg tea.KeyMsg) {
	field := k.views.field()
	if field == nil {
		return
	}
	changed := field.edit(msg)
	if w, ok := k.views.active().(editWatcher); ok && changed {
		w.edited()
	}
}

// localBindings returns the active view's own bindings and then those of its scope's
// parents, without the ones that apply anywhere.
func (k *keyboard) localBindings() []binding {
	own := k.views.active().bindings()
	found := own.bindings
	for s := own.scope; s != anywhere; s = s.parent {
		found = append(found, k.commonIn(s)...)
	}
	return found
}

func (k *keyboard) commonIn(s *scope) []binding {
	for _, section := range k.common {
		if section.scope == s {
			return section.bindings
		}
	}
	return nil
}

// drawFooter offers what can be done now. A dialog shows its own keys on its bottom edge instead.
func (k *keyboard) drawFooter(area screen.Area) {
	area = area.Inset(1, 0)
	help := screen.Line{screen.Accent(k.labels.keyFor("help")), screen.Muted(" help")}
	emergency := k.hintsFor(k.commonIn(anywhere), area.Width)
	var hints screen.Line
	if !k.views.hasDialog() {
		hints = k.hints(area.Width - help.Width() - emergency.Width() - 1)
	}
	if k.views.scope() == inEmergency {
		emergency = nil
	}
	area.Spread(hints, slices.Concat(emergency, help))
}

// hints names the actions that are possible in the active view, as many as fit.
func (k *keyboard) hints(width int) screen.Line { return k.hintsFor(k.localBindings(), width) }

func (k *keyboard) hintsFor(bindings []binding, width int) (line screen.Line) {
	typing := k.views.field() != nil
	for _, b := range bindings {
		if b.footer == "" || b.unavailable() != nil {
			continue
		}
		key := k.keymap.assignment(b.name).firstKey(typing)
		hint := screen.Line{screen.Accent(key), screen.Muted(" " + b.footer + "  ")}
		width -= hint.Width()
		if width < 0 {
			break
		}
		if key != "" {
			line = append(line, hint...)
		}
	}
	return line
}

func (k *keyboard) toggleHelp() {
	if _, open := k.views.active().(*helpDialog); open {
		k.views.closeTop()
		return
	}
	k.views.open(newHelpDialog(k.keymap, k.views.scope()))
}
