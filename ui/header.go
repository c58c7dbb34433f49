package ui

import (
	"strconv"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// header is the top row: who the user is, and the state of their link, keys and outbox.
type header struct {
	timeline   *timeline.Timeline
	account    *account
	clock      *clock
	bell       *bell
	profile    client.Profile
	simulation bool
}

// draw always shows what is abnormal. It leaves out the rest as room runs short.
func (h *header) draw(area screen.Area) {
	area = area.Inset(1, 0)
	left := screen.Line{screen.Accent("muster  "), screen.Strong(h.timeline.Self.Name())}
	alias := h.account.alias()
	if alias != "" {
		left = append(left, screen.Muted(" as "), screen.Text(alias.Name()))
	}
	var right screen.Line
	for _, span := range h.warnings() {
		right = append(right, span, screen.Text("  "))
	}
	right = append(right, h.linkState())
	now := screen.Text("   " + h.clock.now().UTC().Format("15:04:05Z"))
	const gap = 2
	for _, extra := range h.routineDetails() {
		if left.Width()+gap+right.Width()+(screen.Line{extra, now}).Width() <= area.Width {
			right = append(right, extra)
		}
	}
	if right.Width()+left[:2].Width()+len(now.Text) < area.Width {
		right = append(right, now)
	}
	area.Spread(left, right)
}

func (h *header) linkState() screen.Span {
	switch h.account.link {
	case client.Online:
		return screen.Text("● online")
	case "":
		return screen.Muted("○ connecting")
	default:
		return screen.Danger("✗ " + string(h.account.link))
	}
}

func (h *header) warnings() (spans []screen.Span) {
	add := func(when bool, span screen.Span) {
		if when {
			spans = append(spans, span)
		}
	}
	var alerts []mcdata.UserID // acknowledged, and still active
	for _, a := range h.timeline.Alarms() {
		if a.Acknowledged {
			alerts = append(alerts, a.From)
		}
	}
	status, queued := h.account.status, len(h.timeline.Outbox)
	add(status.inEmergency, screen.Span{Text: " YOUR EMERGENCY ", Role: style.Alarm})
	add(len(alerts) > 0, screen.Danger("!! "+h.timeline.Names(alerts, 1)))
	add(queued > 0, screen.Warning("outbox "+strconv.Itoa(queued)))
	add(h.simulation, screen.Warning("SIMULATION"))
	add(h.profile.Clear, screen.Warning("unencrypted"))
	add(status.loaded && !status.hasKey && !h.profile.Clear, screen.Warning("no key"))
	add(h.bell.muted, screen.Warning("muted"))
	return spans
}

func (h *header) routineDetails() []screen.Span {
	spans := []screen.Span{screen.Muted(" · " + string(h.profile.Transport))}
	if h.account.status.hasKey {
		spans = append(spans, screen.Muted("   keys ok"))
	}
	if len(h.timeline.Outbox) == 0 {
		spans = append(spans, screen.Muted("   outbox 0"))
	}
	return spans
}
