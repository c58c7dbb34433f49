package command

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/gps"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ReceiverFlags defines --gpsd and --nmea, of which one may be given.
func ReceiverFlags(flags *pflag.FlagSet, source *gps.Source) {
	define := func(value *string, name, usage string) {
		flags.Func(name, usage, func(text string) error {
			if *source != (gps.Source{}) {
				return errors.New("name one receiver, with either --gpsd or --nmea")
			}
			if text == "" {
				return errEmpty
			}
			*value = text
			return nil
		})
	}
	define(&source.GPSD, "gpsd", "report your position as it moves, from the gpsd at this `ADDRESS`, such as localhost:2947")
	define(&source.NMEA, "nmea", "the same from the NMEA sentences at this `PATH`: a device, a growing file, or tcp://HOST:PORT")
}

// Follower reports a receiver's position through a client, in the background.
// It follows one receiver at a time, and is safe for concurrent use.
type Follower struct {
	client *client.Client
	warn   func(text string)
	taken  func(mcdata.Location) // is told of each position that the server has taken

	mu      sync.Mutex
	current *following // nil while there is no receiver
}

// following is the time for which one receiver is followed.
type following struct {
	receiver *gps.Receiver
	cancel   context.CancelFunc
	settled  chan struct{} // closed once the first fix is reported, or its absence is warned of
	ended    chan struct{}
}

// NewFollower returns one that follows nothing yet. It calls warn from a goroutine of its own.
func NewFollower(c *client.Client, warn func(text string)) *Follower {
	return &Follower{client: c, warn: warn, taken: func(mcdata.Location) {}}
}

// NewEventFollower is [NewFollower] for scripts. It emits a `located` event for each position that the server has taken.
func NewEventFollower(c *client.Client, emit func(Event)) *Follower {
	return &Follower{
		client: c,
		warn:   func(text string) { emit(Warning("%s", text)) },
		taken:  func(position mcdata.Location) { emit(located{position}) },
	}
}

func (f *Follower) report(ctx context.Context, position mcdata.Location) error {
	err := f.client.Locate(ctx, position)
	if errors.Is(err, client.ErrUnreachable) {
		return nil // The client says that it is offline, and reports its last position when it is back.
	}
	if err == nil {
		f.taken(position)
	}
	return err
}

// Start opens a receiver, and follows it in place of any other until [Follower.Stop].
// If it cannot be opened, the other one stays.
func (f *Follower) Start(source gps.Source) error {
	receiver, err := gps.Open(context.Background(), source)
	if err != nil {
		return Invalid("%v", err)
	}
	f.follow(receiver)
	return nil
}

// Watch is [Follower.Start] for a client that must run with or without its receiver.
// One that cannot be opened gives a warning, and is tried until it can.
func (f *Follower) Watch(source gps.Source) { f.follow(gps.Watch(source)) }

// follow takes over an open receiver.
func (f *Follower) follow(receiver *gps.Receiver) {
	ctx, cancel := context.WithCancel(context.Background())
	next := &following{receiver: receiver, cancel: cancel, settled: make(chan struct{}), ended: make(chan struct{})}
	f.replace(next)
	go func() {
		defer close(next.ended)
		reporter := gps.Reporter{Receiver: receiver, Report: f.report, Warn: f.warn}
		receiver.AwaitFix(ctx, gps.FirstFixTimeout)
		if ctx.Err() == nil {
			reporter.Update(ctx)
		}
		close(next.settled)
		reporter.Run(ctx)
	}()
}

// Stop lets go of the receiver, and reports whether there was one. No report or warning comes after it.
func (f *Follower) Stop() bool { return f != nil && f.replace(nil) }

func (f *Follower) replace(next *following) (hadOne bool) {
	f.mu.Lock()
	previous := f.current
	f.current = next
	f.mu.Unlock()
	if previous != nil {
		previous.cancel()
		<-previous.ended
		previous.receiver.Close()
	}
	return previous != nil
}

// awaitReceiver returns the receiver, or nil if none is followed. It first gives a new one a moment to report its fix.
func (f *Follower) awaitReceiver(ctx context.Context) *gps.Receiver {
	if f == nil {
		return nil
	}
	const timeToReport = time.Second
	ctx, cancel := context.WithTimeout(ctx, gps.FirstFixTimeout+timeToReport)
	defer cancel()
	f.mu.Lock()
	current := f.current
	f.mu.Unlock()
	if current == nil {
		return nil
	}
	select {
	case <-current.settled:
	case <-ctx.Done():
	}
	return current.receiver
}

// holdUntilFirstFix returns a script's input, which may be nil. As the first commands may need the
// position, the lines are held back while a new receiver has its moment to report one.
// A line that calls for help ends that at once.
func (f *Follower) holdUntilFirstFix(ctx context.Context, input io.Reader) io.Reader {
	if input == nil {
		return nil
	}
	holding, stopHolding := context.WithCancel(ctx)
	held := make(chan string, maxBacklog)
	var readErr error // set before held is closed
	go func() {
		defer close(held)
		lines, failure := readLines(ctx, input)
		for ctx.Err() == nil {
			select {
			case line := <-lines:
				if holding.Err() == nil && lineCallsForHelp(line) {
					stopHolding()
				}
				held <- line
			case readErr = <-failure:
				return
			case <-ctx.Done():
			}
		}
	}()
	output, writer := io.Pipe()
	context.AfterFunc(ctx, func() { _ = output.Close() })
	go func() {
		receiver := f.awaitReceiver(holding)
		if receiver != nil && holding.Err() != nil && ctx.Err() == nil {
			f.keepFix(holding, receiver)
		}
		stopHolding()
		for line := range held {
			_, _ = io.WriteString(writer, line+"\n") // It fails only once ctx has ended.
		}
		_ = writer.CloseWithError(readErr)
	}()
	return output
}

func lineCallsForHelp(line string) bool {
	words, _ := Split(line) // A fault is told of when the line has its turn.
	c, _ := Parse(words)
	return precedenceOf(c).has&callsForHelp != 0
}

// keepFix gives the client a fix that is there already, so that an emergency carries it.
// With a context that has ended, the client keeps the position and does not wait for the server.
func (f *Follower) keepFix(ended context.Context, receiver *gps.Receiver) {
	position := receiver.Position()
	if position == nil {
		f.warn("the emergency does not wait for the receiver's first fix, and has only your last known position, if any")
		return
	}
	_ = f.client.Locate(ended, *position) // The follower reports it to the server.
}

// ownFollower returns a follower for this command alone, which must stop it.
func (j *job) ownFollower() *Follower {
	return NewFollower(j.Client, func(text string) { j.Emit(Warning("%s", text)) })
}

// positionSource tells a command that runs for long where the user is, until stop is called.
// With a receiver, the server is told too.
func (j *job) positionSource(source gps.Source) (position func() *mcdata.Location, stop func(), err error) {
	followed, isNamed := j.Follower.awaitReceiver(j.ctx), source != gps.Source{}
	switch {
	case followed != nil && isNamed:
		return nil, nil, Invalid("this client follows a receiver already; leave out --gpsd and --nmea, or end that with `locate --stop`")
	case followed != nil:
		return followed.Position, func() {}, nil
	case !isNamed:
		return j.Client.Position, func() {}, nil
	}
	follower := j.ownFollower()
	if err := follower.Start(source); err != nil {
		return nil, nil, err
	}
	return follower.awaitReceiver(j.ctx).Position, func() { follower.Stop() }, nil
}
