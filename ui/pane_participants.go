package ui

import (
	"cmp"
	"fmt"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inParticipants = &scope{title: "Participants", parent: inPanes}

// detailRows are the rows below the list that describe the selected participant.
const detailRows = 4

// participantsPane shows who is in the focused thread, or all units while there is no thread.
type participantsPane struct {
	timeline   *timeline.Timeline
	directory  *directory.Directory
	freshness  *freshness
	conditions *conditions
	clock      *clock
	writeTo    func(mcdata.UserID)

	cursor cursor
	user   mcdata.UserID // the cursor stays with this user when the list is reordered
}

func (p *participantsPane) bindings() section {
	return section{inParticipants, []binding{
		{name: "write-to-one", keys: "enter", footer: "write to them", help: "Write to this participant alone", do: p.writeToSelected, check: p.checkSelected, startsMessage: true},
	}}
}

func (p *participantsPane) threadChanged(*timeline.Thread) { p.cursor, p.user = cursor{}, "" }

func (p *participantsPane) total() int {
	if t := p.timeline.Focus; t != nil {
		return len(t.Peers) + len(t.Group.Participants)
	}
	return len(p.directory.Users)
}

// row returns a row of the list. Outside a group, the participant has no state.
func (p *participantsPane) row(i int) mcdata.Participant {
	switch t := p.timeline.Focus; {
	case t == nil:
		return mcdata.Participant{User: p.directory.Users[i].ID}
	case t.Section() == timeline.Standalone:
		return mcdata.Participant{User: t.Peers[i]}
	default:
		return t.Group.Participants[i]
	}
}

// selected moves the cursor to where its user is now, and returns that row. It reports false for an empty list.
func (p *participantsPane) selected() (mcdata.Participant, bool) {
	for i := range p.total() {
		if p.row(i).User == p.user {
			p.cursor.at = i
		}
	}
	p.cursor.step(0, p.total())
	if p.total() == 0 {
		return mcdata.Participant{}, false
	}
	return p.row(p.cursor.at), true
}

func (p *participantsPane) move(rows int) {
	if _, ok := p.selected(); ok {
		p.cursor.step(rows, p.total())
		p.user = p.row(p.cursor.at).User
	}
}

// selectedOther returns the selected user, or "" if that is nobody or the console's own user.
func (p *participantsPane) selectedOther() mcdata.UserID {
	selected, _ := p.selected()
	if selected.User == p.timeline.Self {
		return ""
	}
	return selected.User
}

func (p *participantsPane) checkSelected() error {
	return require(p.selectedOther() != "", "select someone else first")
}

func (p *participantsPane) writeToSelected() { p.writeTo(p.selectedOther()) }

// height leaves at least half of the column to the panes below, unless this one has the keys.
func (p *participantsPane) height(columnHeight int, hasKeys bool) int {
	if hasKeys {
		return min(max(p.total()+2+detailRows, columnHeight/2), columnHeight*3/4)
	}
	const least = 8
	return min(max(p.total()+2, least), columnHeight/2)
}

func (p *participantsPane) draw(area screen.Area, focus paneFocus) {
	title, note := p.title()
	inside := focus.box(p, area, title, note)
	selected, ok := p.selected()
	if !ok {
		inside.Inset(1, 0).Lines(screen.Muted(p.whyEmpty()).Wrap(inside.Width - 2))
		return
	}
	hasKeys := focus.pane == p
	if hasKeys && inside.Height > detailRows {
		var below screen.Area
		inside, below = inside.SplitY(-detailRows)
		below.Inset(1, 0).Lines(p.details(selected, below.Width-2))
	}
	p.cursor.drawRows(inside, p.total(), func(i int, row screen.Area) {
		p.drawRow(p.row(i), row.Inset(1, 0))
		if hasKeys && i == p.cursor.at {
			row.Select()
		}
	})
	area.Scrollbar(p.cursor.top, inside.Height, p.total())
}

func (p *participantsPane) title() (string, screen.Span) {
	t := p.timeline.Focus
	switch {
	case t == nil:
		return "Units", screen.Muted(fmt.Sprint(p.total()))
	case t.Section() != timeline.Live:
		return "People", screen.Muted(fmt.Sprint(p.total()))
	}
	joined, wanted := 0, 0
	for _, member := range t.Group.Participants {
		if member.User == p.timeline.Self || member.State == mcdata.Left || member.State == mcdata.Removed {
			continue
		}
		wanted++
		if member.State == mcdata.Joined {
			joined++
		}
	}
	return "Participants", screen.Text(fmt.Sprintf("%d/%d", joined, wanted))
}

func (p *participantsPane) whyEmpty() string {
	if p.timeline.Focus != nil {
		return "The server has not said who is in this group."
	}
	if err := p.conditions.mayListUsers(); err != nil {
		return "No directory: " + err.Error() + "."
	}
	return "None known yet"
}

func (p *participantsPane) drawRow(member mcdata.Participant, row screen.Area) {
	mark, name := screen.Muted("✓ "), screen.Text(p.timeline.NameOf(member.User))
	note, shortNote := screen.Muted(timeline.DescribeState(member)), "" // the short one is for a narrow pane
	switch state := member.State; {
	case member.User == p.timeline.Self:
		note = screen.Muted("you")
	case state == "":
		mark, note = screen.Muted("• "), p.freshness.label(p.directory.User(member.User))
	case state == mcdata.Joined:
		note = screen.Muted(member.Alias.Name())
	case state == mcdata.Invited:
		mark, shortNote = screen.Muted("… "), timeline.StateName(state)
	case timeline.IsMissing(state):
		mark, note, shortNote = screen.Warning("✗ "), screen.Warning(note.Text), timeline.StateName(state)
	default:
		mark, name, shortNote = screen.Muted("- "), screen.Muted(name.Text), timeline.StateName(state)
	}
	a := p.timeline.AlarmFrom(member.User)
	if a != nil {
		note, shortNote = priorityLabel(a.Priority), ""
		mark, name.Role = screen.Span{Text: "! ", Role: note.Role}, note.Role
	}
	const roomForTime = 44
	if row.Width >= roomForTime && !member.Since.IsZero() {
		since := screen.Muted(p.clock.stamp(member.Since))
		row.Spread(nil, screen.Line{since})
		row, _ = row.SplitX(-len(since.Text) - 1)
	}
	_, rest := row.SplitX(row.Put(0, 0, mark, name) + 1)
	if screen.Width(note.Text) > rest.Width { // leave the reason to the details
		note.Text = cmp.Or(shortNote, note.Text)
	}
	rest.Spread(nil, screen.Line{note})
}

func (p *participantsPane) details(member mcdata.Participant, width int) []screen.Line {
	user := p.directory.User(member.User)
	state := timeline.DescribeState(member)
	if !member.Since.IsZero() {
		state = p.clock.stamp(member.Since) + " " + state
	}
	lines := []screen.Line{nil}
	for _, span := range []screen.Span{screen.Text(state), screen.Muted(user.Name), screen.Muted(directory.Describe(user))} {
		if span.Text != "" {
			lines = append(lines, span.Wrap(width)...)
		}
	}
	return lines
}
