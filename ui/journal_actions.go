package ui

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// journalActions searches and exports the journal.
type journalActions struct {
	client     *client.Client
	background *background.Queue
	timeline   *timeline.Timeline
	views      *viewStack
	navigator  *navigator
	notices    *notices
	commands   *commandRunner
	clock      *clock
}

func (a *journalActions) search() {
	a.views.open(&searchDialog{
		client: a.client, background: a.background, notices: a.notices, clock: a.clock, self: a.timeline.Self,
		text: newField("words, a sender or an alias"),
		show: func(found timeline.Stored) {
			a.views.closeTop()
			a.navigator.showMessage(a.timeline.ThreadOf(found), found.Message.ID)
		},
	})
}

func (a *journalActions) export() {
	const shift = 12 * time.Hour
	labels := []string{"The last 12 hours", "The whole journal"}
	queries := []client.Query{{Since: a.clock.now().Add(-shift)}, {}}
	id := a.timeline.FocusedGroup()
	if id != "" {
		labels = slices.Insert(labels, 0, "This group")
		queries = slices.Insert(queries, 0, client.Query{Group: id})
	}
	a.views.choose("Export the incident log", labels, func(i int) { a.askForPath(queries[i]) })
}

func (a *journalActions) askForPath(query client.Query) {
	p := newPrompt(a.views, "Export to a new file", "A name in .csv is for spreadsheets, and any other gets JSON Lines. The file is not encrypted.", nil)
	p.done = func(path string) {
		v := a.commands.prepare(&command.History{Query: query, Output: path}, nil)
		if path == "" {
			v.invalid = command.Invalid("the file needs a name")
		}
		a.commands.startFrom(p, v)
	}
	p.text.set(a.clock.now().UTC().Format("incident-2006-01-02-150405.csv"))
	a.views.open(p)
}
