// Package style turns a theme into what a terminal shows. The console asks for a [Role],
// and never names a colour. The package has no state.
package style

import (
	"io"

	"github.com/charmbracelet/lipgloss"
	"github.com/muesli/termenv"

	"github.com/adhoc-mcx/muster/themes"
)

// Role is what a piece of the screen is for.
type Role uint8

// Only what is abnormal, and the place where the keys go, has a colour of its own.
const (
	Text    Role = iota
	Strong       // names and titles
	Muted        // times, hints and what has ended
	Border       // lines
	Accent       // the focus, and keys
	Warning      // what needs a look
	Danger       // emergencies and failures
	Alarm        // the banner of an emergency
	Caution      // the banner of imminent peril
	Cursor       // where typing goes
	Roles        // how many there are
)

// For returns how a role looks on a terminal with the given colours, in or out of
// a selected row.
func For(t themes.Theme, role Role, selected bool, profile termenv.Profile) lipgloss.Style {
	renderer := lipgloss.NewRenderer(io.Discard)
	renderer.SetColorProfile(min(profile, termenv.ANSI)) // without colours there is still bold and reverse
	style := renderer.NewStyle().Bold(role == Strong || role == Danger || role == Alarm || role == Caution)
	if t.Background.String() != "" && profile < termenv.ANSI {
		fore, back := colours(t, role, selected)
		return style.Foreground(fore.on(profile)).Background(back.on(profile))
	}
	banner := role == Alarm || role == Caution
	style = style.Reverse(selected || banner || role == Cursor)
	if t.Background.String() == "" || profile == termenv.Ascii || selected {
		return style.Bold(style.GetBold() || role == Accent || role == Warning)
	}
	return style.Foreground(lipgloss.Color(ansiColours[role]))
}

// ansiColours replaces the theme on a terminal with 16 colours. The user has tuned those to
// their own background, so the ones nearest to a theme's colours might be unreadable.
var ansiColours = [Roles]string{Accent: "6", Warning: "3", Danger: "1", Alarm: "1", Caution: "3"}

func colours(t themes.Theme, role Role, selected bool) (fore, back colour) {
	f, b := pair(t, role, selected)
	return colour(f.String()), colour(b.String())
}

func pair(t themes.Theme, role Role, selected bool) (fore, back themes.Colour) {
	switch role {
	case Alarm:
		return t.AlarmText, t.Alarm
	case Caution:
		return t.Background, t.Warning
	case Cursor:
		return t.Background, t.Text
	}
	fore = [Roles]themes.Colour{Text: t.Text, Strong: t.Text, Muted: t.Muted, Border: t.Border, Accent: t.Accent, Warning: t.Warning, Danger: t.Danger}[role]
	if selected {
		return fore, t.Selection
	}
	return fore, t.Background
}
