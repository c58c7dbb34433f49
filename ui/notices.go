package ui

import (
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

const (
	maxNotices    = 200 // the oldest go
	maxNoticeRows = 3
	noticeTime    = 6 * time.Second
)

type notice struct {
	screen.Span
	at    time.Time
	fades bool
}

// notices are the lines above the footer. A fault stays until the user's next action.
type notices struct {
	current notice
	log     []notice
}

func (n *notices) dismiss() { n.current = notice{} }

func (n *notices) add(news notice) {
	n.log = append(n.log[max(0, len(n.log)+1-maxNotices):], news)
	if !news.fades || n.current.fades || n.current.Text == "" {
		n.current = news
	}
}

func (c *console) say(text string) { c.notices.add(notice{screen.Text(text), c.now(), true}) }

func (c *console) warn(text string) {
	c.notices.add(notice{screen.Warning("! " + text), c.now(), false})
}

// warnBehind leaves an earlier fault in view. It is for one that the header shows too.
func (c *console) warnBehind(text string) {
	earlier := c.notices.current
	if c.warn(text); earlier.Text != "" && !earlier.fades {
		c.notices.current = earlier
	}
}

// mention is for what has its place elsewhere, and so stays out of the log.
func (c *console) mention(text string) {
	if n := &c.notices.current; n.fades || n.Text == "" {
		*n = notice{screen.Muted(text), c.now(), true}
	}
}

// fail does nothing for a nil error.
func (c *console) fail(err error) {
	if err != nil {
		c.notices.add(notice{screen.Danger("✗ " + err.Error()), c.now(), false})
	}
}

// explain says why a key did nothing, which is not worth a place in the log.
func (c *console) explain(text string) {
	c.notices.current = notice{screen.Warning(text), c.now(), true}
}

// drawNotice takes rows from the bottom of an area, and returns the rest.
func (c *console) drawNotice(area screen.Area) screen.Area {
	n := c.notices.current
	if n.fades && c.now().Sub(n.at) > noticeTime {
		n = notice{}
	}
	if n.Text == "" && !c.begun && c.timeline.Focus != nil && c.active() == &c.groups { // a message has taken the hint's place
		n.Span = screen.Muted(c.config.Hint)
	}
	if n.Text == "" {
		return area
	}
	lines := n.Wrap(area.Width - 2)
	if len(lines) > maxNoticeRows {
		lines = append(lines[:maxNoticeRows], screen.Line{{Text: "… " + c.keyFor("notices") + " shows the rest", Role: style.Muted}})
	}
	rest, rows := area.SplitY(-len(lines))
	rows.Inset(1, 0).Lines(lines)
	return rest
}

func (c *console) showNotices() {
	var lines []string
	for _, n := range slices.Backward(c.notices.log) {
		lines = append(lines, c.timeOf(n.at)+"  "+n.Text)
	}
	if c.config.Hint != "" {
		lines = append(lines, c.config.Hint)
	}
	if len(lines) == 0 {
		lines = append(lines, "There have been none.")
	}
	c.open(newReader("Notices, the latest first", strings.Join(lines, "\n")))
}
