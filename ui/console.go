package ui

import (
	"time"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// view is a pane or a dialog. What else it can do, it shows by the interfaces below.
type view interface {
	scope() *scope
	draw(c *console, area screen.Area)
}

// mover is a view with a list. Negative rows are upwards.
type mover interface{ move(c *console, rows int) }

// typist is a view that takes text, unless its field is nil.
type typist interface{ typing() *field }

// watcher is a typist that acts on each change to its text.
type watcher interface{ edited(c *console) }

// console is the model that bubbletea runs.
type console struct {
	config   Config
	settings settings
	terminal terminal
	painter  screen.Painter
	now      func() time.Time

	client *client.Client
	tasks  *tasks.Group
	inbox  chan update
	frames trace.Memory  // for the signalling view
	typed  command.Queue // the messages and command lines, which keep their order

	timeline  *timeline.Timeline
	directory *directory.Directory
	saved     []string // the names of the user's lists and criteria
	memory    memory
	link      client.ConnectionState
	own       ownState
	ownLookup lookup
	notices   notices
	begun     bool // the user has run a verb, and needs the hint no more
	lastRing  time.Time
	awaited   mcdata.MessageID // a standalone message, whose thread is to get the focus

	groups       groupsPane
	conversation conversationPane
	composer     composer
	participants participantsPane
	chart        mapPane
	pane         view    // the one that has the keys, when no dialog is open
	dialogs      []view  // the topmost last
	popUps       []popUp // that wait for the user to stop typing, the most urgent first
	commands     []string

	width, height int
	blurred       bool // the terminal's window is not in front
	frame         string
	quitting      bool
	fatal         error
}

func newConsole(config Config, t terminal) (*console, error) {
	self := config.Client.Profile.User
	c := &console{config: config, terminal: t, now: time.Now, tasks: tasks.New(), inbox: make(chan update, maxUpdates), timeline: timeline.New(self)}
	c.pane, c.composer = &c.groups, newComposer()
	var err error
	if c.settings, err = loadSettings(config.ConfigDir); err != nil {
		return nil, command.Invalid("%v", err)
	}
	if c.directory, err = c.settings.localDirectory(self); err != nil {
		return nil, command.Invalid("%v", err)
	}
	device := config.Client
	device.OnEvent, device.WatchDirectory, device.WrapConn = c.onEvent, true, c.tap(device.WrapConn)
	device.ManualDownload = device.ManualDownload || !c.settings.AutoDownload
	if c.client, err = client.New(device); err != nil {
		return nil, err
	}
	c.saved = c.client.SavedNames()
	c.recall()
	c.useTheme(c.settings.theme)
	return c, nil
}

func (c *console) close() error {
	c.tasks.Stop()
	c.keep(c.snapshot())
	timeline.KeepUnacknowledged(c.client, c.timeline.Unacknowledged())
	return c.client.Close()
}

func (c *console) useTheme(index int) {
	theme := c.settings.themes[index]
	c.settings.theme = index
	c.painter = screen.NewPainter(theme, c.terminal.colours, c.terminal.ascii || c.settings.ASCII)
	if err := style.Check(theme); err != nil {
		c.warn(err.Error())
	}
}

type tick struct{}

func nextTick() tea.Cmd { return tea.Every(time.Second, func(time.Time) tea.Msg { return tick{} }) }

// Init implements [tea.Model].
func (c *console) Init() tea.Cmd { return tea.Batch(c.nextBurst, nextTick()) }

// Update implements [tea.Model]. It draws too, as what is on the screen counts as read.
func (c *console) Update(msg tea.Msg) (_ tea.Model, next tea.Cmd) {
	switch msg := msg.(type) {
	case tea.KeyMsg:
		c.input(msg)
	case tea.WindowSizeMsg:
		c.width, c.height = msg.Width, msg.Height
	case tea.FocusMsg:
		c.blurred = false
	case tea.BlurMsg:
		c.blurred = true
	case burst:
		for _, apply := range msg {
			apply()
		}
		next = c.nextBurst
	case tick:
		c.everySecond()
		next = nextTick()
	}
	if c.quitting {
		return c, tea.Quit
	}
	if c.field() == nil {
		c.openPopUp()
	}
	c.conversation.inView = nil
	frame := c.draw()
	if c.conversation.fetchOlder(c); c.conversation.markRead(c) {
		frame = c.draw()
	}
	c.frame = c.painter.Paint(frame)
	return c, next
}

// View implements [tea.Model].
func (c *console) View() string { return c.frame }

func (c *console) everySecond() {
	const ownStateEvery = 5 // seconds; another process of the profile can change it
	c.ringAgain()
	c.keepChanges()
	if d, open := c.active().(*signallingDialog); open {
		d.refresh(c)
	}
	if c.now().Second()%ownStateEvery == 0 {
		c.lookUpOwnState()
	}
}

// active returns the view that has the keys.
func (c *console) active() view {
	if len(c.dialogs) > 0 {
		return c.dialogs[len(c.dialogs)-1]
	}
	return c.pane
}

// focus turns to a thread. What was being written stays with the one that is left.
func (c *console) focus(t *timeline.Thread) {
	if t == nil || t == c.timeline.Focus {
		return
	}
	if left := c.timeline.Focus; left != nil {
		left.Draft = c.composer.text.value()
	}
	c.timeline.Focus = t
	c.conversation, c.participants, c.composer = conversationPane{}, participantsPane{}, newComposer()
	c.composer.text.set(t.Draft)
}

// quit asks first unless the desk is empty, as a stray key must not end a shift.
func (c *console) quit() {
	live := len(c.client.Groups())
	if _, asked := c.active().(*quitQuestion); asked || live == 0 && c.timeline.Focus == nil {
		c.quitting = true
		return
	}
	detail := "No message or emergency will reach you here."
	if live > 0 {
		detail = "You will leave " + count(live, "live group") + "."
	}
	if n := len(c.timeline.Transfers); n > 0 {
		detail += " " + count(n, "file") + " will be cut off."
	}
	if n := len(c.timeline.Outbox); n > 0 {
		detail += " The outbox has " + count(n, "message") + " to send."
	}
	if len(c.timeline.Ringing()) > 0 {
		detail = "An emergency has not been acknowledged."
	}
	c.open(&quitQuestion{question{title: "Quit Muster?", detail: detail, yes: func() { c.quitting = true }}})
}

// quitQuestion is answered by the key that quits, too.
type quitQuestion struct{ question }
