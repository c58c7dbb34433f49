package ui

import (
	"context"
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// conversationPane shows the focused thread, with the composer below it.
type conversationPane struct {
	selected *timeline.Entry // nil while it follows the newest
	bottom   *timeline.Entry // the last in view, while one is selected
	inView   []*timeline.Entry
	paging   bool
	sought   mcdata.MessageID // to be selected once a page has brought it
}

func (*conversationPane) scope() *scope { return inConversation }

func (p *conversationPane) toEnd() { p.selected, p.bottom = nil, nil }

// move starts from just past the newest entry, and follows it again on getting back there.
func (p *conversationPane) move(c *console, rows int) {
	if c.timeline.Focus == nil {
		return
	}
	entries := c.timeline.Focus.Entries
	at := slices.Index(entries, p.selected)
	if at < 0 {
		at = len(entries)
	}
	if at = max(0, at+rows); at >= len(entries) {
		p.toEnd()
	} else {
		p.selected = entries[at]
	}
}

func anyMessage(e *timeline.Entry) bool { return e.Note == nil }
func isSent(e *timeline.Entry) bool     { return e.Outgoing }
func isReceived(e *timeline.Entry) bool { return e.Note == nil && !e.Outgoing }

// current returns the selected entry if it is of a kind, else the newest of that kind, or nil.
func (p *conversationPane) current(c *console, kind func(*timeline.Entry) bool) *timeline.Entry {
	if p.selected != nil && kind(p.selected) {
		return p.selected
	}
	if c.timeline.Focus != nil {
		for _, e := range slices.Backward(c.timeline.Focus.Entries) {
			if kind(e) && c.timeline.Resends(e) == nil {
				return e
			}
		}
	}
	return nil
}

func (p *conversationPane) draw(c *console, area screen.Area) {
	t := c.timeline.Focus
	if t == nil {
		c.drawStart(c.paneBox(p, area, "Muster"))
		return
	}
	inside := c.paneBox(p, area, t.Title(), threadState(t, area.Width-screen.Width(t.Title())-10)...)
	composerRows := c.composer.height(area)
	log, _ := inside.SplitY(1 - composerRows)
	_, below := area.SplitY(-composerRows)
	c.composer.draw(c, below)

	above, beneath := p.drawEntries(c, t.Entries, log)
	area.Part(0, 0, area.Width, log.Height+2).Scrollbar(above, len(t.Entries)-above-beneath, len(t.Entries))
	if len(t.Entries) == 0 {
		log.Put(1, 0, screen.Muted("No messages yet"))
	}
	if beneath > 0 {
		below.Inset(1, 0).Spread(nil, screen.Line{screen.Accent(fmt.Sprintf(" ↓ %d newer ", beneath))})
	}
}

// threadState says what is abnormal about a thread, and what is normal if there is room.
func threadState(t *timeline.Thread, room int) (line screen.Line) {
	g := t.Group
	add := func(when bool, span screen.Span) {
		if when && len(line) > 0 {
			line = append(line, screen.Muted(" · "))
		}
		if when {
			line = append(line, span)
		}
	}
	fits := func(text string) bool { return line.Width()+screen.Width(text)+3 <= room }
	add(g.Priority != mcdata.Normal, priorityWord(g.Priority))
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

// drawEntries lays out only what is in view, from the bottom up. It returns how many
// entries are out of view at each end.
func (p *conversationPane) drawEntries(c *console, entries []*timeline.Entry, area screen.Area) (above, beneath int) {
	lines := func(i int) []screen.Line { return c.entryLines(entries[i], area.Width-2, area.Height) }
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
			p.inView = append(p.inView, e)
		}
		for _, line := range block {
			if area.Inset(1, 0).Put(0, y, line...); e == p.selected {
				area.Row(y).Select()
			}
			y++
		}
	}
	return first, len(entries) - 1 - last
}

// lastInView scrolls no further than it must to show the selected entry.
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

// markRead confirms what the last frame has shown, and reports whether any of it was unread.
func (p *conversationPane) markRead(c *console) (changed bool) {
	if len(c.dialogs) > 0 || c.blurred {
		return false
	}
	for _, e := range p.inView {
		if !c.timeline.MarkRead(e) {
			continue
		}
		changed = true
		c.background(func(ctx context.Context) update {
			// A receipt that cannot go out now waits in the client, which warns if it is refused.
			c.execute(ctx, call{words: []string{"read", e.Message.ID.String()}}, nil)
			return nil
		})
	}
	return changed
}

// fetchOlder reads a page of the journal once the top is in view, or a message is sought.
func (p *conversationPane) fetchOlder(c *console) {
	t := c.timeline.Focus
	if t == nil || p.paging {
		return
	}
	atTop := len(t.Entries) == 0 || len(p.inView) > 0 && p.inView[0] == t.Entries[0]
	if !t.HasOlder || t.Full() {
		if !p.sought.IsZero() {
			c.explain("that message is too far back to show here: export the log to read it")
		}
		p.sought = mcdata.MessageID{}
		return
	}
	if !atTop && p.sought.IsZero() {
		return
	}
	p.paging = true
	page := t.OlderPage()
	c.background(func(ctx context.Context) update {
		err := page.Read(ctx, c.client)
		return func() {
			c.timeline.Extend(page)
			c.fail(err)
			p.paging = false
			p.seek(c, p.sought)
		}
	})
}

// seek selects a message of the focused thread, paging back to it if need be.
func (p *conversationPane) seek(c *console, id mcdata.MessageID) {
	p.sought = id
	if e := c.timeline.Entry(id); e != nil && e.Thread == c.timeline.Focus {
		p.selected, p.sought = e, mcdata.MessageID{}
	}
}

func (p *conversationPane) showDetails(c *console) {
	if e := p.current(c, anyMessage); e.Outgoing {
		c.open(&receiptsDialog{entry: e})
	} else {
		c.open(newReader("Message from "+c.nameOf(e.Message.From), details(e)))
	}
}

// drawStart fills the pane until there is a group.
func (c *console) drawStart(area screen.Area) {
	area = area.Centre(min(area.Width-4, 80), area.Height)
	lines := []screen.Line{{screen.Strong("No groups yet")}, nil}
	if c.config.Hint != "" {
		lines = append(append(lines, screen.Text(c.config.Hint).Wrap(area.Width)...), nil)
	}
	for _, step := range [][2]string{{"new-group", "open a group"}, {"map", "gather units on the map"}, {"standalone", "send one message"}, {"help", "see all keys"}} {
		if c.settings.keymap.named(step[0]).whyNot(c) == "" {
			lines = append(lines, screen.Line{screen.Accent(c.keyFor(step[0]) + "  "), screen.Text(step[1])})
		}
	}
	area.Centre(area.Width, len(lines)).Lines(lines)
}
