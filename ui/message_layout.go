package ui

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// indentFor sets a message's text off, so that it cannot pass for another's heading.
// Where there is room, it lines up under the sender.
func indentFor(width int) string {
	const roomy = 56
	if width >= roomy {
		return strings.Repeat(" ", len(time.TimeOnly)+1)
	}
	return "  "
}

// entryLines lays out an entry in at most height rows.
func (c *console) entryLines(e *timeline.Entry, width, height int) []screen.Line {
	stamp, indent := screen.Muted(c.timeOf(e.Stored)+" "), indentFor(width)
	if e.Note != nil {
		return noteLines(stamp, e.Note, width)
	}
	m, lines := e.Message, flow(stamp, c.heading(e), width)
	if original := c.timeline.Entry(m.ReplyTo); original != nil && c.timeline.Resends(e) == nil {
		lines[len(lines)-1] = append(lines[len(lines)-1], screen.Muted("↳ "+original.Text))
	}
	body := func(span screen.Span) {
		for _, line := range span.Wrap(width - len(indent)) {
			lines = append(lines, append(screen.Line{screen.Text(indent)}, line...))
		}
	}
	switch {
	case m.App != "":
		body(screen.Muted("data for the application " + m.App))
	case m.File != nil:
		for _, line := range c.fileLines(e, width-len(indent)) {
			lines = append(lines, append(screen.Line{screen.Text(indent)}, line...))
		}
	default:
		body(screen.Text(e.Text))
	}
	if m.Location != nil {
		body(screen.Muted("at " + coordinates(*m.Location)))
	}
	if most := max(2, height-1); len(lines) > most {
		lines = append(lines[:most-1], screen.Line{screen.Muted(indent + "… more in its details")})
	}
	return appendRight(appendRight(lines, c.delivery(e), width), c.waiting(e), width)
}

func noteLines(stamp screen.Span, n *timeline.Note, width int) []screen.Line {
	span := screen.Muted
	if n.Abnormal {
		span = screen.Warning
	}
	var words screen.Line
	for word := range strings.FieldsSeq(n.String()) {
		words = append(words, span(word))
	}
	return flow(stamp, words, width)
}

// flow puts words after a stamp, on further rows if need be, so that none is cut off.
func flow(stamp screen.Span, words screen.Line, width int) []screen.Line {
	lines, used, indent := []screen.Line{{stamp}}, len(stamp.Text), indentFor(width)
	for _, word := range words {
		columns := screen.Width(word.Text)
		if used+columns > width {
			lines, used = append(lines, screen.Line{screen.Text(indent)}), len(indent)
		}
		if used += columns + 1; used <= width {
			word.Text += " "
		}
		lines[len(lines)-1] = append(lines[len(lines)-1], word)
	}
	return lines
}

// appendRight puts a note at the right of the last line, or of one more.
func appendRight(lines []screen.Line, note screen.Line, width int) []screen.Line {
	if len(note) == 0 {
		return lines
	}
	if lines[len(lines)-1].Width()+2+note.Width() > width {
		lines = append(lines, nil)
	}
	last := &lines[len(lines)-1]
	gap := strings.Repeat(" ", max(0, width-last.Width()-note.Width()))
	*last = slices.Concat(*last, screen.Line{screen.Text(gap)}, note)
	return lines
}

func (c *console) heading(e *timeline.Entry) screen.Line {
	m := e.Message
	words := screen.Line{screen.Strong(c.nameOf(m.From))}
	if e.Outgoing {
		words[0] = screen.Accent(m.From.Name())
	}
	add := func(when bool, word screen.Span) {
		if when {
			words = append(words, word)
		}
	}
	resent := c.timeline.Resends(e) != nil
	add(m.Alias != "" && !e.Outgoing, screen.Muted("("+m.Alias.Name()+")"))
	add(resent, screen.Muted("again, to "+c.timeline.Names(e.Recipients, 2)))
	add(!resent && e.Outgoing && e.Standalone && e.Thread.Section() != timeline.Direct, screen.Muted("only to "+c.timeline.Names(e.Recipients, 2)))
	add(m.Priority != mcdata.Normal, priorityWord(m.Priority))
	add(!m.Encrypted, screen.Warning("unencrypted"))
	add(e.Late(), screen.Warning("late: written "+c.timeOf(m.Time)))
	return words
}

func (c *console) nameOf(user mcdata.UserID) string { return user.NameFor(c.timeline.Self) }

// delivery counts who got the user's own message.
func (c *console) delivery(e *timeline.Entry) (line screen.Line) {
	if !e.Outgoing {
		return nil
	}
	t, asked := e.Tally, e.Message.Receipts
	switch q, upload := c.timeline.Queued(e.Message.ID), c.timeline.Transfer(e.Message.ID); {
	case q != nil && !q.Accepted:
		return nil
	case e.Failure != "" && upload == nil:
		return screen.Line{screen.Danger("✗ not sent")}
	case t.Total() == 0 && upload != nil:
		return nil
	case t.Total() == 0:
		return screen.Line{screen.Muted("delivery unknown")}
	case t.Read == t.Total():
		return screen.Line{screen.Muted(fmt.Sprintf("✓ read %d/%d", t.Read, t.Total()))}
	case t.Downloaded == t.Total():
		return screen.Line{screen.Muted(fmt.Sprintf("✓ downloaded %d/%d", t.Downloaded, t.Total()))}
	}
	var counts []string
	if asked.Includes(mcdata.WantDelivered) {
		counts = append(counts, fmt.Sprintf("delivered %d/%d", t.Delivered, t.Total()))
	}
	if asked.Includes(mcdata.WantRead) {
		counts = append(counts, fmt.Sprintf("read %d/%d", t.Read, t.Total()))
	}
	if asked.Includes(mcdata.WantDownloaded) {
		counts = append(counts, fmt.Sprintf("downloaded %d/%d", t.Downloaded, t.Total()))
	}
	if asked == 0 {
		counts = append(counts, fmt.Sprintf("sent to %d", t.Total()))
	}
	if t.Undelivered > 0 {
		line = append(line, screen.Danger(fmt.Sprintf("✗ %d  ", t.Undelivered)))
	}
	return append(line, screen.Text(strings.Join(counts, "  ")))
}

// details is all that is known of a message.
func details(e *timeline.Entry) string {
	m := e.Message
	lines := []string{"From      " + string(m.From)}
	add := func(when bool, line string) {
		if when {
			lines = append(lines, line)
		}
	}
	add(m.Alias != "", "As        "+string(m.Alias))
	add(true, "Written   "+m.Time.UTC().Format(time.DateTime+"Z"))
	add(true, "Priority  "+m.Priority.String())
	add(!m.Encrypted, "Not encrypted end to end")
	if m.Location != nil {
		add(true, "Position  "+m.Location.String())
	}
	if m.File != nil && m.File.Path != "" {
		add(true, "Saved as  "+m.File.Path)
		add(true, fmt.Sprintf("SHA-256   %x", m.File.SHA256))
	}
	add(m.App != "", "For app   "+m.App)
	add(m.Metadata != "", "Metadata  "+strings.ReplaceAll(m.Metadata, "\n", " "))
	add(m.Group != "", "Group     "+string(m.Group))
	add(true, "ID        "+m.ID.String())
	return strings.Join(lines, "\n") + "\n\n" + e.Text
}
