package ui

import (
	"context"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// maxOutput bounds the lines of output that are kept of one command. The latest stay.
const maxOutput = 500

// commandRunner runs commands in the background. All that the console asks of the server goes through it.
type commandRunner struct {
	client     *client.Client
	keys       *keystore.Store
	follower   *command.Follower
	background *background.Queue
	timeline   *timeline.Timeline
	account    *account
	views      *viewStack
	navigator  *navigator
	results    *resultReporter
	reload     func(...mcdata.MessageID) // reads the user's messages from the journal again

	queue      command.Queue // keeps messages and typed command lines in order
	savedNames []string      // of the user's saved lists and criteria
	anyStarted bool
}

// invocation is a command with the way to run it.
type invocation struct {
	command *command.Command
	invalid error // if set, the command fails with this in place of running
	ordered bool  // it waits for the ordered commands before it
	// onSetUp, if set, gets the thread of a new group that nobody has answered yet.
	onSetUp func(*timeline.Thread)
	// onDone, if set, takes the outcome in place of [resultReporter.report].
	onDone func(outcome)
}

// outcome is a command's result, with the lines that it has printed.
type outcome struct {
	command.Result
	output []string
}

// prepare makes the invocation of a request, with what the user has set in its options dialog, which may be nil.
func (r *commandRunner) prepare(request command.Request, options *optionsDialog) invocation {
	c := command.New(request)
	c.Alias = r.account.alias()
	return invocation{command: c, invalid: options.applyTo(c)}
}

// run starts a request, and reports its outcome.
func (r *commandRunner) run(request command.Request) { r.start(r.prepare(request, nil)) }

// runThen starts a request, and hands its outcome to onDone.
func (r *commandRunner) runThen(request command.Request, onDone func(outcome)) {
	v := r.prepare(request, nil)
	v.onDone = onDone
	r.start(v)
}

func (r *commandRunner) start(v invocation) {
	r.anyStarted = true
	if v.onDone == nil {
		v.onDone = r.results.report
	}
	var turn command.Turn
	if v.ordered {
		turn = r.queue.Join(v.command)
	}
	setUpBegun := func() {
		t := r.trackGroups()
		if t != nil && v.onSetUp != nil {
			v.onSetUp(t)
		}
	}
	r.background.Go(func(ctx context.Context) background.Update {
		o := r.execute(ctx, v, turn, func() { r.background.Post(setUpBegun) })
		if o.Command == command.NameSave {
			names := r.client.SavedNames()
			r.background.Post(func() { r.savedNames = names })
		}
		if o.Command == command.NameSendFile || o.Queued { // no event reports the end of an upload
			r.reload(o.Message)
		}
		return func() {
			r.trackGroups()
			r.account.refresh()
			v.onDone(o)
		}
	})
}

// await runs a request to its end, and reports nothing. It is for background work.
func (r *commandRunner) await(ctx context.Context, request command.Request) command.Result {
	return r.execute(ctx, invocation{command: command.New(request)}, command.Turn{}, func() {}).Result
}

// execute runs in the background. It calls lasting if the command goes on to wait for people.
func (r *commandRunner) execute(ctx context.Context, v invocation, turn command.Turn, lasting func()) (o outcome) {
	runner := command.Runner{Frontend: command.Console, Client: r.client, Keys: r.keys, Follower: r.follower, Emit: func(e command.Event) {
		o.output = appendBounded(o.output, e.String(), maxOutput)
	}}
	var running command.Running
	turn.Take(func(bool) {
		if v.invalid == nil {
			running = runner.Start(ctx, v.command)
		}
	})
	if v.invalid != nil {
		return outcome{Result: v.command.Failed(v.invalid)}
	}
	if running.Lasting {
		lasting()
	}
	o.Result = <-running.Result
	// Let the client's earlier events through first, or a warning could replace the result on the screen.
	r.client.Flush()
	return o
}

// trackGroups copies the user's new groups and changed criteria from the client, as events report
// those late or never. It returns the newest group that is still being set up, or nil.
func (r *commandRunner) trackGroups() (newest *timeline.Thread) {
	for _, g := range r.client.Groups() {
		t := r.timeline.Track(g)
		t.Group.Criteria = g.Criteria
		if g.State == client.SettingUp {
			newest = t
		}
	}
	return newest
}

// startFrom closes a dialog and starts its command. If the command is refused, the dialog
// comes back as it was, unless the user has moved on.
func (r *commandRunner) startFrom(d dialog, v invocation) {
	r.views.close(d)
	v.onDone = func(o outcome) { r.results.reportOrReopen(o, d) }
	r.start(v)
}

// startAndSelect starts a command that enters a group, and gives that group the focus.
func (r *commandRunner) startAndSelect(v invocation) {
	v.onSetUp, v.onDone = r.navigator.selectUnlessBusy, r.results.reportAndSelect
	r.start(v)
}

// targetOf returns the recipients of a message in a thread.
func targetOf(t *timeline.Thread) command.Target {
	if t.Section() == timeline.Standalone {
		return command.Target{Users: t.Peers}
	}
	return command.Target{Group: t.Group.ID}
}
