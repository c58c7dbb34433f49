package command

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/probe"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Door is the way by which commands come in.
type Door int

// Behind the shell the client lives for one command, which connects it if need be.
const (
	Shell Door = iota
	Headless
	Console
)

// Runner carries out commands on one client. It is safe for concurrent use.
type Runner struct {
	Door   Door
	Client *client.Client
	Keys   *keystore.Store
	// Follower reports a receiver's position for as long as the client lives. It may be nil.
	Follower *Follower
	// Emit takes the events that a command has beside its result, from any goroutine.
	Emit func(Event)
	// Stdin and Stdout are the shell's, for "send -" and "history --format".
	Stdin  io.Reader
	Stdout io.Writer

	unlock       func() (*keystore.Store, error) // in place of Keys, for a verb that needs no profile
	checking     bool                            // each command ends where it would connect
	receiptsSeen atomic.Int64
	jobs         atomic.Int64

	mu     sync.Mutex
	opened []openedGroup  // by this runner, in the order of their commands
	probes []*probe.Probe // under way
}

type openedGroup struct {
	id  mcdata.GroupID
	job int64
}

// Observe takes each of the client's events. A probe needs them, to time them.
func (r *Runner) Observe(event client.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.probes {
		p.Observe(event)
	}
}

// Running is a command under way.
type Running struct {
	Result <-chan Result
	// Lasting marks one that waits for people, and so may take long.
	Lasting bool
}

// Start returns once the next command may start: when the server has answered this one.
func (r *Runner) Start(ctx context.Context, c *Command) Running {
	result, answered := make(chan Result, 1), make(chan bool, 1)
	j := &job{Runner: r, number: r.jobs.Add(1), ctx: ctx, command: c, args: c.args, result: Result{Command: c.Name, Tag: c.Tag}, answered: answered}
	if r.Client != nil {
		j.result.reader = j.self()
	}
	go func() {
		defer j.proceed(false)
		err := c.CheckDoor(r.Door)
		if err == nil {
			err = c.run(j)
		}
		if errors.Is(err, context.Canceled) {
			err = errors.New("interrupted before the command had ended")
		}
		result <- j.result.ended(err)
	}()
	return Running{Result: result, Lasting: <-answered}
}

// Run carries a command out to its end.
func (r *Runner) Run(ctx context.Context, c *Command) Result { return <-r.Start(ctx, c).Result }

// CheckDoor refuses a command whose verb cannot run behind a door.
func (c *Command) CheckDoor(door Door) error { return c.verb.checkDoor(door) }

func (v Verb) checkDoor(door Door) error {
	switch {
	case door == Shell && v.stays:
		return Invalid("%s needs a client that stays online, and this one would exit: use it in `muster headless` or in the console", v.Name)
	case door == Console && v.floods:
		return Invalid("a %s would fill the console: run `muster %[1]s` beside it", v.Name)
	default:
		return nil
	}
}

// job is one run of a command.
type job struct {
	*Runner
	number   int64 // in the order of starting
	ctx      context.Context
	command  *Command
	args     []string
	result   Result
	answered chan<- bool
}

// proceed lets the next command start. Only the first call counts.
func (j *job) proceed(lasting bool) {
	select {
	case j.answered <- lasting:
	default:
	}
}

// noteOpened makes a group the current one, unless a later command has overtaken this one and opened another.
func (j *job) noteOpened(id mcdata.GroupID) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !slices.ContainsFunc(j.opened, func(g openedGroup) bool { return g.id == id }) {
		j.opened = append(j.opened, openedGroup{id, j.number})
		slices.SortStableFunc(j.opened, func(a, b openedGroup) int { return cmp.Compare(a.job, b.job) })
	}
}

// connect comes after a command has checked its input, so that bad input is
// named as such whatever the state of the server.
func (j *job) connect() error {
	if j.checking {
		return errChecked
	}
	if j.Door != Shell {
		return nil
	}
	return j.Client.Connect(j.ctx)
}

func (j *job) self() mcdata.UserID { return j.Client.Profile().User }
