package ui

import (
	"errors"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// emergencyActions sends the user's emergencies, and ends emergencies and alerts.
type emergencyActions struct {
	timeline   *timeline.Timeline
	views      *viewStack
	notices    *notices
	commands   *commandRunner
	results    *resultReporter
	conditions *conditions
	account    *account
	clock      *clock
	labels     *keyLabels
	criteria   string // the profile's emergency_criteria
}

func (a *emergencyActions) newDialog(placeholder string) *emergencyDialog {
	d := &emergencyDialog{labels: a.labels, criteria: a.criteria, text: newField(placeholder)}
	d.onSend = func() { a.send(d) }
	return d
}

func (a *emergencyActions) write() {
	if _, open := a.views.active().(*emergencyDialog); open {
		return
	}
	d := a.newDialog("what is happening?")
	if a.conditions.isGroup() == nil && a.conditions.canSend() == nil {
		d.thread = a.timeline.Focus
	}
	a.views.open(d)
}

// raiseAlert uses the same dialog as a message, so that an alert is just as hard to raise by accident.
func (a *emergencyActions) raiseAlert() {
	d := a.newDialog("what is happening? It may stay empty.")
	d.kind = emergencyWithAlert
	a.views.open(d)
}

// send does not wait for earlier commands, so that nothing holds an emergency up.
func (a *emergencyActions) send(d *emergencyDialog) {
	target, recipients, ok := d.target()
	if !ok {
		a.notices.explain("it would go to " + recipients)
		return
	}
	a.views.close(d)
	a.commands.runThen(a.request(d, target), func(o outcome) {
		if errors.Is(o.Err(), client.ErrNoKey) {
			a.offerUnencrypted(d)
		} else {
			a.report(d, o)
		}
	})
}

func (a *emergencyActions) request(d *emergencyDialog, target command.Target) *command.Send {
	return &command.Send{
		Target: target, Text: d.message(), Alert: d.kind == emergencyWithAlert,
		Options: command.Options{
			Emergency: d.kind != imminentPeril, ImminentPeril: d.kind == imminentPeril,
			WithLocation: a.account.status.position != nil,
		},
	}
}

// report brings the dialog back with its text if the emergency did not go out.
func (a *emergencyActions) report(d *emergencyDialog, o outcome) {
	a.results.report(o)
	if o.Message.IsZero() {
		d.warnNotSent()
		a.views.popUp(popUp{dialog: d, summary: "Your emergency is NOT SENT", urgent: true})
	}
}

// offerUnencrypted offers a standalone message, because an encrypted group takes nothing in the clear.
func (a *emergencyActions) offerUnencrypted(d *emergencyDialog) {
	target, recipients, _ := d.target()
	if d.goesToGroup() {
		users := d.thread.Others()
		if len(users) == 0 { // the participants are hidden from this user
			users = []mcdata.UserID{d.thread.Group.Initiator}
		}
		target, recipients = command.Target{Users: users}, a.timeline.Names(users, 6)
	}
	q := &question{
		views: a.views, title: "NOT SENT: there is no usable key", grave: true,
		detail: "Send the emergency without end-to-end encryption, as a standalone message to " + recipients + "?",
		yes: func() {
			request := a.request(d, target)
			request.Options.Clear = true
			a.commands.runThen(request, func(o outcome) { a.report(d, o) })
		},
	}
	a.views.popUp(popUp{dialog: q, summary: q.title, urgent: true})
}

func (a *emergencyActions) checkCancel() error {
	possible := a.account.status.inEmergency || a.timeline.FocusedAlert() != nil
	return require(possible, "you are not in an emergency, and no alert is active here")
}

// cancel ends the alert in the focused thread, or else the user's own emergency.
func (a *emergencyActions) cancel() {
	alarm := a.timeline.FocusedAlert()
	if alarm == nil {
		a.views.ask("End your emergency?", "Your alerts are cancelled, and what you send is routine again.", func() {
			a.commands.run(command.CancelEmergency{})
		})
		return
	}
	from, id := alarm.From, alarm.Alert()
	a.views.open(&question{
		views: a.views, title: "Cancel the alert of " + a.timeline.NameOf(from) + "?", detail: "It ends for everyone who was alerted.", grave: true,
		yes: func() { a.cancelAlert(from, id) },
	})
}

func (a *emergencyActions) cancelAlert(from mcdata.UserID, id mcdata.GroupID) {
	a.commands.runThen(command.CancelAlert{Group: id}, func(o outcome) {
		// A server that has restarted no longer knows the alert, and will never report its end.
		if o.OK || o.Error.Code == mcdata.WarnUnknownGroup {
			a.timeline.CancelAlert(from, id, a.clock.now())
		}
		a.notices.fail(o.Err())
	})
}
