package ui

import (
	"slices"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// popUp is a dialog that is opened by a late answer from the server, rather than by a key. It
// never takes the keys from someone who is typing, because their letters would act as commands.
type popUp struct {
	dialog  dialog
	summary string // shown in a bar while the dialog waits
	urgent  bool
}

// popUp opens the dialog now, or makes it wait while the user is typing.
func (v *viewStack) popUp(p popUp) {
	switch {
	case v.field() == nil:
		v.open(p.dialog)
	case p.urgent:
		v.popUps = slices.Insert(v.popUps, 0, p)
		v.bell.ring()
	default:
		v.popUps = append(v.popUps, p)
	}
}

// openPopUp opens the first dialog that waits, if there is one.
func (v *viewStack) openPopUp() {
	if len(v.popUps) > 0 {
		v.open(v.popUps[0].dialog)
		v.popUps = v.popUps[1:]
	}
}

// drawPopUpBar takes a row from the top of an area while a dialog waits, and returns the rest.
func drawPopUpBar(area screen.Area, waiting []popUp, labels *keyLabels) screen.Area {
	if len(waiting) == 0 {
		return area
	}
	bar, rest := area.SplitY(1)
	bar.Put(1, 0, screen.Accent(waiting[0].summary+" · "+labels.escapeKey()+" opens it"))
	if waiting[0].urgent {
		bar.Tint(style.Alarm)
	}
	return rest
}
