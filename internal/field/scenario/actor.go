package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/impair"
)

const (
	// The times of an "expect" and of an "expect no" that have no "within".
	defaultTimeout = 5 * time.Second
	defaultSilence = time.Second
	// reconnectTimeout is enough for a client to give up a dead link, and then wait its longest before it dials.
	reconnectTimeout = 30 * time.Second
	retryInterval    = 200 * time.Millisecond
)

// actor is one profile, with a client of its own.
type actor struct {
	name     string
	declared location // where it first appears
	manual   bool
	impaired bool // some line cuts or slows its link
	// startsEmergency is set if the scenario puts it into an emergency that it was not in before.
	startsEmergency bool
	config          client.Config

	runner *command.Runner // nil while it is offline
	// answered is closed once the server has answered its latest verb. The next verb waits for that, to keep their order.
	answered chan struct{}
	inbox    *inbox
	link     impair.Link
	wasCut   atomic.Bool // its link has been down since its latest position report got through
}

// tapConnections adds a wrapper beneath those that the actor's connections have already.
func (a *actor) tapConnections(inner func(net.Conn) net.Conn) {
	outer := a.config.WrapConn
	if outer == nil {
		a.config.WrapConn = inner
		return
	}
	a.config.WrapConn = func(conn net.Conn) net.Conn { return outer(inner(conn)) }
}

// connect passes each event to observe, as well as to the inbox.
func (a *actor) connect(ctx context.Context, observe func(event)) (err error) {
	if a.runner != nil {
		return nil
	}
	receive := func(e command.Event) {
		if e != nil {
			received := eventOf(e)
			observe(received)
			a.inbox.add(received)
		}
	}
	config := a.config
	runner := &command.Runner{Frontend: command.Headless, Keys: config.Keys, Emit: receive}
	config.ManualAnswer, config.ManualDownload = a.manual, a.manual
	config.OnEvent = func(e client.Event) {
		runner.Observe(e)
		receive(command.EventOf(e, config.Profile.User))
	}
	runner.Client, err = client.New(config)
	if err != nil {
		return err
	}
	runner.Follower = command.NewEventFollower(runner.Client, receive)
	if err := runner.Client.Connect(ctx); err != nil {
		return errors.Join(err, runner.Client.Close())
	}
	a.runner = runner
	runner.Client.Flush()
	a.inbox.discard("connection")
	return nil
}

func (a *actor) disconnect() error {
	if a.runner == nil {
		return nil
	}
	runner := a.runner
	a.runner = nil
	runner.Follower.Stop()
	return runner.Client.Close()
}

func (a *actor) inEmergency() bool { return a.runner != nil && a.runner.Client.InEmergency() }

// endEmergency gives a client whose link was cut the time to reconnect.
func (a *actor) endEmergency(ctx context.Context) error {
	deadline := time.Now().Add(reconnectTimeout)
	for a.inEmergency() {
		err := a.runner.Client.CancelEmergency(ctx)
		if !a.impaired || !errors.Is(err, client.ErrUnreachable) || time.Now().After(deadline) {
			return err
		}
		if err := pause(ctx, retryInterval); err != nil {
			return err
		}
	}
	return nil
}

// awaitReconnection returns at once unless the client knows that it has lost its link.
func (a *actor) awaitReconnection(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, reconnectTimeout)
	defer cancel()
	for a.runner != nil && a.inbox.isDisconnected() {
		if pause(ctx, retryInterval) != nil {
			return fmt.Errorf("it has not reconnected in %s", reconnectTimeout)
		}
	}
	return nil
}

// mismatch is the failure of an expectation.
type mismatch struct{ expected, got string }

func (m mismatch) Error() string { return "expected " + m.expected + ", but got " + m.got }

// expect returns the event that matches. Its "within" counts from since.
func (a *actor) expect(ctx context.Context, e *expectation, since time.Time) (event, error) {
	if e.none {
		return a.expectNone(ctx, e)
	}
	deadline := time.Now().Add(defaultTimeout)
	if e.within > 0 {
		deadline = since.Add(e.within)
	}
	found, ok := a.inbox.await(ctx, e, deadline)
	switch {
	case ctx.Err() != nil:
		return found, ctx.Err()
	case !ok:
		return found, mismatch{e.String(), a.inbox.describeInstead(e)}
	case found.at.After(deadline):
		return found, mismatch{e.String(), fmt.Sprintf("it only after %s", found.at.Sub(since).Round(time.Microsecond))}
	default:
		a.inbox.remember(found)
		return found, nil
	}
}

func (a *actor) expectNone(ctx context.Context, e *expectation) (event, error) {
	found, ok := a.inbox.await(ctx, e, time.Now().Add(cmp.Or(e.within, defaultSilence)))
	switch {
	case ok:
		return found, mismatch{e.String(), e.describe(found)}
	case a.runner != nil && a.inbox.isDisconnected() && !a.link.Condition().Down:
		return found, mismatch{e.String(), "a lost link to the server, so the silence proves nothing"}
	default:
		return found, ctx.Err()
	}
}

// startVerb returns once the server has answered, as the next line of `muster headless` would.
// A verb in the background does not wait for that while the link is down, or no line could bring the link up again.
func (a *actor) startVerb(ctx context.Context, s *step, words []string) completion {
	c, err := command.Parse(words)
	if err != nil {
		return completed(event{}, err)
	}
	a.inbox.discard("result") // so that "expect result" means this one
	runner, previous, answered := a.runner, a.answered, make(chan struct{})
	a.answered = answered
	var running command.Running
	go func() {
		defer close(answered)
		if previous != nil {
			<-previous
		}
		running = runner.Start(ctx, c)
	}()
	if !s.line.background || !a.link.Condition().Down {
		<-answered
	}
	return func() (event, error) {
		<-answered
		result := <-running.Result
		runner.Client.Flush()
		proof := eventOf(result)
		a.inbox.remember(proof)
		a.inbox.add(proof)
		if result.OK || s.mayFail {
			return proof, nil
		}
		return proof, mismatch{c.Name + " to succeed", "the error: " + result.Err().Error()}
	}
}
