package ui

import (
	"cmp"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// ringEvery is how often the bell repeats until an alarm is acknowledged.
const ringEvery = 10 * time.Second

// drawBanner takes rows from the top of an area while an alarm rings, and returns the rest.
func (c *console) drawBanner(area screen.Area) screen.Area {
	ringing := c.timeline.Ringing()
	if len(ringing) == 0 {
		return area
	}
	a, role := ringing[0], style.Alarm
	if a.Priority != mcdata.Emergency {
		role = style.Caution
	}
	banner, rest := area.SplitY(2)
	var others screen.Line
	if len(ringing) > 1 {
		others = screen.Line{screen.Text(fmt.Sprintf("+%d more", len(ringing)-1))}
	}
	keys := fmt.Sprintf("%s acknowledge   %s go to", c.keyFor("acknowledge"), c.keyFor("go-to-emergency"))
	banner.Row(0).Inset(1, 0).Spread(screen.Line{screen.Text("!! " + c.headline(a) + otherTexts(a))}, others)
	banner.Row(1).Inset(1, 0).Spread(screen.Line{screen.Text("   " + c.circumstances(a))}, screen.Line{screen.Text(keys)})
	banner.Tint(role)
	return rest
}

func (c *console) headline(a *timeline.Alarm) string {
	return priorityWord(a.Priority).Text + "  " + c.nameOf(a.From) + "  " + a.Summary()
}

// otherTexts follows the headline, so that it is what a narrow screen cuts off.
func otherTexts(a *timeline.Alarm) (text string) {
	if a.Before != "" {
		text += "  · before: " + a.Before
	}
	if a.Latest != "" {
		text += "  · latest: " + a.Latest
	}
	return text
}

func (c *console) circumstances(a *timeline.Alarm) string {
	age := max(0, c.now().Sub(a.Since))
	words := fmt.Sprintf("%d:%02d ago", age/time.Minute, age%time.Minute/time.Second)
	if a.Cancelled {
		words += " · since cancelled"
	}
	if a.Repeats > 0 {
		words += fmt.Sprintf(" · ×%d", a.Repeats+1)
	}
	if at := cmp.Or(a.Location, c.directory.User(a.From).Position); at != nil {
		words += " · " + coordinates(*at)
	}
	return words
}

// ringFor announces a user's alarm, and reports whether there is one. Mute has no say.
func (c *console) ringFor(from mcdata.UserID, priority mcdata.Priority) bool {
	a := c.timeline.AlarmFrom(from)
	if a == nil || a.Acknowledged || priority == mcdata.Normal {
		return false
	}
	if a.Repeats == 0 {
		c.terminal.notify(c.headline(a))
		c.lastRing = c.now()
	}
	return true
}

func (c *console) ringAgain() {
	if len(c.timeline.Ringing()) > 0 && c.now().Sub(c.lastRing) >= ringEvery {
		c.terminal.bell()
		c.lastRing = c.now()
	}
}

func (c *console) acknowledge() { c.timeline.Acknowledge(c.timeline.Ringing()[0], c.now()) }

func (c *console) goToAlarm() {
	a := append(c.timeline.Ringing(), c.timeline.Alarms()...)[0]
	if c.dialogs, c.pane = nil, &c.groups; c.small() {
		c.pane = &c.conversation
	}
	c.focus(a.Thread)
	c.conversation.toEnd()
}

// alertInFocus returns the alarm of the focused thread if its alert is active, or else nil.
func (c *console) alertInFocus() *timeline.Alarm {
	for _, a := range c.timeline.Alarms() {
		if a.In(c.timeline.Focus) && a.Alert() != "" {
			return a
		}
	}
	return nil
}
