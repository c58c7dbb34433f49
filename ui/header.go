package ui

import (
	"slices"
	"strconv"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// drawHeader puts what is abnormal first, and leaves out the rest as room runs short.
func (c *console) drawHeader(area screen.Area) {
	area = area.Inset(1, 0)
	left := screen.Line{screen.Accent("muster  "), screen.Strong(c.timeline.Self.Name())}
	if len(c.own.aliases) > 0 {
		left = append(left, screen.Muted(" as "), screen.Text(c.own.aliases[0].Name()))
	}
	var right screen.Line
	for _, span := range c.abnormalities() {
		right = append(right, span, screen.Text("  "))
	}
	right = append(right, c.linkState())
	clock := screen.Text("   " + c.now().UTC().Format("15:04:05Z"))
	const gap = 2
	for _, extra := range c.normalities() {
		if left.Width()+gap+right.Width()+(screen.Line{extra, clock}).Width() <= area.Width {
			right = append(right, extra)
		}
	}
	if right.Width()+left[:2].Width()+len(clock.Text) < area.Width {
		right = append(right, clock)
	}
	area.Spread(left, right)
}

func (c *console) linkState() screen.Span {
	switch c.link {
	case client.Online:
		return screen.Text("● online")
	case "":
		return screen.Muted("○ connecting")
	default:
		return screen.Danger("✗ " + string(c.link))
	}
}

func (c *console) abnormalities() (spans []screen.Span) {
	add := func(when bool, span screen.Span) {
		if when {
			spans = append(spans, span)
		}
	}
	var alerts []mcdata.UserID
	for _, a := range c.timeline.Alarms() {
		if a.Acknowledged {
			alerts = append(alerts, a.From)
		}
	}
	profile := c.config.Client.Profile
	add(c.own.inEmergency, screen.Span{Text: " YOUR EMERGENCY ", Role: style.Alarm})
	add(len(alerts) > 0, screen.Danger("!! "+c.timeline.Names(alerts, 1)))
	add(len(c.timeline.Outbox) > 0, screen.Warning("outbox "+strconv.Itoa(len(c.timeline.Outbox))))
	add(c.config.Simulation, screen.Warning("SIMULATION"))
	add(profile.Clear, screen.Warning("unencrypted"))
	add(c.own.known && !c.own.hasKey && !profile.Clear, screen.Warning("no key"))
	add(c.settings.Mute, screen.Warning("muted"))
	return spans
}

func (c *console) normalities() []screen.Span {
	spans := []screen.Span{screen.Muted(" · " + string(c.config.Client.Profile.Transport))}
	if c.own.hasKey {
		spans = append(spans, screen.Muted("   keys ok"))
	}
	if len(c.timeline.Outbox) == 0 {
		spans = append(spans, screen.Muted("   outbox 0"))
	}
	return spans
}

// drawFooter offers what can be done now. A dialog shows its own keys on its edge.
func (c *console) drawFooter(area screen.Area) {
	area = area.Inset(1, 0)
	help := screen.Line{screen.Accent(c.keyFor("help")), screen.Muted(" help")}
	emergency := c.hints(area.Width, anywhere, nil)
	var hints screen.Line
	if len(c.dialogs) == 0 {
		hints = c.hints(area.Width-help.Width()-emergency.Width()-1, c.pane.scope(), anywhere)
	}
	if c.active().scope() == inEmergency {
		emergency = nil
	}
	area.Spread(hints, slices.Concat(emergency, help))
}

// hints names the possible actions from one scope out to another, as many as fit.
func (c *console) hints(width int, from, until *scope) (line screen.Line) {
	for s := from; s != until; s = s.around {
		for _, b := range c.settings.keymap {
			if b.scope != s || b.footer == "" || b.whyNot(c) != "" {
				continue
			}
			hint := screen.Line{screen.Accent(b.key(c.field() != nil)), screen.Muted(" " + b.footer + "  ")}
			if width -= hint.Width(); width < 0 {
				return line
			}
			if hint[0].Text != "" {
				line = append(line, hint...)
			}
		}
	}
	return line
}
