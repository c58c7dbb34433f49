package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

var inMenu = &scope{title: "Menus", parent: inLists}

// menu offers a choice of one item.
type menu struct {
	views *viewStack

	title  string
	items  []string
	chosen func(i int)
	moved  func(i int) // may be nil
	cursor cursor
}

func (m *menu) bindings() section {
	return section{inMenu, []binding{
		{name: "choose", keys: "enter", footer: "choose", help: "Choose", do: m.choose},
	}}
}

func (m *menu) move(rows int) {
	m.cursor.step(rows, len(m.items))
	if m.moved != nil {
		m.moved(m.cursor.at)
	}
}

func (m *menu) choose() {
	m.views.closeTop()
	if len(m.items) > 0 {
		m.chosen(m.cursor.at)
	}
}

func (m *menu) draw(area dialogArea) {
	const narrowest, widest = 44, 76
	width := narrowest
	for _, item := range m.items {
		width = min(max(width, screen.Width(item)+2), widest)
	}
	inside := area.box(area.widthUpTo(width), len(m.items), screen.Strong(m.title))
	m.cursor.drawSelectable(inside, len(m.items), func(i int, row screen.Area) {
		row.Put(1, 0, screen.Text(m.items[i]))
	})
}
