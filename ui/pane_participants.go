package ui

import (
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// participantsPane shows who is in the focused thread, or all units while there is none.
type participantsPane struct {
	cursor
	user mcdata.UserID // the selection stays with them when the list is reordered
}

func (*participantsPane) scope() *scope { return inParticipants }

func (*participantsPane) total(c *console) int {
	if t := c.timeline.Focus; t != nil {
		return len(t.Peers) + len(t.Group.Participants)
	}
	return len(c.directory.Users)
}

// row has no state for someone who is not in a group.
func (*participantsPane) row(c *console, i int) mcdata.Participant {
	switch t := c.timeline.Focus; {
	case t == nil:
		return mcdata.Participant{User: c.directory.Users[i].ID}
	case t.Section() == timeline.Direct:
		return mcdata.Participant{User: t.Peers[i]}
	default:
		return t.Group.Participants[i]
	}
}

func (p *participantsPane) selected(c *console) (mcdata.Participant, bool) {
	for i := range p.total(c) {
		if p.row(c, i).User == p.user {
			p.at = i
		}
	}
	if p.step(0, p.total(c)); p.total(c) == 0 {
		return mcdata.Participant{}, false
	}
	return p.row(c, p.at), true
}

func (p *participantsPane) move(c *console, rows int) {
	if _, ok := p.selected(c); ok {
		p.step(rows, p.total(c))
		p.user = p.row(c, p.at).User
	}
}

// detailRows are those below the list, on the selected participant.
const detailRows = 4

// height leaves the map at least half of the column, unless the list has the keys.
func (p *participantsPane) height(c *console, column int) int {
	if c.pane == p {
		return min(max(p.total(c)+2+detailRows, column/2), column*3/4)
	}
	const least = 8
	return min(max(p.total(c)+2, least), column/2)
}

func (p *participantsPane) draw(c *console, area screen.Area) {
	title, note := p.title(c)
	inside := c.paneBox(p, area, title, note)
	if p.total(c) == 0 {
		inside.Inset(1, 0).Lines(screen.Muted(p.whyEmpty(c)).Wrap(inside.Width - 2))
		return
	}
	if chosen, _ := p.selected(c); c.pane == p && inside.Height > detailRows {
		var below screen.Area
		inside, below = inside.SplitY(-detailRows)
		below.Inset(1, 0).Lines(p.details(c, chosen, below.Width-2))
	}
	p.drawRows(inside, p.total(c), func(i int, row screen.Area) {
		if p.drawRow(c, p.row(c, i), row.Inset(1, 0)); i == p.at && c.pane == p {
			row.Select()
		}
	})
	area.Scrollbar(p.top, inside.Height, p.total(c))
}

func (p *participantsPane) title(c *console) (string, screen.Span) {
	t := c.timeline.Focus
	switch {
	case t == nil:
		return "Units", screen.Muted(fmt.Sprint(p.total(c)))
	case t.Section() != timeline.Live:
		return "People", screen.Muted(fmt.Sprint(p.total(c)))
	}
	joined, wanted := 0, 0
	for _, member := range t.Group.Participants {
		if member.User != c.timeline.Self && member.State != mcdata.Left && member.State != mcdata.Removed {
			if wanted++; member.State == mcdata.Joined {
				joined++
			}
		}
	}
	return "Participants", screen.Text(fmt.Sprintf("%d/%d", joined, wanted))
}

func (*participantsPane) whyEmpty(c *console) string {
	switch {
	case c.timeline.Focus != nil:
		return "The server has not said who is in this group."
	case !c.own.may(roster.Directory):
		return "No directory: " + needsDirectory(c) + "."
	default:
		return "None known yet"
	}
}

func (*participantsPane) drawRow(c *console, member mcdata.Participant, row screen.Area) {
	mark, name, note := screen.Muted("✓ "), screen.Text(c.nameOf(member.User)), screen.Muted(timeline.Standing(member))
	switch state := member.State; {
	case member.User == c.timeline.Self:
		note = screen.Muted("you")
	case state == "":
		mark, note = screen.Muted("• "), c.freshness(c.directory.User(member.User))
	case state == mcdata.Joined:
		note = screen.Muted(member.Alias.Name())
	case state == mcdata.Invited:
		mark = screen.Muted("… ")
	case timeline.Missing(state):
		mark, note = screen.Warning("✗ "), screen.Warning(note.Text)
	default:
		mark, name = screen.Muted("- "), screen.Muted(name.Text)
	}
	if a := c.timeline.AlarmFrom(member.User); a != nil {
		note = priorityWord(a.Priority)
		mark, name.Role = screen.Span{Text: "! ", Role: note.Role}, note.Role
	}
	const wide = 44 // enough for the time too
	if row.Width >= wide && !member.Since.IsZero() {
		since := screen.Muted(c.timeOf(member.Since))
		row.Spread(nil, screen.Line{since})
		row, _ = row.SplitX(-len(since.Text) - 1)
	}
	_, rest := row.SplitX(row.Put(0, 0, mark, name) + 1)
	if screen.Width(note.Text) > rest.Width { // the reason is in the details
		note.Text, _, _ = strings.Cut(note.Text, ":")
	}
	rest.Spread(nil, screen.Line{note})
}

func (*participantsPane) details(c *console, member mcdata.Participant, width int) []screen.Line {
	user := c.directory.User(member.User)
	standing := timeline.Standing(member)
	if !member.Since.IsZero() {
		standing = c.timeOf(member.Since) + " " + standing
	}
	lines := []screen.Line{nil}
	for _, span := range []screen.Span{screen.Text(standing), screen.Muted(user.Name), screen.Muted(directory.Particulars(user))} {
		if span.Text != "" {
			lines = append(lines, span.Wrap(width)...)
		}
	}
	return lines
}

func (p *participantsPane) writeToOne(c *console) {
	if needsParticipant(c) != "" {
		c.open(newUnsentDialog("Nobody else is selected.", ""))
		return
	}
	chosen, _ := p.selected(c)
	c.focus(c.timeline.With(chosen.User))
	c.write()
}

func (c *console) removable() (users []mcdata.UserID) {
	for _, p := range c.timeline.Focus.Group.Participants {
		if p.User != c.timeline.Self && p.State != mcdata.Removed {
			users = append(users, p.User)
		}
	}
	return users
}

// removePerson takes the selected participant, and else asks whom.
func (c *console) removePerson() {
	t, users := c.timeline.Focus, c.removable()
	ask := func(user mcdata.UserID) {
		c.open(&question{
			title: "Remove " + c.nameOf(user) + "?", detail: "They will get no more messages from " + t.Title() + ".",
			yes: func() { c.runOn(t, "remove", string(user)) },
		})
	}
	if chosen, _ := c.participants.selected(c); c.pane == &c.participants && slices.Contains(users, chosen.User) {
		ask(chosen.User)
		return
	}
	names := make([]string, len(users))
	for i, user := range users {
		names[i] = c.nameOf(user)
	}
	c.open(&menu{title: "Remove whom?", items: names, chosen: func(i int) { ask(users[i]) }})
}
