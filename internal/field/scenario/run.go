package scenario

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// OnFailure says how a scenario goes on after a line has failed.
type OnFailure string

// The choices.
const (
	Stop OnFailure = "stop"
	// NextTest ends the named test that has the line. Outside a test it stops the scenario.
	NextTest OnFailure = "next-test"
	NextLine OnFailure = "next-line"
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (o *OnFailure) UnmarshalText(text []byte) error {
	*o = OnFailure(text)
	return oneOf("choice", string(text), []string{string(Stop), string(NextTest), string(NextLine)})
}

// Options are those of [Scenario.Run].
type Options struct {
	OnFailure OnFailure // NextTest if it is empty
	// KeepEvidence records the signalling and the measurements that [Page] needs.
	KeepEvidence bool
	// These are called as each step and each named test ends, one call at a time.
	OnStep func(StepResult)
	OnTest func(TestResult)
}

// run is a scenario under way. One goroutine plays its lines in order. Steps run on
// goroutines of their own, and share only the result, the evidence and the inboxes.
type run struct {
	*Scenario
	options  Options
	evidence *evidence // nil unless it is kept
	whole    *scope
	// since is what "within" counts from: the start of the latest verb or link step, or the end of a later wait, move, online or offline.
	since    time.Time
	triggers []trigger // the start of the run or of the latest test, and each verb since

	mu     sync.Mutex
	result Result
}

// scope is the scenario as a whole, or one test: what a failure ends, and what waits for its background lines.
type scope struct {
	ctx        context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

func newScope(parent context.Context) *scope {
	ctx, stop := context.WithCancel(parent)
	return &scope{ctx: ctx, stop: stop}
}

// Run plays a scenario that has passed [Scenario.Check]. It ends each emergency state that it has begun.
func (s *Scenario) Run(ctx context.Context, options Options) Result {
	r := &run{Scenario: s, options: options, whole: newScope(ctx), result: s.newResult()}
	defer r.whole.stop()
	if options.KeepEvidence {
		r.evidence = newEvidence(s)
	}
	err := r.connectAll(ctx)
	started := err == nil
	if !started {
		r.whole.stop()
	}
	r.since = time.Now()
	r.triggers = []trigger{{at: r.since}}
	for _, b := range s.blocks {
		if b.test == nil {
			r.playLines(r.whole, b.lines)
		} else {
			err = errors.Join(err, r.playTest(b))
		}
	}
	r.whole.background.Wait()
	if ctx.Err() != nil {
		err = errors.New("interrupted before the scenario had ended")
	}
	r.result.Err = errors.Join(err, r.tearDown(context.WithoutCancel(ctx), started))
	r.result.Took, r.result.evidence = time.Since(r.result.Started), r.evidence
	return r.result
}

func (r *run) connectAll(ctx context.Context) error {
	for _, a := range r.actors {
		if a.impaired {
			a.tapConnections(a.link.Wrap)
		}
		if err := r.connect(ctx, a); err != nil {
			return fmt.Errorf("%s: %s cannot come online: %w; try `muster doctor --profile %s`", a.declared, a.name, err, a.name)
		}
		server := a.runner.Client.Server()
		if !slices.Contains(r.result.Servers, server) {
			r.result.Servers = append(r.result.Servers, server)
		}
	}
	return nil
}

func (r *run) connect(ctx context.Context, a *actor) error {
	return a.connect(ctx, func(received event) { r.evidence.observe(a, received) })
}

// playTest returns an error if the actors cannot be made ready for the next test.
func (r *run) playTest(b *block) (err error) {
	sc := newScope(r.whole.ctx)
	defer sc.stop()
	before, started := r.actorStates(), time.Now()
	r.playLines(sc, b.lines)
	sc.background.Wait()

	r.mu.Lock()
	result := testResultOf(b, r.result.Steps, time.Since(started))
	r.result.Tests = append(r.result.Tests, result)
	r.options.OnTest(result)
	r.mu.Unlock()

	if r.whole.ctx.Err() != nil {
		return nil
	}
	if result.Status == Failed {
		err = r.restore(r.whole.ctx, before)
	}
	if err != nil {
		r.whole.stop()
		return fmt.Errorf("%s: after this test had failed, %w", b.test.location, err)
	}
	// What one test has left over must not pass or fail the next.
	for _, a := range r.actors {
		if a.runner != nil {
			a.runner.Client.Flush()
		}
		a.inbox.discardAll()
	}
	r.since = time.Now()
	r.triggers = []trigger{{at: r.since}}
	return nil
}

func (r *run) playLines(sc *scope, lines []*line) {
	for _, l := range lines {
		if sc.ctx.Err() != nil {
			return
		}
		r.playLine(sc, l)
	}
}

// completion waits for a step that has begun, and returns the event that proves it.
type completion func() (event, error)

func completed(proof event, err error) completion { return func() (event, error) { return proof, err } }

// attempt is a step under way.
type attempt struct {
	*step
	started, ended time.Time
	since          time.Time
	trigger        trigger
	complete       completion

	proof     event
	err       error
	cancelled bool // by another step's failure, or by the user
}

func (t *attempt) wait(ctx context.Context) {
	t.proof, t.err = t.complete()
	t.ended, t.cancelled = time.Now(), t.err != nil && ctx.Err() != nil
}

func (r *run) playLine(sc *scope, l *line) {
	started, kind := time.Now(), l.steps[0].kind
	attempts := make([]*attempt, len(l.steps))
	var running sync.WaitGroup
	for i, s := range l.steps {
		t := &attempt{step: s, started: started, since: r.since, trigger: s.triggerAt(started)}
		attempts[i] = t
		running.Go(func() {
			t.complete = r.begin(sc.ctx, s)
			if !l.background {
				t.wait(sc.ctx)
			}
		})
	}
	running.Wait()

	for _, t := range attempts {
		if kind == expectStep {
			t.trigger = r.triggerOf(t.proof)
		}
		if l.background {
			sc.background.Go(func() {
				t.wait(sc.ctx)
				r.record(sc, t)
			})
		} else {
			r.record(sc, t)
		}
	}
	switch kind {
	case verbStep:
		r.since, r.triggers = started, append(r.triggers, l.steps[0].triggerAt(started))
	case linkStep:
		r.since = started // what was held may arrive before the step has returned
	case expectStep:
	default:
		r.since = time.Now()
	}
}

// triggerOf returns the latest verb before an event, or the very latest if no event has come.
func (r *run) triggerOf(e event) trigger {
	for _, t := range slices.Backward(r.triggers) {
		if e.at.IsZero() || t.at.Before(e.at) {
			return t
		}
	}
	return r.triggers[0]
}

func (s *step) triggerAt(started time.Time) trigger {
	t := trigger{at: started, actor: s.actor}
	if s.kind == verbStep {
		t.verb = s.words[0]
	}
	return t
}

// begin does the part of a step that the next line has to wait for, even if the step is in the background.
func (r *run) begin(ctx context.Context, s *step) completion {
	a := s.actor
	r.evidence.noteStart(s)
	words, err := s.variables.expandAll(s.words, r.recall)
	switch {
	case err != nil:
		return completed(event{}, err)
	case s.kind == waitStep:
		return completed(event{}, pause(ctx, s.pause))
	case s.kind == linkStep:
		r.setLink(a, s.condition)
		return completed(event{}, nil)
	case (s.kind == onlineStep || s.kind == offlineStep) && a.link.Condition().Down:
		return completed(event{}, fmt.Errorf("%s cannot sign on or off while its link is down; put `%[1]s: link up` before this line", a.name))
	case s.kind == onlineStep:
		return completed(event{}, r.connect(ctx, a))
	case s.kind == offlineStep:
		return completed(event{}, a.disconnect())
	case s.kind == expectStep:
		e, err := parseExpectation(words[1:])
		if err != nil {
			return completed(event{}, err)
		}
		return completed(a.expect(ctx, e, r.since))
	case a.runner == nil:
		return completed(event{}, fmt.Errorf("%s is offline; put `%[1]s: online` before this line", a.name))
	case s.kind == moveStep:
		c := a.runner.Client
		return func() (event, error) { return event{}, s.move.play(ctx, a, c, r.evidence.positionReporter(a)) }
	default:
		return a.startVerb(ctx, s, words)
	}
}

// record leaves a step that was cancelled as skipped.
func (r *run) record(sc *scope, t *attempt) {
	if t.cancelled {
		return
	}
	r.evidence.addStep(t)
	r.mu.Lock()
	defer r.mu.Unlock()
	result := &r.result.Steps[t.index]
	result.fill(t)
	r.options.OnStep(*result)
	switch {
	case t.err == nil, r.options.OnFailure == NextLine:
	case r.options.OnFailure == Stop:
		r.whole.stop()
	default:
		sc.stop()
	}
}
