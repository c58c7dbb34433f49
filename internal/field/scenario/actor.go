package scenario

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
)

// The times of an expectation that has no "within".
const (
	defaultPatience = 5 * time.Second
	defaultSilence  = time.Second
)

// actor is one profile, with a client of its own.
type actor struct {
	name   string
	line   int // where it first appears
	manual bool
	last   *step // its latest verb, while parsing
	config client.Config

	runner *command.Runner // nil while it is offline
	// declares is set if the scenario puts it into an emergency that it was not in before.
	declares bool

	mu       sync.Mutex
	inbox    []event // those that no expectation has taken, oldest first
	changed  chan struct{}
	latest   map[string]string // for ${ACTOR.FIELD}
	linkDown bool
}

func (a *actor) declare(words []string) error {
	switch strings.Join(words, "=") {
	case "", "--accept=auto":
	case "--accept=manual":
		a.manual = true
	default:
		return errors.New("the form is: actor NAME [--accept auto|manual]")
	}
	return nil
}

func (a *actor) connect(ctx context.Context) (err error) {
	if a.runner != nil {
		return nil
	}
	config := a.config
	runner := &command.Runner{Door: command.Headless, Keys: config.Keys, Emit: a.hear}
	config.ManualAnswer, config.ManualDownload = a.manual, a.manual
	config.OnEvent = func(e client.Event) {
		runner.Observe(e)
		a.hear(command.EventOf(e, config.Profile.User))
	}
	if runner.Client, err = client.New(config); err != nil {
		return err
	}
	if err := runner.Client.Connect(ctx); err != nil {
		return errors.Join(err, runner.Client.Close())
	}
	a.runner = runner
	runner.Client.Flush()
	a.forget("connection")
	return nil
}

func (a *actor) disconnect() error {
	runner := a.runner
	if a.runner = nil; runner == nil {
		return nil
	}
	return runner.Client.Close()
}

func (a *actor) hear(e command.Event) {
	if e == nil {
		return
	}
	heard := eventOf(e)
	a.mu.Lock()
	defer a.mu.Unlock()
	if heard.kind() == "connection" {
		a.linkDown = heard.get("state") != string(client.Online)
	}
	a.inbox = append(a.inbox, heard)
	close(a.changed)
	a.changed = make(chan struct{})
}

func (a *actor) forget(kind string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.inbox = slices.DeleteFunc(a.inbox, func(e event) bool { return e.kind() == kind })
}

func (a *actor) remember(e event) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for field := range standIns {
		if value := text(e.get(field)); value != "" {
			a.latest[field] = value
		}
	}
}

// take removes the earliest event that matches, and waits for one until a deadline.
func (a *actor) take(ctx context.Context, e *expectation, deadline time.Time) (event, bool) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	for {
		last := ctx.Err() != nil
		a.mu.Lock()
		changed := a.changed
		if i := slices.IndexFunc(a.inbox, e.matches); i >= 0 {
			defer a.mu.Unlock()
			found := a.inbox[i]
			a.inbox = slices.Delete(a.inbox, i, i+1)
			return found, true
		}
		a.mu.Unlock()
		if last {
			return event{}, false
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// mismatch is the failure of an expectation.
type mismatch struct{ expected, got string }

func (m mismatch) Error() string { return "expected " + m.expected + ", but got " + m.got }

// meet returns the event that was expected. Its "within" counts from a mark: when the latest verb began.
func (a *actor) meet(ctx context.Context, e *expectation, mark time.Time) (event, error) {
	if e.none {
		return a.hearNothing(ctx, e)
	}
	deadline := time.Now().Add(defaultPatience)
	if e.within > 0 {
		deadline = mark.Add(e.within)
	}
	found, ok := a.take(ctx, e, deadline)
	switch {
	case ctx.Err() != nil:
		return found, ctx.Err()
	case !ok:
		return found, mismatch{e.String(), a.instead(e)}
	case found.at.After(deadline):
		return found, mismatch{e.String(), fmt.Sprintf("it only after %s", found.at.Sub(mark).Round(time.Microsecond))}
	default:
		a.remember(found)
		return found, nil
	}
}

func (a *actor) hearNothing(ctx context.Context, e *expectation) (event, error) {
	silence := e.within
	if silence == 0 {
		silence = defaultSilence
	}
	found, ok := a.take(ctx, e, time.Now().Add(silence))
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case ok:
		return found, mismatch{e.String(), e.describe(found)}
	case a.linkDown && a.runner != nil:
		return found, mismatch{e.String(), "a lost link to the server, so the silence proves nothing"}
	default:
		return found, ctx.Err()
	}
}

// instead shows the latest events of the expected kind, or else of any.
func (a *actor) instead(e *expectation) string {
	const most = 3
	a.mu.Lock()
	defer a.mu.Unlock()
	var alike, others []string
	for _, got := range slices.Backward(a.inbox) {
		if got.kind() == e.kind && len(alike) < most {
			alike = slices.Insert(alike, 0, e.describe(got))
		} else if got.kind() != "result" && len(others) < most {
			others = slices.Insert(others, 0, e.describe(got))
		}
	}
	switch {
	case alike != nil:
		return strings.Join(alike, "; ")
	case others != nil:
		return "no " + e.kind + ", only " + strings.Join(others, "; ")
	default:
		return "nothing"
	}
}
