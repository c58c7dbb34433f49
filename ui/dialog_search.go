package ui

import (
	"context"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inSearch = &scope{title: "Search", parent: inLists, takesText: true}

const maxResults = 100

// searchDialog searches the whole journal as the user types.
type searchDialog struct {
	client     *client.Client
	background *background.Queue
	notices    *notices
	clock      *clock
	self       mcdata.UserID
	show       func(timeline.Stored)

	text     textField
	loading  background.Latest
	searched string         // the text that the results are for
	results  []searchResult // the newest first
	cursor   cursor
}

type searchResult struct {
	stored  timeline.Stored
	excerpt string
}

func (d *searchDialog) bindings() section {
	return section{inSearch, []binding{
		{name: "go-to-message", keys: "enter", footer: "go to it", help: "Go to the message", do: d.goToResult},
	}}
}

func (d *searchDialog) field() *textField { return &d.text }
func (d *searchDialog) move(rows int)     { d.cursor.step(rows, len(d.results)) }

func (d *searchDialog) edited() {
	const excerptColumns = 200
	text := d.text.line()
	d.loading.Go(d.background, func(context.Context) background.Update {
		found, err := timeline.Find(d.client, client.Query{Search: text, Last: maxResults})
		var results []searchResult
		for _, s := range slices.Backward(found) {
			results = append(results, searchResult{s, excerpt(command.Content(s.Message), excerptColumns)})
		}
		return func() {
			d.searched, d.results, d.cursor = text, results, cursor{}
			d.notices.fail(err)
		}
	})
}

func (d *searchDialog) goToResult() {
	if len(d.results) > 0 {
		d.show(d.results[d.cursor.at].stored)
	}
}

func (d *searchDialog) draw(area dialogArea) {
	const nameColumns = 14
	note := count(len(d.results), "message")
	switch {
	case d.searched != d.text.line():
		note = "searching…"
	case len(d.results) == maxResults:
		note = "the newest " + note
	case d.searched == "":
		note = ""
	}
	top, rows := area.box(area.widthUpTo(110), area.heightUpTo(24), screen.Strong("Search the journal"), screen.Muted(note)).SplitY(2)
	d.text.drawPrompted(top.Row(0), true)
	d.cursor.drawSelectable(rows, len(d.results), func(i int, row screen.Area) {
		r := d.results[i]
		sender := screen.Fit(r.stored.Message.From.NameFor(d.self), nameColumns)
		row.Put(0, 0, screen.Muted(d.clock.stamp(r.stored.Stored)+" "), screen.Strong(sender+" "), screen.Text(r.excerpt))
	})
}
