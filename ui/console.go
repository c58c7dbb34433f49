package ui

import (
	"context"
	"time"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// console is the model that bubbletea runs. It builds the parts (wiring.go), passes keys,
// ticks and updates to them, and puts their drawing together. No part points back at it.
type console struct {
	shared  shared
	panes   panes
	actions actions

	keyboard *keyboard
	feed     *eventFeed
	saved    *savedState
	theme    *themeSwitcher

	header    *header
	banner    *banner
	noticeBar *noticeBar

	frame    string
	quitting bool
	fatal    error // why the console could not connect
}

// start restores the timeline and the outbox, and connects.
func (c *console) start() {
	c.shared.account.refresh()
	c.feed.start(func(err error) { c.fatal, c.quitting = err, true })
}

func (c *console) close() error {
	c.shared.background.Stop()
	c.shared.follower.Stop()
	c.saved.writeNow()
	return c.shared.client.Close()
}

// tick comes once a second.
type tick struct{}

// updates are the results of background work that have gathered since the last frame.
type updates []background.Update

func nextTick() tea.Cmd { return tea.Every(time.Second, func(time.Time) tea.Msg { return tick{} }) }

func (c *console) nextUpdates() tea.Msg {
	ready := c.shared.background.Next(context.Background())
	if ready == nil {
		return nil
	}
	return updates(ready)
}

// Init implements [tea.Model].
func (c *console) Init() tea.Cmd { return tea.Batch(c.nextUpdates, nextTick()) }

// Update implements [tea.Model]. It also draws the frame, because a message counts as read once it is drawn.
func (c *console) Update(msg tea.Msg) (_ tea.Model, next tea.Cmd) {
	window := c.shared.window
	switch msg := msg.(type) {
	case tea.KeyMsg:
		window.inBackground = false
		if msg.Paste {
			c.shared.navigator.prepareForPaste()
		}
		c.keyboard.input(msg)
	case tea.WindowSizeMsg:
		window.width, window.height = msg.Width, msg.Height
	case tea.FocusMsg:
		window.inBackground = false
	case tea.BlurMsg:
		window.inBackground = true
	case updates:
		for _, apply := range msg {
			apply()
		}
		next = c.nextUpdates
	case tick:
		c.everySecond()
		next = nextTick()
	}
	if c.quitting {
		return c, tea.Quit
	}
	c.render()
	return c, next
}

// View implements [tea.Model].
func (c *console) View() string { return c.frame }

func (c *console) everySecond() {
	c.banner.ringAgain()
	c.saved.writeChanges()
	c.shared.account.everySecond(c.shared.clock.now())
	if v, ok := c.shared.views.active().(tickWatcher); ok {
		v.everySecond()
	}
}

// render makes the next frame, and marks the messages in it as read.
func (c *console) render() {
	views, conversation := c.shared.views, c.panes.conversation
	if views.field() == nil {
		views.openPopUp()
	}
	conversation.beginFrame()
	frame := c.draw()
	conversation.fetchOlder()
	if !views.hasDialog() && !c.shared.window.inBackground {
		countsChanged := conversation.markRead()
		if countsChanged {
			frame = c.draw()
		}
	}
	c.frame = c.theme.painter.Paint(frame)
}

// draw takes the rows of the header, the banner and the footer first, so that no dialog can cover them.
func (c *console) draw() screen.Area {
	views, window := c.shared.views, c.shared.window
	whole := screen.New(window.width, window.height)
	top, body := whole.SplitY(1)
	c.header.draw(top)
	body = c.banner.draw(body)
	body = drawPopUpBar(body, views.popUps, c.shared.labels)
	body, bottom := body.SplitY(-1)
	c.keyboard.drawFooter(bottom)
	body = c.noticeBar.draw(body, c.showsHint())

	focus := paneFocus{pane: views.pane, underDialog: views.hasDialog()}
	c.panes.layout.draw(body, focus, window.small(), c.shared.timeline.Focus != nil)
	if views.hasDialog() {
		body.Tint(style.Border)
		views.topDialog().draw(dialogArea{Area: body, hints: c.keyboard.hints})
	}
	return whole
}

// showsHint reports whether the notice bar should carry [Config.Hint]. The start screen shows it
// until the first thread replaces that screen, and the bar until the user has run a command.
func (c *console) showsHint() bool {
	return !c.shared.commands.anyStarted && c.shared.timeline.Focus != nil && c.shared.navigator.atHome()
}

// quit asks first unless there is nothing on the screen, so that a stray key cannot end a shift.
func (c *console) quit() {
	views, t := c.shared.views, c.shared.timeline
	live := len(c.shared.client.Groups())
	_, asked := views.active().(*quitQuestion)
	if asked || live == 0 && t.Focus == nil {
		c.quitting = true
		return
	}
	views.open(&quitQuestion{question{views: views, title: "Quit Muster?", detail: quitWarning(t, live), yes: func() { c.quitting = true }}})
}

// quitQuestion is a type of its own, so that a second press of the quit key can answer it.
type quitQuestion struct{ question }

func quitWarning(t *timeline.Timeline, liveGroups int) string {
	if len(t.Unacknowledged()) > 0 {
		return "An emergency has not been acknowledged."
	}
	warning := "No message or emergency will reach you here."
	if liveGroups > 0 {
		warning = "You will leave " + count(liveGroups, "live group") + "."
	}
	if n := len(t.Transfers); n > 0 {
		warning += " " + count(n, "file") + " will be cut off."
	}
	if n := len(t.Outbox); n > 0 {
		warning += " The outbox has " + count(n, "message") + " to send."
	}
	return warning
}
