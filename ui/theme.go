package ui

import (
	"slices"

	"github.com/muesli/termenv"

	"github.com/adhoc-mcx/muster/themes"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// themeSwitcher owns the current theme, and the painter that follows from it.
type themeSwitcher struct {
	views   *viewStack
	notices *notices

	themes     []themes.Theme
	configured string // the name in console.toml
	colours    termenv.Profile
	ascii      bool

	current int         // in themes
	choice  themeChoice // the user's last choice from the menu
	painter screen.Painter
}

// themeChoice is a theme that the user has chosen from the menu. It overrides console.toml
// only for as long as that file names the theme InPlaceOf.
type themeChoice struct {
	Name      string `json:"name"`
	InPlaceOf string `json:"in_place_of"`
}

func newThemeSwitcher(s settings, term terminal, views *viewStack, notices *notices) *themeSwitcher {
	return &themeSwitcher{views: views, notices: notices, themes: s.themes, configured: s.Theme, colours: term.colours, ascii: term.ascii || s.ASCII}
}

// restore applies the choice of an earlier run if it still holds, and else the configured theme.
func (t *themeSwitcher) restore(choice themeChoice) {
	names := themeNames(t.themes)
	name := t.configured
	if choice.InPlaceOf == t.configured && slices.Contains(names, choice.Name) {
		name, t.choice = choice.Name, choice
	}
	t.use(slices.Index(names, name))
}

func (t *themeSwitcher) use(index int) {
	theme := t.themes[index]
	t.current = index
	t.painter = screen.NewPainter(theme, t.colours, t.ascii)
	if err := style.Check(theme); err != nil {
		t.notices.warn(err.Error())
	}
}

// openMenu shows each theme as the cursor reaches it.
func (t *themeSwitcher) openMenu() {
	t.views.open(&menu{views: t.views, cursor: cursor{at: t.current}, title: "Theme", items: themeNames(t.themes), moved: t.use, chosen: func(i int) {
		t.choice = themeChoice{Name: t.themes[i].Name, InPlaceOf: t.configured}
	}})
}

func themeNames(all []themes.Theme) (names []string) {
	for _, theme := range all {
		names = append(names, theme.Name)
	}
	return names
}
