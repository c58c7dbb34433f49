package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

var inQuestion = &scope{title: "Questions", parent: inLists}

// question asks before something that cannot be undone.
type question struct {
	views *viewStack

	title, detail string
	grave         bool
	yes           func()
}

func (q *question) bindings() section {
	return section{inQuestion, []binding{
		{name: "yes", keys: "y", footer: "yes", help: "Yes", do: q.agree},
		{name: "no", keys: "n", footer: "no", help: "No", do: q.views.closeTop},
	}}
}

func (q *question) agree() {
	q.views.closeTop()
	q.yes()
}

func (q *question) draw(area dialogArea) {
	title := screen.Strong(q.title)
	if q.grave {
		title = screen.Danger(q.title)
	}
	width := area.widthUpTo(smallDialogWidth)
	lines := screen.Text(q.detail).Wrap(width)
	area.box(width, len(lines)+2, title).Inset(0, 1).Lines(lines)
}
