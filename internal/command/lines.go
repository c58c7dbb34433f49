package command

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxBacklog bounds the lines that are read and have no result yet. The next one, even an emergency, is left unread.
	maxBacklog = 10_000
	// lineWeight is the bytes for which a long line counts as one more.
	lineWeight = 4 << 10
	// maxRunning bounds the routine commands under way. The next one waits for a free slot.
	maxRunning = 1024
	// idleInput is how long the next line is waited for once the output is closed.
	idleInput = 500 * time.Millisecond
)

var errOutdatedCancel = errors.New("the emergency is not cancelled: the server was slow to answer, and a later line calls for help")

// backlog carries out a script's lines. It prints results in the order of their
// commands, except for lasting ones and those that overtake.
type backlog struct {
	runner  *Runner
	printer *Printer

	queue      Queue
	room       *semaphore.Weighted
	slots      chan struct{}
	running    sync.WaitGroup
	count      int
	lastResult chan struct{} // closed once the latest line holds back no later result

	entering atomic.Int64 // the commands that are opening or entering a group just now

	mu           sync.Mutex
	groupChanges []groupChange // in the order of their lines
}

// line is a command that waits as text, which takes far less memory than its flags.
type line struct {
	number int
	text   string
	turn   Turn
	after  <-chan struct{} // closed once its result is the next
	done   chan struct{}
}

// groupChange is a line that has overtaken and may have changed the current group.
type groupChange struct {
	number int
	// before is the group that the overtaken lines are for, or else fault says why they have none.
	before mcdata.GroupID
	fault  error
}

// runLines returns once each command has its result.
func (s *Script) runLines(ctx context.Context) error {
	b := &backlog{
		runner: s.runner, printer: s.Printer,
		room: semaphore.NewWeighted(maxBacklog), slots: make(chan struct{}, maxRunning), lastResult: make(chan struct{}),
	}
	close(b.lastResult)
	defer b.running.Wait()
	lines, failure := readLines(ctx, s.Input)
	// Commands that are written already are carried out even if nobody reads their results.
	lost := s.Printer.outputClosed()
	for {
		var idle <-chan time.Time
		if lost == nil {
			idle = time.After(idleInput)
		}
		select {
		case text := <-lines:
			b.add(ctx, text)
		case <-lost:
			lost = nil
		case <-idle:
			return nil
		case err := <-failure:
			return err
		case <-ctx.Done():
			return nil
		}
	}
}

func (b *backlog) add(ctx context.Context, text string) {
	words, unreadable := Split(text)
	if len(words) == 0 && unreadable == nil {
		return
	}
	weight := int64(min(1+len(text)/lineWeight, maxBacklog))
	_ = b.room.Acquire(context.WithoutCancel(ctx), weight) // it fails only when its context ends
	c, _ := Parse(words)                                   // start reports any error
	b.count++
	l := line{number: b.count, text: text, turn: b.queue.Join(c), after: b.lastResult, done: make(chan struct{})}
	b.lastResult = l.done
	b.running.Go(func() {
		defer b.room.Release(weight)
		b.run(ctx, l)
	})
}

func (b *backlog) run(ctx context.Context, l line) {
	var command Running
	var first bool
	routine := l.turn.place.has == 0
	l.turn.Take(func(overtook bool) {
		if routine {
			b.slots <- struct{}{}
		}
		command, first = b.start(ctx, l, overtook), overtook
	})
	switch {
	case first:
		b.print(command)
		<-l.after
		close(l.done)
	case command.Lasting:
		<-l.after
		close(l.done)
		b.print(command)
	default:
		<-l.after
		b.print(command)
		close(l.done)
	}
	if routine {
		<-b.slots
	}
}

// start does not run a command that could not be read, or whose turn comes after an interrupt.
func (b *backlog) start(ctx context.Context, l line, overtook bool) Running {
	words, unreadable := Split(l.text)
	c, err := Parse(words)
	err = cmp.Or(unreadable, err)
	if err == nil && ctx.Err() != nil {
		err = errors.New("interrupted before the command had begun")
	}
	if err == nil {
		err = b.keepGroup(c, l.number)
	}
	if err != nil {
		return ended(c.Failed(err))
	}
	has := l.turn.place.has
	if overtook && has&changesGroup != 0 {
		b.noteGroupChange(l.number)
	}
	if has&entersGroup != 0 {
		b.entering.Add(1)
		defer b.entering.Add(-1)
	}
	if has&endsEmergency != 0 {
		return b.cancelEmergency(ctx, c, l.turn.place.outdated)
	}
	return b.runner.Start(ctx, c)
}

func ended(result Result) Running {
	results := make(chan Result, 1)
	results <- result
	return Running{Result: results}
}

// cancelEmergency gives the cancellation up if a later emergency has had to wait for it too long.
func (b *backlog) cancelEmergency(ctx context.Context, c *Command, outdated <-chan struct{}) Running {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() {
		select {
		case <-outdated:
			stop(errOutdatedCancel)
		case <-ctx.Done():
		}
	}()
	result := b.runner.Run(ctx, c)
	if !result.OK && errors.Is(context.Cause(ctx), errOutdatedCancel) {
		result = c.Failed(errOutdatedCancel)
	}
	return ended(result)
}

func (b *backlog) noteGroupChange(number int) {
	group, fault := (&job{Runner: b.runner, command: &Command{}}).currentGroup()
	if b.entering.Load() > 0 {
		fault = errors.New("an emergency overtook this command while its group was yet to open; give it again with --group")
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.groupChanges = append(b.groupChanges, groupChange{number, group, fault})
}

// keepGroup aims an overtaken command at the group that was current at its place in the script.
func (b *backlog) keepGroup(c *Command, number int) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	i := slices.IndexFunc(b.groupChanges, func(change groupChange) bool { return change.number > number })
	if i < 0 || !c.usesCurrentGroup() {
		return nil
	}
	change := b.groupChanges[i]
	if change.fault != nil {
		return change.fault
	}
	return c.flags.Set("group", string(change.before))
}

func (b *backlog) print(command Running) {
	result := <-command.Result
	b.runner.Client.Flush()
	b.printer.Print(result)
}

// readLines sends nil as the failure at the end of the input. Its goroutine ends
// with ctx or, as a read cannot be interrupted, with the next line.
func readLines(ctx context.Context, input io.Reader) (<-chan string, <-chan error) {
	lines, failure := make(chan string), make(chan error, 1)
	go func() {
		scanner := bufio.NewScanner(textfile.NewReader(input))
		scanner.Buffer(nil, 1<<30) // the reader has the real limit
		for scanner.Scan() {
			select {
			case lines <- scanner.Text():
			case <-ctx.Done():
				return
			}
		}
		failure <- scanner.Err()
	}()
	return lines, failure
}
