package ui

import (
	"slices"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// view is a pane or a dialog: something that can have the keys.
type view interface {
	// bindings returns the view's own keys, bound to it. It is also called on an
	// empty value to list them, so it must not look at the view's state.
	bindings() section
}

// pane is a part of the main screen.
type pane interface {
	view
	draw(screen.Area, paneFocus)
}

// dialog is drawn over the panes.
type dialog interface {
	view
	draw(dialogArea)
}

// A view may implement any of these.
type (
	// list is moved through by the arrow keys. Negative rows are upwards.
	list interface{ move(rows int) }
	// textView takes typed text, unless its field is nil.
	textView interface{ field() *textField }
	// editWatcher is told of each change to the text in its field.
	editWatcher interface{ edited() }
	// tickWatcher is called once a second while it has the keys.
	tickWatcher interface{ everySecond() }
	// directoryWatcher is told of changes to the directory while it has the keys.
	directoryWatcher interface{ directoryChanged() }
	// threadWatcher is a pane that is told when the focus has left a thread, which may be nil.
	threadWatcher interface{ threadChanged(left *timeline.Thread) }
	// closeWatcher is a dialog that is told when it has been closed.
	closeWatcher interface{ closed() }
)

// viewStack says which view has the keys: the top dialog, or else one of the panes.
type viewStack struct {
	bell *bell

	pane    pane
	dialogs []dialog // the topmost last
	popUps  []popUp  // the most urgent first
}

func (v *viewStack) hasDialog() bool   { return len(v.dialogs) > 0 }
func (v *viewStack) topDialog() dialog { return v.dialogs[len(v.dialogs)-1] }

func (v *viewStack) active() view {
	if v.hasDialog() {
		return v.topDialog()
	}
	return v.pane
}

func (v *viewStack) scope() *scope { return v.active().bindings().scope }

// field returns the text field that takes the keys now, or nil.
func (v *viewStack) field() *textField {
	if t, ok := v.active().(textView); ok {
		return t.field()
	}
	return nil
}

// mover returns the action that moves through the active view's list, if it has one.
func (v *viewStack) mover(rows int) func() {
	return func() {
		if l, ok := v.active().(list); ok {
			l.move(rows)
		}
	}
}

func (v *viewStack) open(d dialog)        { v.dialogs = append(v.dialogs, d) }
func (v *viewStack) isOpen(d dialog) bool { return slices.Contains(v.dialogs, d) }

// openAbove puts d directly above an open dialog, and so below any that cover that one.
func (v *viewStack) openAbove(below, d dialog) {
	v.dialogs = slices.Insert(v.dialogs, slices.Index(v.dialogs, below)+1, d)
}

func (v *viewStack) close(d dialog) {
	v.dialogs = slices.DeleteFunc(v.dialogs, func(open dialog) bool { return open == d })
	if w, ok := d.(closeWatcher); ok {
		w.closed()
	}
}

func (v *viewStack) closeTop() { v.close(v.topDialog()) }

func (v *viewStack) closeAll() {
	for v.hasDialog() {
		v.closeTop()
	}
}

// ask opens a question that runs yes if the user agrees.
func (v *viewStack) ask(title, detail string, yes func()) {
	v.open(&question{views: v, title: title, detail: detail, yes: yes})
}

// choose opens a menu that runs chosen with the index of the user's choice.
func (v *viewStack) choose(title string, items []string, chosen func(i int)) {
	v.open(&menu{views: v, title: title, items: items, chosen: chosen})
}
