package ui

import (
	"cmp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// sendFile asks for recipients first, unless the focused thread can take a file.
func (c *console) sendFile() {
	if t := c.timeline.Focus; needsComposer(c) == "" {
		c.pickFile(t.Title(), threadFlag(t))
		return
	}
	c.chooseRecipients(purpose{title: "Send a file to", people: true, criteria: true, done: func(d *recipientsDialog, t target) {
		c.closeDialog(d)
		c.pickFile(t.String(), t.flag())
	}}, nil, "")
}

func (c *console) fileWords(path string, flags ...string) []string {
	return slices.Concat([]string{"send-file"}, c.asAlias(flags), []string{"--", path})
}

func (c *console) offered(e *timeline.Entry) bool {
	t := c.timeline.Transfer(e.Message.ID)
	return t != nil && t.Offered
}

// answers makes an action of a verb that answers the focused invitation, or else a file's offer.
func answers(verb string) func(*console) {
	return func(c *console) {
		if c.invited() {
			c.run(verb)
			return
		}
		id := c.conversation.current(c, c.offered).Message.ID
		c.timeline.Transfer(id).Offered = false
		c.call(call{words: []string{verb, id.String()}, then: func(o outcome) { c.fail(o.Err()) }})
	}
}

// fileLines names a file, and says how far it has come.
func (c *console) fileLines(e *timeline.Entry, width int) []screen.Line {
	file := e.Message.File
	lines := []screen.Line{{screen.Muted("file "), screen.Text(file.Name), screen.Muted("  " + command.Bytes(file.Size))}}
	switch t := c.timeline.Transfer(e.Message.ID); {
	case t != nil && t.Offered:
		return append(lines, screen.Line{screen.Accent(c.keyFor("accept")), screen.Text(" accept  "), screen.Accent(c.keyFor("decline")), screen.Text(" decline")})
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

// progressLines has the figures below the bar, so that it stands still while they change.
func progressLines(t *timeline.Transfer, width int) []screen.Line {
	cells := max(0, min(width, 32))
	full := int(float64(cells) * min(1, float64(t.Done)/float64(max(1, t.Message.File.Size))))
	bar := screen.Line{screen.Accent(strings.Repeat("█", full)), screen.Muted(strings.Repeat("░", cells-full))}
	return append([]screen.Line{bar}, screen.Text(t.Meter.String()).Wrap(width)...)
}
