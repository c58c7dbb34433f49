package ui

import (
	"slices"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// Below this size there is room for one pane only.
const (
	fullWidth  = 80
	fullHeight = 24
)

// draw keeps the header, the banner and the footer out of the dialogs' reach.
func (c *console) draw() screen.Area {
	whole := screen.New(c.width, c.height)
	header, body := whole.SplitY(1)
	c.drawHeader(header)
	body = c.drawBanner(body)
	body = c.drawPopUpBar(body)
	body, footer := body.SplitY(-1)
	c.drawFooter(footer)
	body = c.drawNotice(body)

	c.drawPanes(body)
	if len(c.dialogs) > 0 {
		body.Tint(style.Border)
		c.active().draw(c, body)
	}
	return whole
}

func (c *console) small() bool { return c.width < fullWidth || c.height < fullHeight }

func (c *console) drawPanes(area screen.Area) {
	small := c.small()
	switch {
	case c.pane == &c.chart, small && c.pane != &c.composer && c.timeline.Focus != nil:
		c.pane.draw(c, area)
	case small:
		c.conversation.draw(c, area)
	default:
		left, area := area.SplitX(min(max(area.Width/5, 18), 38))
		middle, right := area.SplitX(-min(max(c.width*28/100, 23), 72))
		c.groups.draw(c, left)
		c.conversation.draw(c, middle)
		above, below := right.SplitY(c.participants.height(c, right.Height))
		c.participants.draw(c, above)
		c.chart.draw(c, below)
	}
}

// paneBox frames a pane, so that it shows whether it has the keys.
func (c *console) paneBox(pane view, area screen.Area, title string, note ...screen.Span) screen.Area {
	if c.pane == pane {
		return area.Box(style.Accent, screen.Line{screen.Accent("▸ " + title)}, note)
	}
	return area.Box(style.Border, screen.Line{screen.Strong(title)}, note)
}

func (c *console) cyclePanes(step int) {
	panes := []view{&c.groups, &c.conversation, &c.participants}
	c.pane = panes[(slices.Index(panes, c.pane)+step+len(panes))%len(panes)]
}

// back takes one step towards the list of groups.
func (c *console) back() {
	switch {
	case len(c.dialogs) > 0:
		if d, ok := c.active().(*unsentDialog); ok {
			d.closed(c)
		}
		c.dialogs = c.dialogs[:len(c.dialogs)-1]
	case c.pane == &c.composer && c.composer.replyTo != nil:
		c.composer.replyTo = nil
	case c.pane == &c.composer && c.small():
		c.pane = &c.conversation
	default:
		c.pane = &c.groups
		c.conversation.toEnd()
	}
}
