package ui

import (
	"reflect"
	"testing"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// titlePane is the least that a pane can be.
type titlePane struct {
	timeline *timeline.Timeline
	title    string
}

func (*titlePane) bindings() section { return section{scope: inPanes} }

func (p *titlePane) threadChanged(*timeline.Thread) { p.title = "Now in " + p.timeline.Focus.Title() }

func (p *titlePane) draw(area screen.Area, focus paneFocus) {
	focus.box(p, area, "Extra").Put(0, 0, screen.Text(p.title))
}

func TestAPaneNeedsOnlyToBeAddedToTheLayout(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.panes.layout.add(&titlePane{timeline: s.timeline}, placement{column: leftColumn, tabStop: true})
	s.press("shift+tab", "]")
	s.see("▸ Extra", "Now in Road-closure", "Groups")
	s.resize(50, 16)
	s.see("▸ Extra")
	s.lacks("Groups")
}

func TestNoPartPointsBackAtTheConsole(t *testing.T) {
	t.Parallel()
	own := reflect.TypeFor[console]()
	seen := map[reflect.Type]bool{}
	var visit func(path string, part reflect.Type)
	visit = func(path string, part reflect.Type) {
		for part.Kind() == reflect.Pointer || part.Kind() == reflect.Slice {
			part = part.Elem()
		}
		if part == own || part == reflect.TypeFor[shared]() && path != "shared" {
			t.Errorf("%s holds all of %s", path, part.Name())
			return
		}
		if part.Kind() != reflect.Struct || part.PkgPath() != own.PkgPath() || seen[part] {
			return
		}
		seen[part] = true
		for field := range part.Fields() {
			visit(path+"."+field.Name, field.Type)
		}
	}
	for field := range own.Fields() {
		visit(field.Name, field.Type)
	}
	for _, d := range dialogTypes() {
		visit(reflect.TypeOf(d).String(), reflect.TypeOf(d))
	}
}

func TestEachActionHasOneName(t *testing.T) {
	t.Parallel()
	seen := map[string]bool{}
	for _, section := range allBindings() {
		for _, b := range section.bindings {
			equal(t, b.name+" is there twice", seen[b.name], false)
			seen[b.name] = true
		}
	}
}
