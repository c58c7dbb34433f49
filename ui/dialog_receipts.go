package ui

import (
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// receiptsDialog shows what became of a message at each recipient, as it happens.
type receiptsDialog struct {
	entry *timeline.Entry
	top   int
}

func (c *console) showReceipts() {
	c.open(&receiptsDialog{entry: c.conversation.current(c, isSent)})
}

func (*receiptsDialog) scope() *scope { return inReceipts }

func (d *receiptsDialog) move(_ *console, rows int) { d.top += rows }

func (d *receiptsDialog) draw(c *console, area screen.Area) {
	const textRows = 3
	e, width := d.entry, min(72, area.Width-4)
	lines := screen.Text(e.Text).Wrap(width)
	lines = append(lines[:min(len(lines), textRows)], nil)
	receipts := e.Tally.Receipts()
	if q := c.timeline.Queued(e.Message.ID); q != nil {
		lines = append(lines, screen.Warning("The outbox keeps trying until "+c.timeOf(q.Expires)+".").Wrap(width)...)
	} else if e.Failure != "" && c.timeline.Transfer(e.Message.ID) == nil {
		lines = append(lines, screen.Danger("Not sent: "+e.Failure).Wrap(width)...)
	} else if len(receipts) == 0 {
		lines = append(lines, screen.Muted("The server has not said whom it reached, and no receipt has come.").Wrap(width)...)
	}
	height := len(lines) + len(receipts)
	head, list := c.dialogBox(area, width, height, screen.Strong("Who got it"), c.delivery(e)...).SplitY(len(lines))
	head.Lines(lines)
	d.top = max(0, min(d.top, len(receipts)-list.Height))
	nameColumns := min(22, width/3)
	for _, r := range receipts {
		nameColumns = max(nameColumns, len(c.nameOf(r.From)))
	}
	for y := range min(list.Height, len(receipts)) {
		d.drawReceipt(c, receipts[d.top+y], min(nameColumns, width/2), list.Row(y))
	}
	area.Centre(width+4, height+2).Scrollbar(d.top, list.Height, len(receipts))
}

func (*receiptsDialog) drawReceipt(c *console, r mcdata.Receipt, nameColumns int, row screen.Area) {
	mark, status := screen.Warning("? "), screen.Warning("no receipt")
	switch r.Status {
	case mcdata.Undelivered:
		mark, status = screen.Danger("✗ "), screen.Danger("not delivered")
	case mcdata.Delivered:
		mark, status = screen.Text("· "), screen.Text("delivered, not read")
	case mcdata.Read, mcdata.Downloaded:
		mark, status = screen.Muted("✓ "), screen.Muted(string(r.Status))
	}
	var when screen.Line
	if !r.Time.IsZero() {
		when = screen.Line{screen.Muted(c.timeOf(r.Time))}
	}
	name := screen.Text(screen.Fit(c.nameOf(r.From), nameColumns) + " ")
	row.Spread(screen.Line{mark, name, status, screen.Muted("  " + r.Reason)}, when)
}

// resend is a standalone message, so that it finds those too who never joined the group.
// It does not renew an emergency that the user has cancelled.
func (d *receiptsDialog) resend(c *console) {
	e, silent := d.entry, d.entry.Silent()
	q := c.timeline.Queued(e.Message.ID)
	takesOver := q != nil && len(awaitedSystems(*q))+len(q.Returning) == 0 // no list can name users who are not known
	if q != nil && !takesOver {
		if silent = slices.DeleteFunc(silent, func(user mcdata.UserID) bool { return slices.Contains(q.Missing, user) }); len(silent) == 0 {
			c.say("the outbox keeps trying all who lack it")
			return
		}
	}
	flags := []string{toFlag(silent), "--reply-to=" + e.Message.ID.String()}
	if !e.Message.Encrypted {
		flags = append(flags, "--clear")
	}
	if e.Message.Priority == mcdata.ImminentPeril && !c.own.inEmergency {
		flags = append(flags, "--imminent-peril")
	}
	words := c.sendWords(e.Text, flags...)
	if file := e.Message.File; file != nil {
		words = c.fileWords(file.Path, flags...)
	}
	if takesOver { // the resend would wait behind it, and then repeat it
		c.call(call{words: []string{"cancel", e.Message.ID.String()}, inTurn: true, then: func(outcome) {}})
	}
	c.call(call{words: words, inTurn: true, then: func(o outcome) {
		if c.fail(o.Err()); o.OK {
			c.say("sent again to " + c.timeline.Names(silent, 6))
		}
	}})
}
