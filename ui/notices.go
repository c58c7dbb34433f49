package ui

import (
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

const (
	maxNotices    = 200 // in the log; the oldest are dropped
	maxNoticeRows = 3
	noticeTime    = 6 * time.Second // for which a notice that fades is shown
)

type notice struct {
	screen.Span
	at    time.Time
	fades bool // otherwise it stays until the user's next action
}

// notices holds the line above the footer, and a log of the earlier ones.
type notices struct {
	clock *clock

	current notice
	log     []notice
}

func (n *notices) dismiss() { n.current = notice{} }

// showsFault reports whether the current notice is one that routine news must not replace.
func (n *notices) showsFault() bool { return n.current.Text != "" && !n.current.fades }

func (n *notices) add(span screen.Span, fades bool) {
	added := notice{span, n.clock.now(), fades}
	n.log = appendBounded(n.log, added, maxNotices)
	if !fades || !n.showsFault() {
		n.current = added
	}
}

func (n *notices) inform(text string) { n.add(screen.Text(text), true) }
func (n *notices) warn(text string)   { n.add(screen.Warning("! "+text), false) }

// warnQuietly leaves an earlier fault in view. It is for a fault that the header shows too.
func (n *notices) warnQuietly(text string) {
	earlier, keep := n.current, n.showsFault()
	n.warn(text)
	if keep {
		n.current = earlier
	}
}

// fail shows an error. It does nothing for nil.
func (n *notices) fail(err error) {
	if err != nil {
		n.add(screen.Danger("✗ "+err.Error()), false)
	}
}

// mention points to something that is recorded elsewhere, and so is not logged.
func (n *notices) mention(text string) {
	if !n.showsFault() {
		n.current = notice{screen.Muted(text), n.clock.now(), true}
	}
}

// explain says why a key did nothing. It is not logged.
func (n *notices) explain(text string) {
	n.current = notice{screen.Warning(text), n.clock.now(), true}
}

// noticeBar draws the current notice above the footer.
type noticeBar struct {
	notices *notices
	clock   *clock
	views   *viewStack
	labels  *keyLabels
	hint    string
}

// draw takes rows from the bottom of an area, and returns the rest. Without a notice it can show the hint.
func (b *noticeBar) draw(area screen.Area, withHint bool) screen.Area {
	n := b.notices.current
	if n.fades && b.clock.now().Sub(n.at) > noticeTime {
		n = notice{}
	}
	if n.Text == "" && withHint {
		n.Span = screen.Muted(b.hint)
	}
	if n.Text == "" {
		return area
	}
	lines := n.Wrap(area.Width - 2)
	if len(lines) > maxNoticeRows {
		lines = append(lines[:maxNoticeRows], screen.Line{screen.Muted("… " + b.labels.keyFor("notices") + " shows the rest")})
	}
	rest, rows := area.SplitY(-len(lines))
	rows.Inset(1, 0).Lines(lines)
	return rest
}

func (b *noticeBar) showLog() {
	var lines []string
	for _, n := range slices.Backward(b.notices.log) {
		lines = append(lines, b.clock.stamp(n.at)+"  "+n.Text)
	}
	if b.hint != "" {
		lines = append(lines, b.hint)
	}
	if len(lines) == 0 {
		lines = append(lines, "There have been none.")
	}
	b.views.open(newReader("Notices, the latest first", strings.Join(lines, "\n")))
}
