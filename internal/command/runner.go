package command

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/probe"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Frontend is where commands come from.
type Frontend int

// In the shell a client lives for one command, which connects it if need be. In the others it stays online.
const (
	Shell Frontend = iota
	Headless
	Console
)

// Runner carries out commands on one client. It is safe for concurrent use.
type Runner struct {
	Frontend Frontend
	Client   *client.Client
	Keys     *keystore.Store
	// Follower reports a receiver's position for as long as the client lives. It may be nil.
	Follower *Follower
	// Emit takes the events that a command has beside its result, from any goroutine.
	Emit func(Event)
	// Stdin and Stdout are the shell's, for "send -" and "history --format".
	Stdin  io.Reader
	Stdout io.Writer

	unlock       func() (*keystore.Store, error) // opens the keys in place of Keys, for a verb that needs no profile
	checking     bool                            // only check the input: each command stops where it would connect
	receiptsSeen atomic.Int64                    // by a one-shot command
	jobs         atomic.Int64                    // how many have started

	mu     sync.Mutex     // guards the rest
	opened []openedGroup  // by this runner, in the order of their commands
	probes []*probe.Probe // under way
}

// Observe passes one of the client's events to the probes that are under way, which time them.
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
	// Lasting is true for a command that waits for people, and so may take long.
	Lasting bool
}

// Start begins a command. It returns when the server has answered it, at which point the next one may start.
func (r *Runner) Start(ctx context.Context, c *Command) Running {
	result, answered := make(chan Result, 1), make(chan bool, 1)
	j := &job{Runner: r, number: r.jobs.Add(1), ctx: ctx, command: c, args: c.args, result: Result{Command: c.Name, Tag: c.Tag}, answered: answered}
	if r.Client != nil {
		j.result.reader = j.self()
	}
	go func() {
		defer j.releaseQueue(false)
		err := c.CheckFrontend(r.Frontend)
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

// CheckFrontend refuses a command whose verb cannot run in a front end.
func (c *Command) CheckFrontend(frontend Frontend) error { return c.verb.checkFrontend(frontend) }

func (v Verb) checkFrontend(frontend Frontend) error {
	switch {
	case frontend == Shell && v.needsLastingClient:
		return Invalid("%s needs a client that stays online, and this one would exit: use it in `muster headless` or in the console", v.Name)
	case frontend == Console && v.tooVerbose:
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
	answered chan<- bool // takes whether the command is lasting
}

// releaseQueue lets the next command start. Only the first call counts.
func (j *job) releaseQueue(lasting bool) {
	select {
	case j.answered <- lasting:
	default:
	}
}

// connect brings the shell's client online. A command calls it after checking its input,
// so that bad input is reported as such even while the server is down.
func (j *job) connect() error {
	if j.checking {
		return errChecked
	}
	if j.Frontend != Shell {
		return nil
	}
	return j.Client.Connect(j.ctx)
}

func (j *job) self() mcdata.UserID { return j.Client.Profile().User }
