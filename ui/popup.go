package ui

import (
	"slices"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// popUp is a dialog that a late answer from the server opens, rather than a key. It never
// takes the keys from someone who is typing, as their letters would act as its commands.
type popUp struct {
	dialog  view
	summary string // shown in a bar while the dialog waits
	urgent  bool
}

func (c *console) popUp(p popUp) {
	switch {
	case c.field() == nil:
		c.open(p.dialog)
	case p.urgent:
		c.popUps = slices.Insert(c.popUps, 0, p)
		c.terminal.bell()
	default:
		c.popUps = append(c.popUps, p)
	}
}

// openPopUp opens the first dialog that waits, and reports whether there was one.
func (c *console) openPopUp() bool {
	if len(c.popUps) == 0 {
		return false
	}
	c.open(c.popUps[0].dialog)
	c.popUps = c.popUps[1:]
	return true
}

// escape opens a dialog that waits, or else goes back.
func (c *console) escape() {
	if !c.openPopUp() {
		c.back()
	}
}

// drawPopUpBar takes a row from the top of an area while a dialog waits, and returns the rest.
func (c *console) drawPopUpBar(area screen.Area) screen.Area {
	if len(c.popUps) == 0 {
		return area
	}
	key := c.keyFor("back")
	if c.active() == &c.composer {
		key = c.keyFor("stop-writing")
	}
	bar, rest := area.SplitY(1)
	bar.Put(1, 0, screen.Accent(c.popUps[0].summary+" · "+key+" opens it"))
	if c.popUps[0].urgent {
		bar.Tint(style.Alarm)
	}
	return rest
}
