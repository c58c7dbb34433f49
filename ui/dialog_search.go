package ui

import (
	"context"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

const maxResults = 100

// searchDialog searches the whole journal as the user types.
type searchDialog struct {
	cursor
	text     field
	asking   lookup
	answered string   // the text that the results are for
	results  []result // the newest first
}

type result struct {
	timeline.Stored
	text string
}

func (c *console) search() { c.open(&searchDialog{text: newField("words, a sender or an alias")}) }

func (*searchDialog) scope() *scope    { return inSearch }
func (d *searchDialog) typing() *field { return &d.text }

func (d *searchDialog) move(_ *console, rows int) { d.step(rows, len(d.results)) }

func (d *searchDialog) edited(c *console) {
	const excerpt = 200
	text := d.text.line()
	d.asking.ask(c, func(context.Context) update {
		found, err := timeline.Find(c.client, client.Query{Search: text, Last: maxResults})
		var results []result
		for _, s := range slices.Backward(found) {
			results = append(results, result{s, screen.Fit(command.Content(s.Message), excerpt)})
		}
		return func() {
			d.answered, d.results, d.cursor = text, results, cursor{}
			c.fail(err)
		}
	})
}

func (d *searchDialog) goTo(c *console) {
	if len(d.results) == 0 {
		return
	}
	found := d.results[d.at].Stored
	c.back()
	c.focus(c.timeline.ThreadOf(found))
	c.pane = &c.conversation
	c.conversation.seek(c, found.Message.ID)
}

func (d *searchDialog) draw(c *console, area screen.Area) {
	note := count(len(d.results), "message")
	switch {
	case d.answered != d.text.line():
		note = "searching…"
	case len(d.results) == maxResults:
		note = "the newest " + note
	case d.answered == "":
		note = ""
	}
	top, list := c.dialogBox(area, min(110, area.Width-4), min(24, area.Height-2), screen.Strong("Search the journal"), screen.Muted(note)).SplitY(2)
	d.text.drawPrompted(top.Row(0), true)
	d.drawRows(list, len(d.results), func(i int, row screen.Area) {
		r := d.results[i]
		row.Put(0, 0, screen.Muted(c.timeOf(r.Record.Stored)+" "), screen.Strong(screen.Fit(c.nameOf(r.Message.From), 14)+" "), screen.Text(strings.TrimSpace(r.text)))
		if i == d.at {
			row.Select()
		}
	})
}
