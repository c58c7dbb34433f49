package ui

import (
	"errors"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// emergencyDialog sends on a key that no text contains. So neither a paste, nor a
// sentence typed while the composer lacks the focus, can send an emergency.
type emergencyDialog struct {
	text     field
	kind     int              // in emergencyKinds
	thread   *timeline.Thread // nil for the profile's emergency criteria
	reminded bool
}

var emergencyKinds = []struct{ name, flag string }{
	{"emergency", "--emergency"}, {"emergency and alert", "--alert"}, {"imminent peril", "--imminent-peril"},
}

const withAlert = 1

func (c *console) writeEmergency() {
	if _, open := c.active().(*emergencyDialog); open {
		return
	}
	d := &emergencyDialog{text: newField("what is happening?")}
	if needsGroup(c) == "" && needsComposer(c) == "" {
		d.thread = c.timeline.Focus
	}
	c.open(d)
}

func (*emergencyDialog) scope() *scope    { return inEmergency }
func (d *emergencyDialog) typing() *field { return &d.text }

func (d *emergencyDialog) nextKind(*console) { d.kind = (d.kind + 1) % len(emergencyKinds) }
func (d *emergencyDialog) remind(*console)   { d.reminded = true }

// target returns the flag for the recipients and their name. It turns to the profile's
// if the group has ended meanwhile, and returns no flag if there is nobody.
func (d *emergencyDialog) target(c *console) (flag, name string) {
	switch criteria := c.config.Client.Profile.EmergencyCriteria; {
	case d.thread != nil && d.thread.Section() == timeline.Live:
		return "--group=" + string(d.thread.Group.ID), "the group " + d.thread.Title()
	case criteria != "":
		return "--where=" + criteria, criteria + ", your emergency target"
	default:
		return "", "nobody: focus a live group, or set emergency_criteria in the profile"
	}
}

func (d *emergencyDialog) draw(c *console, area screen.Area) {
	width := min(66, area.Width-4)
	_, to := d.target(c)
	var kinds screen.Line
	for i, kind := range emergencyKinds {
		if i == d.kind {
			kinds = append(kinds, screen.Strong("● "+kind.name+"   "))
		} else {
			kinds = append(kinds, screen.Muted("○ "+kind.name+"   "))
		}
	}
	if kinds.Width() > width+len("   ") {
		kinds = kinds[d.kind:][:1]
	}
	reminder := screen.Muted("Nothing goes out until you press " + c.keyFor("send-emergency") + ".")
	if d.reminded {
		reminder = screen.Danger("NOT SENT yet: press " + c.keyFor("send-emergency") + " to send.")
	}
	lines := append(screen.Strong("To "+to).Wrap(width), kinds, nil)
	rows := min(d.text.height(width-2), 4)
	head, rest := c.dialogBox(area, width, len(lines)+rows+2, screen.Danger("Send an EMERGENCY")).SplitY(len(lines))
	head.Lines(lines)
	d.text.drawPrompted(rest.Part(0, 0, width, rows), true)
	rest.Put(0, rows+1, reminder)
}

// send joins no queue, so that nothing holds an emergency up.
func (d *emergencyDialog) send(c *console) {
	flag, to := d.target(c)
	if flag == "" {
		c.explain("it would go to " + to)
		return
	}
	c.closeDialog(d)
	c.call(call{words: d.words(c, flag), then: func(o outcome) {
		if errors.Is(o.Err(), client.ErrNoKey) {
			d.offerClear(c)
		} else {
			d.ended(c, o)
		}
	}})
}

func (d *emergencyDialog) words(c *console, flags ...string) []string {
	text, kind := d.text.value(), emergencyKinds[d.kind]
	if strings.TrimSpace(text) == "" { // there may be no time to type
		text = strings.ToUpper(kind.name)
	}
	if c.own.position != nil {
		flags = append(flags, "--with-location")
	}
	return c.sendWords(text, append(flags, kind.flag)...)
}

// ended brings the dialog back with its text if the emergency did not go out.
func (d *emergencyDialog) ended(c *console, o outcome) {
	if c.report(o); o.Message.IsZero() {
		d.reminded = true
		c.popUp(popUp{dialog: d, summary: "Your emergency is NOT SENT", urgent: true})
	}
}

// offerClear sends standalone, as an encrypted group takes nothing in the clear.
func (d *emergencyDialog) offerClear(c *console) {
	flag, to := d.target(c)
	if t := d.thread; t != nil && t.Section() == timeline.Live {
		users := t.Others()
		if len(users) == 0 { // the participants are hidden from this user
			users = []mcdata.UserID{t.Group.Initiator}
		}
		flag, to = toFlag(users), c.timeline.Names(users, 6)
	}
	q := &question{
		title: "NOT SENT: there is no usable key", grave: true,
		detail: "Send the emergency without end-to-end encryption, as a standalone message to " + to + "?",
		yes: func() {
			c.call(call{words: d.words(c, flag, "--clear"), then: func(o outcome) { d.ended(c, o) }})
		},
	}
	c.popUp(popUp{dialog: q, summary: q.title, urgent: true})
}

// raiseAlert opens the message's dialog, so that an alert is as hard to raise by accident.
func (c *console) raiseAlert() {
	c.open(&emergencyDialog{text: newField("what is happening? It may stay empty."), kind: withAlert})
}

// cancelEmergency ends the alert that the user is looking at, or else their own emergency.
func (c *console) cancelEmergency() {
	a := c.alertInFocus()
	if a == nil {
		c.open(&question{title: "End your emergency?", detail: "Your alerts are cancelled, and what you send is routine again.", yes: func() { c.run("emergency", "cancel") }})
		return
	}
	id := a.Alert()
	words := []string{"alert", "--cancel", "--group=" + string(id)}
	c.open(&question{title: "Cancel the alert of " + c.nameOf(a.From) + "?", detail: "It ends for everyone who was alerted.", grave: true, yes: func() {
		c.call(call{words: words, then: func(o outcome) {
			// A server that has restarted no longer knows the alert, and will never tell of its end.
			if o.OK || o.Error.Code == mcdata.WarnUnknownGroup {
				c.timeline.CancelAlert(a.From, id, c.now())
			}
			c.fail(o.Err())
		}})
	}})
}
