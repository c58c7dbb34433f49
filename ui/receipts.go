package ui

import (
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/desk"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// receiptsDialog shows what became of a message at each recipient, as it happens.
type receiptsDialog struct {
	entry *desk.Entry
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
	if e.Failure != "" {
		lines = append(lines, screen.Danger("Not sent: "+e.Failure).Wrap(width)...)
	} else if len(receipts) == 0 {
		lines = append(lines, screen.Muted("The server has not said whom it reached, and no receipt has come.").Wrap(width)...)
	}
	height := len(lines) + len(receipts)
	head, list := c.dialogBox(area, width, height, screen.Strong("Who got it"), delivery(e)...).SplitY(len(lines))
	head.Lines(lines)
	d.top = max(0, min(d.top, len(receipts)-list.Height))
	for y := range min(list.Height, len(receipts)) {
		d.drawReceipt(c, receipts[d.top+y], list.Row(y))
	}
	area.Centre(width+4, height+2).Scrollbar(d.top, list.Height, len(receipts))
}

func (*receiptsDialog) drawReceipt(c *console, r mcdata.Receipt, row screen.Area) {
	const nameColumns = 22
	mark, status := screen.Warning("? "), screen.Warning("no receipt")
	switch r.Status {
	case mcdata.Undelivered:
		mark, status = screen.Danger("✗ "), screen.Danger("not delivered")
	case mcdata.Delivered:
		mark, status = screen.Text("· "), screen.Text("delivered, not read")
	case mcdata.Read:
		mark, status = screen.Muted("✓ "), screen.Muted("read")
	}
	var when screen.Line
	if !r.Time.IsZero() {
		when = screen.Line{screen.Muted(c.timeOf(r.Time))}
	}
	name := screen.Text(screen.Fit(c.nameOf(r.From), min(nameColumns, row.Width/3)) + " ")
	row.Spread(screen.Line{mark, name, status, screen.Muted("  " + r.Reason)}, when)
}

// resend is a standalone message, so that it finds those too who never joined the group.
// It does not renew an emergency that the user has cancelled.
func (d *receiptsDialog) resend(c *console) {
	e, silent := d.entry, d.entry.Silent()
	flags := []string{toFlag(silent), "--reply-to=" + e.Message.ID.String()}
	if !e.Message.Encrypted {
		flags = append(flags, "--clear")
	}
	if e.Message.Priority == mcdata.ImminentPeril && !c.own.inEmergency {
		flags = append(flags, "--imminent-peril")
	}
	c.call(call{words: c.sendWords(e.Text, flags...), then: func(o outcome) {
		if c.fail(o.Err()); o.OK {
			c.say("sent again to " + desk.Names(silent, 6))
		}
	}})
}
