package ui

import (
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inReceipts = &scope{title: "Receipts", parent: inLists}

// receiptsDialog shows what became of the user's message at each recipient, as it happens.
type receiptsDialog struct {
	timeline *timeline.Timeline
	account  *account
	commands *commandRunner
	notices  *notices
	clock    *clock
	messages *messageLayout

	entry *timeline.Entry
	top   int // the first recipient in view
}

func (d *receiptsDialog) bindings() section {
	return section{inReceipts, []binding{
		{name: "resend", keys: "r", footer: "resend to the silent", help: "Send it again to the silent ones", do: d.resend, check: d.checkResend},
	}}
}

func (d *receiptsDialog) move(rows int) { d.top += rows }

func (d *receiptsDialog) draw(area dialogArea) {
	const textRows = 3
	width, receipts := area.widthUpTo(72), d.entry.Tally.Receipts()
	lines := screen.Text(d.entry.Text).Wrap(width)
	lines = append(lines[:min(len(lines), textRows)], nil)
	status := d.status()
	if status.Text != "" {
		lines = append(lines, status.Wrap(width)...)
	}
	height := len(lines) + len(receipts)
	head, rows := area.box(width, height, screen.Strong("Who got it"), d.messages.deliveryCounts(d.entry)...).SplitY(len(lines))
	head.Lines(lines)
	d.top = max(0, min(d.top, len(receipts)-rows.Height))
	nameColumns := min(22, width/3)
	for _, r := range receipts {
		nameColumns = max(nameColumns, len(d.timeline.NameOf(r.From)))
	}
	for y := range min(rows.Height, len(receipts)) {
		d.drawReceipt(receipts[d.top+y], min(nameColumns, width/2), rows.Row(y))
	}
	area.Centre(width+4, height+2).Scrollbar(d.top, rows.Height, len(receipts))
}

// status says what the list of recipients does not show. It is empty if there is nothing to add.
func (d *receiptsDialog) status() screen.Span {
	e := d.entry
	q := d.timeline.Queued(e.Message.ID)
	switch {
	case q != nil:
		return screen.Warning("The outbox keeps trying until " + d.clock.stamp(q.Expires) + ".")
	case e.Failure != "" && d.timeline.Transfer(e.Message.ID) == nil:
		return screen.Danger("Not sent: " + e.Failure)
	case e.Tally.Total() == 0:
		return screen.Muted("The server has not said whom it reached, and no receipt has come.")
	default:
		return screen.Span{}
	}
}

func (d *receiptsDialog) drawReceipt(r mcdata.Receipt, nameColumns int, row screen.Area) {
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
		when = screen.Line{screen.Muted(d.clock.stamp(r.Time))}
	}
	name := screen.Text(screen.Fit(d.timeline.NameOf(r.From), nameColumns) + " ")
	row.Spread(screen.Line{mark, name, status, screen.Muted("  " + r.Reason)}, when)
}

func (d *receiptsDialog) checkResend() error {
	e := d.entry
	if !e.TextIsWhole && e.Message.File == nil {
		return errors.New("only a file or a message of plain text can be resent from here")
	}
	q := d.timeline.Queued(e.Message.ID)
	if q != nil && !q.Accepted || d.timeline.Transfer(e.Message.ID) != nil {
		return errors.New("it is still on its way to the server")
	}
	return require(len(e.Silent()) > 0, "nobody is silent")
}

// resend sends a standalone message, so that it also reaches those who never joined the group.
func (d *receiptsDialog) resend() {
	id, silent := d.entry.Message.ID, d.entry.Silent()
	q := d.timeline.Queued(id)
	switch {
	case q == nil:
	case awaitedSystems(*q)+len(q.Returning) == 0:
		// The resend replaces the original in the outbox. Otherwise it would wait
		// behind the original, and then repeat it.
		d.startInOrder(command.Cancel{Message: id}, func(outcome) {})
	default:
		// The original must stay, as it waits for users whose names are not known yet.
		// Resend only to those whom it does not wait for.
		silent = slices.DeleteFunc(silent, func(user mcdata.UserID) bool { return slices.Contains(q.Missing, user) })
		if len(silent) == 0 {
			d.notices.inform("the outbox keeps trying all who lack it")
			return
		}
	}
	d.startInOrder(d.resendRequest(silent), func(o outcome) {
		d.notices.fail(o.Err())
		if o.OK {
			d.notices.inform("sent again to " + d.timeline.Names(silent, 6))
		}
	})
}

// resendRequest never asks for emergency priority, which would renew an emergency that the user has cancelled.
func (d *receiptsDialog) resendRequest(users []mcdata.UserID) command.Request {
	m, target := d.entry.Message, command.Target{Users: users}
	options := command.Options{Clear: !m.Encrypted, ImminentPeril: m.Priority == mcdata.ImminentPeril && !d.account.status.inEmergency}
	if m.File != nil {
		return &command.SendFile{Target: target, Options: options, Path: m.File.Path, ReplyTo: m.ID}
	}
	return &command.Send{Target: target, Options: options, Text: d.entry.Text, ReplyTo: m.ID}
}

func (d *receiptsDialog) startInOrder(request command.Request, onDone func(outcome)) {
	v := d.commands.prepare(request, nil)
	v.ordered, v.onDone = true, onDone
	d.commands.start(v)
}
