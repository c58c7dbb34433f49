package ui

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

const lineModeHelp = `groups: List the groups by number
focus NUMBER: Choose the group that verbs act on
files: List the files that are on offer or under way
cancel: Stop the newest of those, or else drop the last message from the outbox
acknowledge: Acknowledge the oldest emergency
quit: Leave the groups and end`

// lineTimers are the line mode's intervals.
type lineTimers struct {
	ring         time.Duration // between reminders of an unacknowledged alarm
	check        time.Duration // between checks whether a reminder is due
	connectRetry time.Duration
}

var defaultLineTimers = lineTimers{ring: ringEvery, check: time.Second, connectRetry: connectRetry}

// lineMode is the console for screen readers. It reads commands and writes sentences, and never moves the cursor.
type lineMode struct {
	runner command.Runner
	tasks  *tasks.Group
	timers lineTimers

	savedAlarms timeline.KeptAlarms // as last written; only the goroutine of runLineMode uses it

	mu           sync.Mutex // guards the rest
	out          io.Writer
	timeline     *timeline.Timeline
	lastProgress time.Time // when a transfer's progress was last printed
	lastRing     time.Time
	toldOfNoLink bool
}

func runLineMode(ctx context.Context, config Config, in io.Reader, out io.Writer, timers lineTimers) (err error) {
	settings, err := loadSettings(config.ConfigDir)
	if err != nil {
		return command.Invalid("%v", err)
	}
	l := &lineMode{tasks: tasks.New(), timers: timers, out: out, timeline: timeline.New(config.Client.Profile.User)}
	config.Client.OnEvent = l.onEvent
	config.Client.ManualDownload = config.Client.ManualDownload || !settings.AutoDownload
	l.runner = command.Runner{Frontend: command.Console, Keys: config.Client.Keys, Emit: func(e command.Event) {
		l.locked(func() { l.say(e.String()) })
	}}
	l.runner.Client, err = client.New(config.Client)
	if err != nil {
		return err
	}
	l.runner.Follower, err = followReceiver(config, l.runner.Client, l.onEvent)
	if err != nil {
		return errors.Join(err, l.runner.Client.Close())
	}
	defer func() {
		l.tasks.Stop()
		l.runner.Follower.Stop()
		l.keepAlarms()
		err = errors.Join(err, l.runner.Client.Close())
	}()
	l.locked(func() {
		if config.Simulation {
			l.say("This is a SIMULATION.")
		}
		l.say(config.Hint)
		l.say("You are " + l.timeline.Self.Name() + ". Type help for the commands.")
		l.restoreAlarms()
	})
	return l.serve(ctx, in)
}

// serve starts to read commands once the first attempt to connect has ended. Otherwise
// the first command could fail because the link is not up yet.
func (l *lineMode) serve(ctx context.Context, in io.Reader) error {
	ended := make(chan error, 2)
	takeCommands := sync.OnceFunc(func() {
		go func() { ended <- l.read(ctx, in) }() // a read from the terminal cannot be interrupted
	})
	l.tasks.Go(func() {
		err := connect(l.tasks.Context(), l.runner.Client, l.timers.connectRetry, func(cause error) {
			l.onServerDown(cause)
			takeCommands()
		})
		if err != nil {
			ended <- err
			return
		}
		takeCommands()
	})
	ticks := time.NewTicker(l.timers.check)
	defer ticks.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-ended:
			return err
		case <-ticks.C:
			l.locked(l.ringAgain)
			l.keepAlarms()
		}
	}
}

func (l *lineMode) locked(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

func (l *lineMode) say(text string) {
	if text != "" {
		_, _ = fmt.Fprintln(l.out, plain.Text(text)) // if the terminal has gone, the journal still has the messages
	}
}

func (l *lineMode) read(ctx context.Context, in io.Reader) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, client.MaxPayload)
	for lines.Scan() {
		words, err := command.Split(strings.TrimPrefix(lines.Text(), ":"))
		switch {
		case err != nil:
			l.locked(func() { l.say("Error: " + err.Error()) })
		case len(words) == 0:
		case words[0] == "quit":
			return nil
		default:
			l.run(ctx, words)
		}
	}
	return lines.Err()
}

// run carries out a line. It waits for the result, unless the command goes on to wait for people.
func (l *lineMode) run(ctx context.Context, words []string) {
	var done bool
	l.locked(func() { done = l.runOwn(words) })
	if done {
		return
	}
	c, err := l.parse(words)
	if err != nil {
		l.report(c.Failed(err))
		return
	}
	running := l.runner.Start(l.tasks.Context(), c)
	if running.Lasting {
		l.tasks.Go(func() { l.report(<-running.Result) })
		return
	}
	select {
	case result := <-running.Result:
		l.report(result)
	case <-ctx.Done():
	}
}

// parse reads a verb, which acts on the focused group. A cancel without an ID stops whatever is newest.
func (l *lineMode) parse(words []string) (*command.Command, error) {
	if len(words) == 1 && words[0] == "cancel" {
		l.runner.Client.Flush()
		var id mcdata.MessageID
		l.locked(func() { id = l.newestUnderWay() })
		if !id.IsZero() {
			return command.New(command.Cancel{Message: id}), nil
		}
	}
	c, err := command.Parse(words)
	l.locked(func() { c.Focus = l.timeline.FocusedGroup() })
	return c, err
}

func (l *lineMode) report(r command.Result) {
	g, known := l.runner.Client.Group(r.Group)
	record, err := l.runner.Client.Record(r.Message)
	l.locked(func() {
		if err == nil && r.Command == command.NameSendFile { // no event reports the end of an upload
			l.timeline.Add(timeline.Complete(l.runner.Client, record))
		}
		l.say(r.String())
		switch {
		case !r.OK && !r.Queued:
			l.say("Error: " + r.Error.Text)
		case known && (r.Command == command.NameOpen || r.Command == command.NameReopen):
			l.focus(l.timeline.Track(g))
		}
	})
}

// runOwn runs a command that only the line mode has. It reports false for any other.
func (l *lineMode) runOwn(words []string) bool {
	threads := l.timeline.Threads()
	switch words[0] {
	case "help":
		for _, verb := range command.VerbsFor(l.runner.Frontend) {
			l.say(strings.TrimSpace(verb.Name+" "+verb.Args) + ": " + verb.Summary)
		}
		l.say(lineModeHelp)
	case "groups":
		l.say(count(len(threads), "group") + ".")
		for i, t := range threads {
			l.say(fmt.Sprintf("%d: %s, %s, %d unread", i+1, plain.Line(t.Title()), strings.ToLower(string(t.Section())), t.Unread))
		}
	case "focus":
		n, _ := strconv.Atoi(words[len(words)-1])
		if n >= 1 && n <= len(threads) {
			l.focus(threads[n-1])
		} else {
			l.say("Error: give the number that groups lists.")
		}
	case "files":
		l.listTransfers()
	case "acknowledge":
		l.acknowledge()
	default:
		return false
	}
	return true
}

// focus also marks the thread's messages as read, since each was printed when it came.
func (l *lineMode) focus(t *timeline.Thread) {
	l.timeline.Focus = t
	l.say("The focus is on " + plain.Line(t.Title()) + ".")
	for _, e := range t.Entries {
		l.markRead(e)
	}
}

func (l *lineMode) markRead(e *timeline.Entry) {
	if e.Thread != l.timeline.Focus {
		return
	}
	wasUnread := l.timeline.MarkRead(e)
	if wasUnread {
		l.tasks.Go(func() { _ = l.runner.Client.MarkRead(l.tasks.Context(), e.Message.ID) }) // the client warns of a refusal
	}
}
