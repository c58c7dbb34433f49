package ui

import (
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// groupActions opens, changes and ends groups.
type groupActions struct {
	timeline   *timeline.Timeline
	views      *viewStack
	navigator  *navigator
	notices    *notices
	commands   *commandRunner
	results    *resultReporter
	conditions *conditions
	recipients *recipientChooser
	composer   *composer
}

func (a *groupActions) open() { a.openByCriteria("") }

func (a *groupActions) openByCriteria(criteria string) {
	a.recipients.open(recipientQuery{
		title: "New group", byName: true, byCriteria: true, text: criteria, options: newOptionsDialog(a.views, &command.Open{}), done: a.setUp,
	})
}

// setUp leaves the dialog open until the server has named the group. That way a refusal loses
// nothing, and a first message that is typed ahead does not run as commands.
func (a *groupActions) setUp(d *recipientsDialog, target command.Target) {
	d.awaitGroup()
	entered := false
	enter := func(t *timeline.Thread) {
		if !entered {
			entered = true
			a.enter(t, d)
		}
	}
	v := a.commands.prepare(&command.Open{Target: target}, d.query.options)
	v.onSetUp = enter
	v.onDone = func(o outcome) {
		if t := a.timeline.Group(o.Group); o.OK && t != nil {
			enter(t)
		}
		if !entered {
			a.holdTypedAhead(d)
		}
		a.results.report(o)
	}
	a.commands.start(v)
}

// enter hands what was typed ahead in the dialog to the new group.
func (a *groupActions) enter(t *timeline.Thread, d *recipientsDialog) {
	typed := d.takeTypedAhead()
	if !a.views.isOpen(d) {
		a.composer.restoreDraft(t, typed)
		return
	}
	a.views.close(d)
	a.navigator.selectThread(t)
	a.composer.text.set(typed)
	a.navigator.write()
}

// holdTypedAhead keeps the first message of a group that was refused.
func (a *groupActions) holdTypedAhead(d *recipientsDialog) {
	typed := d.takeTypedAhead()
	if typed == "" {
		return
	}
	unsent := newUnsentDialog(a.notices, "The group was not opened.", typed)
	if a.views.isOpen(d) {
		a.views.openAbove(d, unsent)
	} else {
		unsent.closed()
	}
}

func (a *groupActions) add() {
	t := a.timeline.Focus
	a.recipients.open(recipientQuery{title: "Add to " + t.Title(), byName: true, done: func(d *recipientsDialog, added command.Target) {
		a.commands.startFrom(d, a.commands.prepare(&command.Modify{Group: t.Group.ID, Add: added.Lists}, nil))
	}})
}

func (a *groupActions) changeCriteria() {
	t := a.timeline.Focus
	a.recipients.open(recipientQuery{title: "New criteria for " + t.Title(), byCriteria: true, text: t.Group.Criteria, done: func(d *recipientsDialog, _ command.Target) {
		a.commands.startFrom(d, a.commands.prepare(&command.Modify{Group: t.Group.ID, Where: d.criteria()}, nil))
	}})
}

func (a *groupActions) removable() (users []mcdata.UserID) {
	for _, p := range a.timeline.Focus.Group.Participants {
		if p.User != a.timeline.Self && p.State != mcdata.Removed {
			users = append(users, p.User)
		}
	}
	return users
}

func (a *groupActions) checkRemove() error {
	if err := a.conditions.isLive(); err != nil {
		return err
	}
	if len(a.removable()) == 0 {
		return errors.New("nobody else is in this group, as far as you may know")
	}
	return a.conditions.mayModify()
}

// remove takes the selected participant, or else asks whom.
func (a *groupActions) remove() {
	t, users := a.timeline.Focus, a.removable()
	confirm := func(user mcdata.UserID) {
		a.views.ask("Remove "+a.timeline.NameOf(user)+"?", "They will get no more messages from "+t.Title()+".", func() {
			a.commands.run(&command.Modify{Group: t.Group.ID, Remove: []mcdata.UserID{user}})
		})
	}
	selected := a.navigator.selectedParticipant()
	if slices.Contains(users, selected) {
		confirm(selected)
		return
	}
	names := make([]string, len(users))
	for i, user := range users {
		names[i] = a.timeline.NameOf(user)
	}
	a.views.choose("Remove whom?", names, func(i int) { confirm(users[i]) })
}

func (a *groupActions) release() {
	t := a.timeline.Focus
	a.views.ask("Release "+t.Title()+"?", "The group ends for everyone. Its messages stay in the journal.", func() {
		a.commands.run(command.Release{Group: t.Group.ID})
	})
}

func (a *groupActions) leave() {
	t := a.timeline.Focus
	a.views.open(newPrompt(a.views, "Leave "+t.Title(), "Give the others a reason, if you like.", func(reason string) {
		a.commands.run(command.Leave{Group: t.Group.ID, Reason: reason})
	}))
}

func (a *groupActions) rejoin() { a.commands.run(command.Rejoin{Group: a.timeline.FocusedGroup()}) }

func (a *groupActions) reopen() {
	t := a.timeline.Focus
	detail := "Its people are called into a new group."
	if t.Group.Criteria != "" {
		detail = "Whoever matches " + t.Group.Criteria + " is called into a new group."
	}
	a.views.ask("Reopen "+t.Title()+"?", detail, func() {
		a.commands.startAndSelect(a.commands.prepare(&command.Reopen{Group: t.Group.ID}, nil))
	})
}

func (a *groupActions) checkAlert() error {
	possible := a.timeline.FocusedAlert() != nil && a.timeline.Focus.Section() == timeline.Standalone
	return require(possible, "there is no alert without a group here")
}

func (a *groupActions) openOnAlert() {
	alarm := a.timeline.FocusedAlert()
	request := &command.Open{Target: command.Target{Group: alarm.Alert()}}
	a.views.ask("Open a group on the alert of "+a.timeline.NameOf(alarm.From)+"?", "Everyone who was alerted is called into it.", func() {
		a.commands.startAndSelect(a.commands.prepare(request, nil))
	})
}

func (a *groupActions) save() {
	t := a.timeline.Focus
	a.views.open(newPrompt(a.views, "Save "+t.Title()+" as", "A new group will offer that name, for the same people or criteria.", func(name string) {
		a.commands.run(&command.Save{Name: name, Target: command.Target{Group: t.Group.ID}})
	}))
}

func (a *groupActions) listUnits() { a.commands.run(command.Who{}) }
