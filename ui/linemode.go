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
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

const plainHelp = `groups: List the groups by number
focus NUMBER: Choose the group that verbs act on
files: List the files that are on offer or under way
cancel: Stop the newest of those, or else drop the last message from the outbox
acknowledge: Acknowledge the oldest emergency
quit: Leave the groups and end`

// lineConsole is the console for screen readers: commands in, sentences out, and
// nothing that moves the cursor.
type lineConsole struct {
	runner command.Runner
	tasks  *tasks.Group

	keptAlarms []byte // as last written; only the goroutine of runPlain uses it

	mu       sync.Mutex
	out      io.Writer
	timeline *timeline.Timeline
	told     time.Time // when a transfer's progress was last said
	lastRing time.Time
	waiting  bool // for the first link, as the user has been told
}

func runPlain(ctx context.Context, config Config, in io.Reader, out io.Writer) (err error) {
	l := &lineConsole{tasks: tasks.New(), out: out, timeline: timeline.New(config.Client.Profile.User)}
	settings, err := loadSettings(config.ConfigDir)
	if err != nil {
		return command.Invalid("%v", err)
	}
	config.Client.OnEvent, config.Client.ManualDownload = l.onEvent, config.Client.ManualDownload || !settings.AutoDownload
	l.runner = command.Runner{Door: command.Console, Keys: config.Client.Keys, Emit: func(e command.Event) { l.locked(func() { l.say(e.String()) }) }}
	if l.runner.Client, err = client.New(config.Client); err != nil {
		return err
	}
	defer func() {
		l.tasks.Stop()
		l.keepAlarms()
		err = errors.Join(err, l.runner.Client.Close())
	}()
	if config.Simulation {
		l.say("This is a SIMULATION.")
	}
	l.say(config.Hint)
	l.say("You are " + l.timeline.Self.Name() + ". Type help for the commands.")
	l.restoreAlarms()
	return l.serve(ctx, in)
}

// serve takes commands once the first attempt to connect has ended, so that
// the first of them does not fail for want of a link that is about to come.
func (l *lineConsole) serve(ctx context.Context, in io.Reader) error {
	ended := make(chan error, 2)
	takeCommands := sync.OnceFunc(func() {
		go func() { ended <- l.read(ctx, in) }() // a read from the terminal cannot be interrupted
	})
	l.tasks.Go(func() {
		err := connect(l.tasks.Context(), l.runner.Client, func(cause error) {
			l.onServerDown(cause)
			takeCommands()
		})
		if err != nil {
			ended <- err
			return
		}
		takeCommands()
	})
	seconds := time.NewTicker(time.Second)
	defer seconds.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-ended:
			return err
		case <-seconds.C:
			l.locked(l.ringAgain)
			l.keepAlarms()
		}
	}
}

func (l *lineConsole) locked(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

func (l *lineConsole) say(text string) {
	if text != "" {
		_, _ = fmt.Fprintln(l.out, plain.Text(text)) // the journal has what a lost terminal misses
	}
}

func (l *lineConsole) read(ctx context.Context, in io.Reader) error {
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

func (l *lineConsole) run(ctx context.Context, words []string) {
	if len(words) == 1 && words[0] == "cancel" {
		l.runner.Client.Flush()
		l.locked(func() { words = append(words, l.newestUnderWay()...) })
	}
	parsed, err := command.Parse(words)
	var own bool
	l.locked(func() {
		if own = l.runOwn(words); l.timeline.Focus != nil {
			parsed.Focus = l.timeline.Focus.Group.ID
		}
	})
	switch {
	case own:
	case err != nil:
		l.report(parsed.Failed(err))
	default:
		if running := l.runner.Start(l.tasks.Context(), parsed); running.Lasting {
			l.tasks.Go(func() { l.report(<-running.Result) })
		} else {
			select {
			case result := <-running.Result:
				l.report(result)
			case <-ctx.Done():
			}
		}
	}
}

func (l *lineConsole) report(r command.Result) {
	g, known := l.runner.Client.Group(r.Group)
	record, err := l.runner.Client.Record(r.Message)
	l.locked(func() {
		if err == nil && r.Command == "send-file" { // no event tells of an upload's end
			l.timeline.Add(timeline.Complete(l.runner.Client, record))
		}
		if l.say(r.String()); !r.OK && !r.Queued {
			l.say("Error: " + r.Error.Text)
		} else if known && (r.Command == "open" || r.Command == "reopen") {
			l.focus(l.timeline.Track(g))
		}
	})
}

// runOwn runs what a key does on the screen, and reports false for any other command.
func (l *lineConsole) runOwn(words []string) bool {
	threads := l.timeline.Threads()
	switch words[0] {
	case "help":
		for _, verb := range command.VerbsAt(l.runner.Door) {
			l.say(strings.TrimSpace(verb.Name+" "+verb.Args) + ": " + verb.Summary)
		}
		l.say(plainHelp)
	case "groups":
		l.say(count(len(threads), "group") + ".")
		for i, t := range threads {
			l.say(fmt.Sprintf("%d: %s, %s, %d unread", i+1, plain.Line(t.Title()), strings.ToLower(string(t.Section())), t.Unread))
		}
	case "focus":
		if n, _ := strconv.Atoi(words[len(words)-1]); n >= 1 && n <= len(threads) {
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

// focus counts as reading the thread, whose messages were printed as they came.
func (l *lineConsole) focus(t *timeline.Thread) {
	l.timeline.Focus = t
	l.say("The focus is on " + plain.Line(t.Title()) + ".")
	for _, e := range t.Entries {
		l.markRead(e)
	}
}

func (l *lineConsole) markRead(e *timeline.Entry) {
	if e.Thread == l.timeline.Focus && l.timeline.MarkRead(e) {
		l.tasks.Go(func() { _ = l.runner.Client.MarkRead(l.tasks.Context(), e.Message.ID) }) // the client warns of a refusal
	}
}
