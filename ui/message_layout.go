package ui

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// messageLayout turns the entries of a thread into lines.
type messageLayout struct {
	timeline *timeline.Timeline
	clock    *clock
	labels   *keyLabels
}

// indentFor returns the indent of a message's text, which keeps the text from passing for
// another message's heading. If there is room, the text lines up under the sender.
func indentFor(width int) string {
	const roomy = 56
	if width >= roomy {
		return strings.Repeat(" ", len(time.TimeOnly)+1)
	}
	return "  "
}

// entryLines lays out an entry in at most height rows.
func (l *messageLayout) entryLines(e *timeline.Entry, width, height int) []screen.Line {
	stamp, indent := screen.Muted(l.clock.stamp(e.Stored)+" "), indentFor(width)
	if e.Note != nil {
		return noteLines(stamp, e.Note, width)
	}
	m, lines := e.Message, flow(stamp, l.heading(e), width)
	original := l.timeline.Entry(m.ReplyTo)
	if original != nil && l.timeline.OriginalOf(e) == nil {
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
		for _, line := range l.fileLines(e, width-len(indent)) {
			lines = append(lines, append(screen.Line{screen.Text(indent)}, line...))
		}
	default:
		body(screen.Text(e.Text))
	}
	if m.Location != nil {
		body(screen.Muted("at " + coordinates(*m.Location)))
	}
	most := max(2, height-1)
	if len(lines) > most {
		lines = append(lines[:most-1], screen.Line{screen.Muted(indent + "… more in its details")})
	}
	return appendRight(appendRight(lines, l.deliveryCounts(e), width), l.outboxState(e), width)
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

// flow puts words after a time stamp. It continues on further rows, so that no word is cut off.
func flow(stamp screen.Span, words screen.Line, width int) []screen.Line {
	lines, used, indent := []screen.Line{{stamp}}, len(stamp.Text), indentFor(width)
	for _, word := range words {
		columns := screen.Width(word.Text)
		if used+columns > width {
			lines, used = append(lines, screen.Line{screen.Text(indent)}), len(indent)
		}
		used += columns + 1
		if used <= width {
			word.Text += " "
		}
		lines[len(lines)-1] = append(lines[len(lines)-1], word)
	}
	return lines
}

// appendRight right-aligns a note on the last line, or on a new line if it does not fit.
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

func (l *messageLayout) heading(e *timeline.Entry) screen.Line {
	m := e.Message
	words := screen.Line{screen.Strong(l.timeline.NameOf(m.From))}
	if e.Outgoing {
		words[0] = screen.Accent(m.From.Name())
	}
	add := func(when bool, word screen.Span) {
		if when {
			words = append(words, word)
		}
	}
	resent := l.timeline.OriginalOf(e) != nil
	add(m.Alias != "" && !e.Outgoing, screen.Muted("("+m.Alias.Name()+")"))
	add(resent, screen.Muted("again, to "+l.timeline.Names(e.Recipients, 2)))
	add(!resent && e.Outgoing && e.Standalone && e.Thread.Section() != timeline.Standalone, screen.Muted("only to "+l.timeline.Names(e.Recipients, 2)))
	add(m.Priority != mcdata.Normal, priorityLabel(m.Priority))
	add(!m.Encrypted, screen.Warning("unencrypted"))
	add(e.Late(), screen.Warning("late: written "+l.clock.stamp(m.Time)))
	return words
}

// deliveryCounts says how many got the user's own message.
func (l *messageLayout) deliveryCounts(e *timeline.Entry) (line screen.Line) {
	if !e.Outgoing {
		return nil
	}
	t, asked := e.Tally, e.Message.Receipts
	q, upload := l.timeline.Queued(e.Message.ID), l.timeline.Transfer(e.Message.ID)
	switch {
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

// messageDetails lists all that is known of a message.
func messageDetails(e *timeline.Entry) string {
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

// outboxState says what a message waits for in the outbox. It is empty for a message that is not there.
func (l *messageLayout) outboxState(e *timeline.Entry) screen.Line {
	q := l.timeline.Queued(e.Message.ID)
	switch {
	case q == nil:
		return nil
	case q.Accepted && len(q.Missing) == 0:
		return screen.Line{screen.Warning("… waits for any who return after the restart")}
	case q.Accepted:
		return screen.Line{screen.Warning("… waits for " + l.timeline.Names(q.Missing, 2))}
	default:
		return screen.Line{screen.Warning("… waits in the outbox")}
	}
}

// fileLines names a file, and says how far it has come.
func (l *messageLayout) fileLines(e *timeline.Entry, width int) []screen.Line {
	file := e.Message.File
	lines := []screen.Line{{screen.Muted("file "), screen.Text(file.Name), screen.Muted("  " + command.Bytes(file.Size))}}
	t := l.timeline.Transfer(e.Message.ID)
	switch {
	case t != nil && t.Offered:
		return append(lines, screen.Line{screen.Accent(l.labels.keyFor("accept")), screen.Text(" accept  "), screen.Accent(l.labels.keyFor("decline")), screen.Text(" decline")})
	case t != nil && t.Interrupted:
		return append(lines, screen.Warning("… interrupted, and will resume").Wrap(width)...)
	case t != nil:
		return append(lines, progressLines(t, width)...)
	case e.Outgoing:
		return lines
	case file.Path != "":
		return append(lines, screen.Muted("✓ saved as "+file.Path).Wrap(width)...)
	default:
		return append(lines, screen.Warning("✗ "+cmp.Or(e.Failure, "not downloaded")).Wrap(width)...)
	}
}

// progressLines puts the figures below the bar, so that the bar keeps its width as they change.
func progressLines(t *timeline.Transfer, width int) []screen.Line {
	cells := max(0, min(width, 32))
	full := int(float64(cells) * min(1, float64(t.Done)/float64(max(1, t.Message.File.Size))))
	bar := screen.Line{screen.Accent(strings.Repeat("█", full)), screen.Muted(strings.Repeat("░", cells-full))}
	return append([]screen.Line{bar}, screen.Text(t.Meter.String()).Wrap(width)...)
}
