package ui

import (
	"context"
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inConversation = &scope{title: "Conversation", parent: inPanes}

// conversationPane shows the focused thread, with the composer below it.
type conversationPane struct {
	timeline          *timeline.Timeline
	client            *client.Client
	background        *background.Queue
	commands          *commandRunner
	notices           *notices
	views             *viewStack
	messages          *messageLayout
	composer          *composer
	start             startScreen
	newReceiptsDialog func(*timeline.Entry) dialog

	selected *timeline.Entry   // nil while the pane follows the newest entry
	bottom   *timeline.Entry   // the last entry in view, while one is selected
	visible  []*timeline.Entry // those that the last frame has shown from their first line on
	paging   bool              // an older page is being read
	sought   mcdata.MessageID  // to be selected once a page has brought it
}

func (p *conversationPane) bindings() section {
	return section{inConversation, []binding{
		{name: "details", keys: "enter", footer: "details", help: "Show the whole message, or who got it", do: p.showDetails, check: p.checkDetails},
	}}
}

func (p *conversationPane) threadChanged(*timeline.Thread) {
	p.toEnd()
	p.visible, p.paging, p.sought = nil, false, mcdata.MessageID{}
}

func (p *conversationPane) toEnd() { p.selected, p.bottom = nil, nil }

// move starts from just below the newest entry. Moving back there makes the pane follow new entries again.
func (p *conversationPane) move(rows int) {
	if p.timeline.Focus == nil {
		return
	}
	entries := p.timeline.Focus.Entries
	at := slices.Index(entries, p.selected)
	if at < 0 {
		at = len(entries)
	}
	at = max(0, at+rows)
	if at >= len(entries) {
		p.toEnd()
	} else {
		p.selected = entries[at]
	}
}

func isMessage(e *timeline.Entry) bool  { return e.Note == nil }
func isSent(e *timeline.Entry) bool     { return e.Outgoing }
func isReceived(e *timeline.Entry) bool { return e.Note == nil && !e.Outgoing }

// current returns the entry that a key acts on: the selected one if it is wanted, or else the
// newest one that is wanted and is no resend. It returns nil if there is none.
func (p *conversationPane) current(wanted func(*timeline.Entry) bool) *timeline.Entry {
	if p.selected != nil && wanted(p.selected) {
		return p.selected
	}
	if p.timeline.Focus == nil {
		return nil
	}
	for _, e := range slices.Backward(p.timeline.Focus.Entries) {
		if wanted(e) && p.timeline.OriginalOf(e) == nil {
			return e
		}
	}
	return nil
}

func (p *conversationPane) checkDetails() error {
	return require(p.current(isMessage) != nil, "there is no message here")
}

func (p *conversationPane) showDetails() {
	e := p.current(isMessage)
	if e.Outgoing {
		p.views.open(p.newReceiptsDialog(e))
	} else {
		p.views.open(newReader("Message from "+p.timeline.NameOf(e.Message.From), messageDetails(e)))
	}
}

func (p *conversationPane) checkReceipts() error {
	return require(p.current(isSent) != nil, "you have sent no message here")
}

func (p *conversationPane) showReceipts() { p.views.open(p.newReceiptsDialog(p.current(isSent))) }

// beginFrame forgets what was visible, as the next frame may not draw this pane at all.
func (p *conversationPane) beginFrame() { p.visible = nil }

// markRead marks the visible messages as read, and reports whether any of them was unread.
func (p *conversationPane) markRead() (changed bool) {
	for _, e := range p.visible {
		wasUnread := p.timeline.MarkRead(e)
		if !wasUnread {
			continue
		}
		changed = true
		request := command.MarkRead{Message: e.Message.ID}
		p.background.Go(func(ctx context.Context) background.Update {
			// A receipt that cannot go out now waits in the client, which warns if it is refused.
			p.commands.await(ctx, request)
			return nil
		})
	}
	return changed
}

// fetchOlder reads a page from the journal if the oldest entry is in view, or a message is sought.
func (p *conversationPane) fetchOlder() {
	t := p.timeline.Focus
	if t == nil || p.paging {
		return
	}
	if !t.HasOlder || t.Full() {
		if !p.sought.IsZero() {
			p.notices.explain("that message is too far back to show here: export the log to read it")
		}
		p.sought = mcdata.MessageID{}
		return
	}
	atTop := len(t.Entries) == 0 || len(p.visible) > 0 && p.visible[0] == t.Entries[0]
	if !atTop && p.sought.IsZero() {
		return
	}
	p.paging = true
	page := t.OlderPage()
	p.background.Go(func(ctx context.Context) background.Update {
		err := page.Read(ctx, p.client)
		return func() {
			p.timeline.Extend(page)
			p.notices.fail(err)
			p.paging = false
			p.seek(p.sought)
		}
	})
}

// seek selects a message of the focused thread, paging back to it if need be.
func (p *conversationPane) seek(id mcdata.MessageID) {
	p.sought = id
	e := p.timeline.Entry(id)
	if e != nil && e.Thread == p.timeline.Focus {
		p.selected, p.sought = e, mcdata.MessageID{}
	}
}

func (p *conversationPane) draw(area screen.Area, focus paneFocus) {
	t := p.timeline.Focus
	if t == nil {
		p.start.draw(focus.box(p, area, "Muster"))
		return
	}
	inside := focus.box(p, area, t.Title(), threadState(t, area.Width-screen.Width(t.Title())-10)...)
	composerRows := p.composer.rowsWithin(area)
	log, _ := inside.SplitY(1 - composerRows)
	_, below := area.SplitY(-composerRows)
	p.composer.draw(below, focus)

	older, newer := p.drawEntries(t.Entries, log)
	area.Part(0, 0, area.Width, log.Height+2).Scrollbar(older, len(t.Entries)-older-newer, len(t.Entries))
	if len(t.Entries) == 0 {
		log.Put(1, 0, screen.Muted("No messages yet"))
	}
	if newer > 0 {
		below.Inset(1, 0).Spread(nil, screen.Line{screen.Accent(fmt.Sprintf(" ↓ %d newer ", newer))})
	}
}

// threadState says what is abnormal about a thread, and what is normal if there is room.
func threadState(t *timeline.Thread, room int) (line screen.Line) {
	g := t.Group
	add := func(when bool, span screen.Span) {
		if when {
			line = joinSpan(line, span)
		}
	}
	fits := func(text string) bool { return line.Width()+screen.Width(text)+3 <= room }
	add(g.Priority != mcdata.Normal, priorityLabel(g.Priority))
	add(g.ID != "" && !g.Encrypted, screen.Warning("unencrypted"))
	add(g.State == client.Interrupted, screen.Warning("cut off, rejoining"))
	add(g.State == client.Ended, screen.Muted("ended"))
	add(g.Broadcast, screen.Muted("broadcast"))
	add(g.ID == "" && fits("standalone"), screen.Muted("standalone"))
	add(g.Encrypted && fits("encrypted"), screen.Muted("encrypted"))
	add(g.FreshKey && fits("fresh key"), screen.Muted("fresh key"))
	add(t.Named() && g.Criteria != "" && fits(g.Criteria), screen.Muted(g.Criteria))
	return line
}

// drawEntries lays out only the entries in view, from the bottom up. It returns how many are out of view at each end.
func (p *conversationPane) drawEntries(entries []*timeline.Entry, area screen.Area) (older, newer int) {
	lines := func(i int) []screen.Line { return p.messages.entryLines(entries[i], area.Width-2, area.Height) }
	last := p.lastInView(entries, area.Height, lines)
	var blocks [][]screen.Line
	first, used := last+1, 0
	for first > 0 && used < area.Height {
		first--
		blocks = append(blocks, lines(first))
		used += len(blocks[len(blocks)-1])
	}
	slices.Reverse(blocks)
	for ; last+1 < len(entries) && used+len(lines(last+1)) <= area.Height; last++ {
		blocks = append(blocks, lines(last+1))
		used += len(blocks[len(blocks)-1])
	}
	y := min(0, area.Height-used)
	for i, block := range blocks {
		e := entries[first+i]
		if y >= 0 {
			p.visible = append(p.visible, e)
		}
		for _, line := range block {
			area.Inset(1, 0).Put(0, y, line...)
			if e == p.selected {
				area.Row(y).Select()
			}
			y++
		}
	}
	return first, len(entries) - 1 - last
}

// lastInView returns the index of the bottom entry. It scrolls no further than it must to show the selected one.
func (p *conversationPane) lastInView(entries []*timeline.Entry, height int, lines func(int) []screen.Line) int {
	if p.selected == nil {
		return len(entries) - 1
	}
	at, was := slices.Index(entries, p.selected), slices.Index(entries, p.bottom)
	if at < 0 {
		p.toEnd()
		return len(entries) - 1
	}
	if was < 0 {
		was = len(entries) - 1
	}
	last := at
	for used := len(lines(at)); last < was && used+len(lines(last+1)) <= height; last++ {
		used += len(lines(last + 1))
	}
	p.bottom = entries[last]
	return last
}
