package ui

import (
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

func (c *console) newGroup() { c.newGroupOf("") }

func (c *console) newGroupOf(criteria string) {
	c.chooseRecipients(purpose{title: "New group", people: true, criteria: true, done: c.openGroup}, newOptions("open"), criteria)
}

// openGroup leaves the dialog up until the server has named the group. So a refusal
// loses nothing, and a first message that is typed ahead is not taken for commands.
func (c *console) openGroup(d *recipientsDialog, t target) {
	d.ahead = new(newField(""))
	entered := false
	enter := func(thread *timeline.Thread) {
		if entered {
			return
		}
		entered = true
		if slices.Contains(c.dialogs, view(d)) { // perhaps under another dialog
			c.closeDialog(d)
			c.focus(thread)
			c.composer.text.set(d.ahead.value())
			c.write()
		} else {
			c.restoreDraft(thread, d.ahead.value())
		}
	}
	c.call(call{
		words:   append([]string{"open", t.flag()}, c.asAlias(d.options.flags())...),
		waiting: enter,
		then: func(o outcome) {
			if thread := c.timeline.Group(o.Group); o.OK && thread != nil {
				enter(thread)
			}
			if typed := d.ahead.value(); !entered && typed != "" {
				unsent := newUnsentDialog("The group was not opened.", typed)
				if i := slices.Index(c.dialogs, view(d)); i >= 0 {
					c.dialogs = slices.Insert(c.dialogs, i+1, view(unsent))
				} else {
					unsent.closed(c)
				}
			}
			d.ahead = nil
			c.report(o)
		},
	})
}

// submit closes a dialog and runs its verb. If that is turned down the dialog comes
// back as it was, unless the user has moved on.
func (c *console) submit(dialog view, v call) {
	c.closeDialog(dialog)
	v.then = func(o outcome) {
		if !o.OK && o.Message.IsZero() && len(c.dialogs) == 0 && c.field() == nil {
			c.open(dialog)
		}
		c.report(o)
	}
	c.call(v)
}

func (c *console) newStandalone() {
	c.chooseRecipients(purpose{title: "Standalone message", people: true, criteria: true, done: func(d *recipientsDialog, t target) {
		c.closeDialog(d)
		p := newPrompt("Message to "+t.String(), "It goes once, and opens no group.", nil)
		p.done = func(text string) {
			c.submit(p, call{words: c.sendWords(text, append(d.options.flags(), t.flag())...), inTurn: true})
		}
		c.open(p)
	}}, newOptions("send"), "")
}

func (c *console) addPeople() {
	t := c.timeline.Focus
	c.chooseRecipients(purpose{title: "Add to " + t.Title(), people: true, done: func(d *recipientsDialog, added target) {
		c.submit(d, call{words: []string{"add", "--", strings.Join(added.people, ",")}, focus: t.Group.ID})
	}}, nil, "")
}

func (c *console) changeCriteria() {
	t := c.timeline.Focus
	c.chooseRecipients(purpose{title: "New criteria for " + t.Title(), criteria: true, done: func(d *recipientsDialog, _ target) {
		c.submit(d, call{words: []string{"modify", "--where=" + d.criteria()}, focus: t.Group.ID})
	}}, nil, t.Group.Criteria)
}

func (c *console) release() {
	t := c.timeline.Focus
	c.open(&question{title: "Release " + t.Title() + "?", detail: "The group ends for everyone. Its messages stay in the journal.", yes: func() { c.runOn(t, "release") }})
}

func (c *console) leave() {
	t := c.timeline.Focus
	c.open(newPrompt("Leave "+t.Title(), "Give the others a reason, if you like.", func(reason string) { c.runOn(t, "leave", "--reason="+reason) }))
}

func (c *console) reopen() {
	t := c.timeline.Focus
	detail := "Its people are called into a new group."
	if t.Group.Criteria != "" {
		detail = "Whoever matches " + t.Group.Criteria + " is called into a new group."
	}
	c.open(&question{title: "Reopen " + t.Title() + "?", detail: detail, yes: func() {
		c.call(c.opening(call{words: c.asAlias([]string{"reopen"}), focus: t.Group.ID}))
	}})
}

func (c *console) openOnAlert() {
	a := c.alertInFocus()
	words := []string{"open", "--group=" + string(a.Alert())}
	c.open(&question{title: "Open a group on the alert of " + c.nameOf(a.From) + "?", detail: "Everyone who was alerted is called into it.", yes: func() {
		c.call(c.opening(call{words: c.asAlias(words)}))
	}})
}

// opening makes a call turn to the group that it opens.
func (c *console) opening(v call) call {
	v.waiting = c.offer
	v.then = func(o outcome) {
		if c.report(o); o.OK {
			c.offer(c.timeline.Group(o.Group))
		}
	}
	return v
}

func (c *console) save() {
	t := c.timeline.Focus
	c.open(newPrompt("Save "+t.Title()+" as", "A new group will offer that name, for the same people or criteria.", func(name string) {
		c.runOn(t, "save", "--", name)
	}))
}

func (c *console) switchAlias() {
	var active []string
	for _, alias := range c.own.aliases {
		active = append(active, alias.Name())
	}
	detail := "Type an alias to turn it on."
	if len(active) > 0 {
		detail += " Type an active one to turn it off: " + strings.Join(active, ", ")
	}
	c.open(newPrompt("Functional alias", detail, func(name string) {
		if slices.Contains(active, name) {
			c.run("alias", "off", "--", name)
		} else {
			c.run("alias", "on", "--", name)
		}
	}))
}

func (c *console) export() {
	scopes, flags := []string{"The last 12 hours", "The whole journal"}, [][]string{{"--since=12h"}, nil}
	if id := c.focusedGroup(); id != "" {
		scopes, flags = slices.Insert(scopes, 0, "This group"), slices.Insert(flags, 0, []string{"--group=" + string(id)})
	}
	c.open(&menu{title: "Export the incident log", items: scopes, chosen: func(i int) {
		p := newPrompt("Export to a new file", "A name in .csv is for spreadsheets, and any other gets JSON Lines. The file is not encrypted.", nil)
		p.done = func(path string) {
			c.submit(p, call{words: append([]string{"history", "--output=" + path}, flags[i]...)})
		}
		p.text.set(c.now().UTC().Format("incident-2006-01-02-150405.csv"))
		c.open(p)
	}})
}

// chooseTheme shows each theme as the cursor reaches it.
func (c *console) chooseTheme() {
	c.open(&menu{cursor: cursor{at: c.settings.theme}, title: "Theme", items: c.settings.themeNames(), moved: c.useTheme, chosen: func(i int) {
		c.memory.theme = themeChoice{Name: c.settings.themes[i].Name, InPlaceOf: c.settings.Theme}
	}})
}
