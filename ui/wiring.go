package ui

import (
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// shared lists the state and the services that more than one part needs. Only the console
// holds this list. Each pane, dialog and set of actions is handed the entries that it uses.
type shared struct {
	client     *client.Client
	background *background.Queue
	follower   *command.Follower

	timeline  *timeline.Timeline
	directory *directory.Directory
	account   *account
	notices   *notices

	clock  *clock
	window *window
	bell   *bell

	views      *viewStack
	navigator  *navigator
	labels     *keyLabels
	conditions *conditions
	commands   *commandRunner
	results    *resultReporter

	messages  *messageLayout
	freshness *freshness
	unitMap   *unitMap
}

// actions are what the keys of the main screen do, by subject.
type actions struct {
	groups      *groupActions
	messages    *messageActions
	emergencies *emergencyActions
	journal     *journalActions
	commandLine *commandLine
	signalling  *signallingLog
	aliases     *aliasActions
}

// newConsole makes the client and builds every part. It does not connect.
func newConsole(config Config, term terminal) (*console, error) {
	settings, err := loadSettings(config.ConfigDir)
	if err != nil {
		return nil, command.Invalid("%v", err)
	}
	c := &console{}
	s := &c.shared
	var fileWarnings []string
	s.directory, fileWarnings, err = settings.localDirectory(config.Client.Profile.User)
	if err != nil {
		return nil, command.Invalid("%v", err)
	}
	s.background = background.NewQueue()
	c.feed = &eventFeed{background: s.background, self: config.Client.Profile.User, retryAfter: connectRetry}
	frames := &trace.Memory{}

	device := config.Client
	device.OnEvent, device.OnLogged = nil, c.feed.onLogged
	device.WatchDirectory = true
	device.WrapConn = recordFrames(frames, device.WrapConn)
	device.ManualDownload = device.ManualDownload || !settings.AutoDownload
	s.client, err = client.New(device)
	if err != nil {
		return nil, err
	}
	c.feed.client = s.client
	s.follower, err = followReceiver(config, s.client, c.feed.postEvent)
	if err != nil {
		return nil, errors.Join(err, s.client.Close())
	}

	c.buildShared(config, settings, term)
	c.addPanes(config.Hint)
	c.buildActions(config, settings, frames)
	c.buildSurround(config, settings, term)
	s.views.pane = c.panes.groups
	c.saved.restore()
	for _, warning := range fileWarnings {
		s.notices.warn(warning)
	}
	return c, nil
}

func (c *console) buildShared(config Config, settings settings, term terminal) {
	s := &c.shared
	s.timeline = timeline.New(config.Client.Profile.User)
	s.account = &account{client: s.client, background: s.background}
	s.clock = &clock{now: time.Now}
	s.notices = &notices{clock: s.clock}
	s.window = &window{}
	s.bell = &bell{terminal: term, muted: settings.Mute}

	s.views = &viewStack{bell: s.bell}
	s.navigator = &navigator{timeline: s.timeline, views: s.views, window: s.window, notices: s.notices, panes: &c.panes}
	s.labels = &keyLabels{keymap: settings.keymap, views: s.views}
	s.conditions = &conditions{timeline: s.timeline, account: s.account, labels: s.labels}
	s.results = &resultReporter{timeline: s.timeline, notices: s.notices, views: s.views, navigator: s.navigator}
	s.commands = &commandRunner{
		client: s.client, keys: config.Client.Keys, follower: s.follower, background: s.background, timeline: s.timeline, account: s.account,
		views: s.views, navigator: s.navigator, results: s.results, reload: c.feed.reload, savedNames: s.client.SavedNames(),
	}

	s.messages = &messageLayout{timeline: s.timeline, clock: s.clock, labels: s.labels}
	s.freshness = &freshness{directory: s.directory, clock: s.clock, staleAfter: settings.StaleAfter.Duration}
	s.unitMap = &unitMap{timeline: s.timeline, directory: s.directory, account: s.account, freshness: s.freshness}
}

func (c *console) buildActions(config Config, settings settings, frames *trace.Memory) {
	s, p := &c.shared, &c.panes
	recipients := &recipientChooser{
		views: s.views, labels: s.labels, commands: s.commands, background: s.background,
		directory: s.directory, freshness: s.freshness, unitMap: s.unitMap, favourites: settings.Favourites,
	}
	c.actions = actions{
		groups: &groupActions{
			timeline: s.timeline, views: s.views, navigator: s.navigator, notices: s.notices, commands: s.commands,
			results: s.results, conditions: s.conditions, recipients: recipients, composer: p.composer,
		},
		messages: &messageActions{
			timeline: s.timeline, views: s.views, navigator: s.navigator, notices: s.notices, commands: s.commands,
			conditions: s.conditions, recipients: recipients, composer: p.composer, conversation: p.conversation,
			background: s.background, clock: s.clock, quickMessages: settings.QuickMessages, manualAnswer: config.Client.ManualAnswer,
		},
		emergencies: &emergencyActions{
			timeline: s.timeline, views: s.views, notices: s.notices, commands: s.commands, conditions: s.conditions,
			results: s.results, account: s.account, clock: s.clock, labels: s.labels, criteria: config.Client.Profile.EmergencyCriteria,
		},
		journal: &journalActions{
			client: s.client, background: s.background, timeline: s.timeline, views: s.views, navigator: s.navigator,
			notices: s.notices, commands: s.commands, clock: s.clock,
		},
		commandLine: &commandLine{
			timeline: s.timeline, directory: s.directory, views: s.views, notices: s.notices, commands: s.commands,
			quit: c.quit, help: func() { c.keyboard.toggleHelp() },
		},
		signalling: &signallingLog{
			frames: frames, keys: config.Client.Keys, background: s.background, timeline: s.timeline, views: s.views, conversation: p.conversation,
		},
		aliases: &aliasActions{account: s.account, views: s.views, commands: s.commands},
	}
}

// buildSurround builds what is around the panes: the bars, the keyboard, and the handling of events.
func (c *console) buildSurround(config Config, settings settings, term terminal) {
	s := &c.shared
	c.header = &header{timeline: s.timeline, account: s.account, clock: s.clock, bell: s.bell, profile: config.Client.Profile, simulation: config.Simulation}
	c.banner = &banner{timeline: s.timeline, directory: s.directory, clock: s.clock, bell: s.bell, labels: s.labels}
	c.noticeBar = &noticeBar{notices: s.notices, clock: s.clock, views: s.views, labels: s.labels, hint: config.Hint}
	c.theme = newThemeSwitcher(settings, term, s.views, s.notices)
	c.saved = &savedState{client: s.client, background: s.background, timeline: s.timeline, composer: c.panes.composer, theme: c.theme}
	c.keyboard = &keyboard{keymap: settings.keymap, views: s.views, labels: s.labels, notices: s.notices}
	c.keyboard.common = c.commonBindings()
	c.feed.handler = &eventHandler{
		timeline: s.timeline, directory: s.directory, account: s.account, notices: s.notices, clock: s.clock,
		bell: s.bell, banner: c.banner, views: s.views, navigator: s.navigator,
	}
}
