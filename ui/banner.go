package ui

import (
	"cmp"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// ringEvery is how often the bell repeats until an alarm is acknowledged.
const ringEvery = 10 * time.Second

// banner shows the most urgent alarm above every pane and dialog, and rings until it is acknowledged.
type banner struct {
	timeline  *timeline.Timeline
	directory *directory.Directory
	clock     *clock
	bell      *bell
	labels    *keyLabels

	lastRing time.Time
}

// draw takes two rows from the top of an area while an alarm is unacknowledged, and returns the rest.
func (b *banner) draw(area screen.Area) screen.Area {
	alarms := b.timeline.Unacknowledged()
	if len(alarms) == 0 {
		return area
	}
	a, role := alarms[0], style.Alarm
	if a.Priority != mcdata.Emergency {
		role = style.Caution
	}
	var others screen.Line
	if len(alarms) > 1 {
		others = screen.Line{screen.Text(fmt.Sprintf("+%d more", len(alarms)-1))}
	}
	keys := fmt.Sprintf("%s acknowledge   %s go to", b.labels.keyFor("acknowledge"), b.labels.keyFor("go-to-emergency"))
	rows, rest := area.SplitY(2)
	rows.Row(0).Inset(1, 0).Spread(screen.Line{screen.Text("!! " + b.headline(a) + otherTexts(a))}, others)
	rows.Row(1).Inset(1, 0).Spread(screen.Line{screen.Text("   " + b.details(a))}, screen.Line{screen.Text(keys)})
	rows.Tint(role)
	return rest
}

func (b *banner) headline(a *timeline.Alarm) string {
	return priorityLabel(a.Priority).Text + "  " + b.timeline.NameOf(a.From) + "  " + a.Summary()
}

// otherTexts comes after the headline, so that a narrow screen cuts it off and not the first text.
func otherTexts(a *timeline.Alarm) (text string) {
	if a.Before != "" {
		text += "  · before: " + a.Before
	}
	if a.Latest != "" {
		text += "  · latest: " + a.Latest
	}
	return text
}

func (b *banner) details(a *timeline.Alarm) string {
	age := max(0, b.clock.now().Sub(a.Since))
	text := fmt.Sprintf("%d:%02d ago", age/time.Minute, age%time.Minute/time.Second)
	if a.Cancelled {
		text += " · since cancelled"
	}
	if a.Repeats > 0 {
		text += fmt.Sprintf(" · ×%d", a.Repeats+1)
	}
	at := cmp.Or(a.Location, b.directory.User(a.From).Position)
	if at != nil {
		text += " · " + coordinates(*at)
	}
	return text
}

// announce sends a desktop notification for a user's new alarm, even when the bell is muted.
// It reports whether the banner covers what they have sent with that priority.
func (b *banner) announce(from mcdata.UserID, priority mcdata.Priority) bool {
	a := b.timeline.AlarmFrom(from)
	if a == nil || a.Acknowledged || priority == mcdata.Normal {
		return false
	}
	if a.Repeats == 0 {
		b.bell.terminal.notify(b.headline(a))
		b.lastRing = b.clock.now()
	}
	return true
}

func (b *banner) ringAgain() {
	if len(b.timeline.Unacknowledged()) > 0 && b.clock.now().Sub(b.lastRing) >= ringEvery {
		b.bell.ring()
		b.lastRing = b.clock.now()
	}
}

func (b *banner) checkUnacknowledged() error {
	return require(len(b.timeline.Unacknowledged()) > 0, "there is no emergency to acknowledge")
}

func (b *banner) checkAlarm() error {
	return require(len(b.timeline.Alarms()) > 0, "there is no emergency")
}

func (b *banner) acknowledge() { b.timeline.Acknowledge(b.timeline.Unacknowledged()[0], b.clock.now()) }
