package ui

import (
	"strings"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inEmergency = &scope{title: "Sending an emergency", parent: inLists, takesText: true}

type emergencyKind int

const (
	emergencyAlone emergencyKind = iota
	emergencyWithAlert
	imminentPeril
	emergencyKinds // how many there are
)

func (k emergencyKind) String() string {
	return [emergencyKinds]string{"emergency", "emergency and alert", "imminent peril"}[k]
}

// emergencyDialog sends on a key that no text contains. Neither a paste nor a sentence
// typed into the wrong pane can therefore send an emergency.
type emergencyDialog struct {
	labels   *keyLabels
	onSend   func()
	thread   *timeline.Thread // the group that it is for, or nil
	criteria string           // whom it is for without a live group

	text         textField
	kind         emergencyKind
	showsNotSent bool
}

func (d *emergencyDialog) bindings() section {
	return section{inEmergency, []binding{
		{name: "send-emergency", keys: "ctrl+s", footer: "SEND", help: "Send it", do: d.onSend},
		{name: "emergency-kind", keys: "tab", footer: "change kind", help: "Choose emergency, with an alert, or imminent peril", do: d.nextKind},
		{name: "emergency-enter", keys: "enter", help: "Send nothing, and name the key that does", do: d.warnNotSent},
	}}
}

func (d *emergencyDialog) field() *textField { return &d.text }

func (d *emergencyDialog) nextKind()    { d.kind = (d.kind + 1) % emergencyKinds }
func (d *emergencyDialog) warnNotSent() { d.showsNotSent = true }

// message returns the text, or the kind's name if there was no time to type one.
func (d *emergencyDialog) message() string {
	if strings.TrimSpace(d.text.value()) == "" {
		return strings.ToUpper(d.kind.String())
	}
	return d.text.value()
}

// goesToGroup is false if the dialog has no group, or the group has ended since it was opened.
func (d *emergencyDialog) goesToGroup() bool {
	return d.thread != nil && d.thread.Section() == timeline.Live
}

// target returns the recipients, and their description. It reports false if there is nobody.
func (d *emergencyDialog) target() (target command.Target, description string, ok bool) {
	switch {
	case d.goesToGroup():
		return command.Target{Group: d.thread.Group.ID}, "the group " + d.thread.Title(), true
	case d.criteria != "":
		return command.Target{Where: d.criteria}, d.criteria + ", your emergency target", true
	default:
		return command.Target{}, "nobody: focus a live group, or set emergency_criteria in the profile", false
	}
}

func (d *emergencyDialog) draw(area dialogArea) {
	width := area.widthUpTo(66)
	_, recipients, _ := d.target()
	sendKey := d.labels.keyFor("send-emergency")
	reminder := screen.Muted("Nothing goes out until you press " + sendKey + ".")
	if d.showsNotSent {
		reminder = screen.Danger("NOT SENT yet: press " + sendKey + " to send.")
	}
	lines := append(screen.Strong("To "+recipients).Wrap(width), d.kindsLine(width), nil)
	rows := min(d.text.height(width-2), 4)
	head, rest := area.box(width, len(lines)+rows+2, screen.Danger("Send an EMERGENCY")).SplitY(len(lines))
	head.Lines(lines)
	d.text.drawPrompted(rest.Part(0, 0, width, rows), true)
	rest.Put(0, rows+1, reminder)
}

// kindsLine shows every kind if there is room, and else only the chosen one.
func (d *emergencyDialog) kindsLine(width int) (line screen.Line) {
	const gap = "   "
	for kind := range emergencyKinds {
		if kind == d.kind {
			line = append(line, screen.Strong("● "+kind.String()+gap))
		} else {
			line = append(line, screen.Muted("○ "+kind.String()+gap))
		}
	}
	if line.Width() > width+len(gap) {
		return screen.Line{line[d.kind]}
	}
	return line
}
