package ui

import (
	"strings"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// smallDialogWidth is the width inside a dialog that holds a sentence or two.
const smallDialogWidth = 60

// dialogArea is the part of the screen that a dialog may cover.
type dialogArea struct {
	screen.Area
	hints func(width int) screen.Line // names the dialog's keys
}

// widthUpTo returns the width inside a box: the wanted one, or else as much as there is.
func (a dialogArea) widthUpTo(wanted int) int { return min(wanted, a.Width-4) }

// heightUpTo is like widthUpTo.
func (a dialogArea) heightUpTo(wanted int) int { return min(wanted, a.Height-2) }

// box draws a frame in the middle, with the dialog's keys on its bottom edge. It returns the
// inside, which has the given size if there is room.
func (a dialogArea) box(width, height int, title screen.Span, note ...screen.Span) screen.Area {
	edge := style.Accent
	if title.Role == style.Danger {
		edge = style.Danger
	}
	box := a.Centre(width+4, height+2)
	inside := box.Box(edge, screen.Line{title}, note)
	hints := a.hints(box.Width - 3)
	if len(hints) > 0 {
		last := &hints[len(hints)-1]
		last.Text = strings.TrimSuffix(last.Text, " ")
		box.Put(1, box.Height-1, append(screen.Line{screen.Text(" ")}, hints...)...)
	}
	return inside.Inset(1, 0)
}
