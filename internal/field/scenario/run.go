package scenario

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/command"
)

// run is a scenario under way.
type run struct {
	*Scenario
	show       func(Step)
	stop       context.CancelFunc
	background sync.WaitGroup
	mark       time.Time // what "within" counts from

	mu     sync.Mutex
	report Report
}

// Run plays a scenario that has passed [Scenario.Check], up to its first failure.
// It shows each step as it ends, and leaves each actor's emergency state as it found it.
func (s *Scenario) Run(parent context.Context, show func(Step)) Report {
	ctx, stop := context.WithCancel(parent)
	defer stop()
	r := &run{Scenario: s, show: show, stop: stop, report: Report{File: s.path, Started: time.Now()}}
	for _, step := range s.steps {
		r.report.Steps = append(r.report.Steps, Step{File: s.path, Line: step.line, Text: step.text, Status: Skipped})
	}
	if r.report.Err = r.connect(ctx); r.report.Err == nil {
		r.mark = time.Now()
		for i := 0; i < len(s.steps) && ctx.Err() == nil; i++ {
			r.play(ctx, i)
		}
		r.background.Wait()
	}
	if parent.Err() != nil {
		r.report.Err = errors.New("interrupted before the scenario had ended")
	}
	r.report.Err = errors.Join(r.report.Err, r.tidy(context.WithoutCancel(ctx)))
	r.report.Took = time.Since(r.report.Started)
	return r.report
}

func (r *run) connect(ctx context.Context) error {
	for _, a := range r.actors {
		if err := a.connect(ctx); err != nil {
			return fmt.Errorf("%s:%d: %s cannot come online: %w; try `muster doctor --profile %s`", r.path, a.line, a.name, err, a.name)
		}
	}
	return nil
}

func (r *run) tidy(ctx context.Context) (faults error) {
	for _, a := range r.actors {
		if !a.declares || r.mark.IsZero() {
			continue
		}
		err := a.connect(ctx)
		if err == nil && a.runner.Client.InEmergency() {
			err = a.runner.Client.CancelEmergency(ctx)
		}
		if err != nil {
			faults = errors.Join(faults, fmt.Errorf("%s may still be in an emergency; end it with `muster emergency cancel --profile %s`: %w", a.name, a.name, err))
		}
	}
	for _, a := range r.actors {
		faults = errors.Join(faults, a.disconnect())
	}
	return faults
}

// ending waits for a step that has begun, and returns the event that proves it.
type ending func() (event, error)

func ended(proof event, err error) ending { return func() (event, error) { return proof, err } }

func (r *run) play(ctx context.Context, i int) {
	step, started, mark := r.steps[i], time.Now(), r.mark
	end := r.begin(ctx, step)
	finish := func() {
		proof, err := end()
		if err == nil || ctx.Err() == nil { // else it was cut short by another step's failure
			r.record(i, time.Since(started), proof, mark, err)
		}
	}
	if step.background {
		r.background.Go(finish)
	} else {
		finish()
	}
	switch {
	case step.isVerb():
		r.mark = started
	case step.expect == nil:
		r.mark = time.Now()
	}
}

func (r *run) begin(ctx context.Context, s *step) ending {
	a := s.actor
	words, err := s.variables.expandAll(s.words, r.recall)
	switch {
	case err != nil:
		return ended(event{}, err)
	case a == nil:
		return ended(event{}, pause(ctx, s.pause))
	case s.link == "online":
		return ended(event{}, a.connect(ctx))
	case s.link == "offline":
		return ended(event{}, a.disconnect())
	case s.expect != nil:
		e, err := parseExpectation(words[1:])
		if err != nil {
			return ended(event{}, err)
		}
		return ended(a.meet(ctx, e, r.mark))
	case a.runner == nil:
		return ended(event{}, fmt.Errorf("%s is offline; put `%s: online` before this line", a.name, a.name))
	case s.move != nil:
		c := a.runner.Client
		return func() (event, error) { return event{}, s.move.play(ctx, c) }
	default:
		return a.start(ctx, words, s.judged)
	}
}

// start returns once the server has answered, as the next line of `muster headless` would.
func (a *actor) start(ctx context.Context, words []string, judged bool) ending {
	c, err := command.Parse(words)
	if err != nil {
		return ended(event{}, err)
	}
	a.forget("result") // so that "expect result" means this one
	runner := a.runner
	running := runner.Start(ctx, c)
	return func() (event, error) {
		result := <-running.Result
		runner.Client.Flush()
		proof := eventOf(result)
		a.remember(proof)
		if a.hear(result); result.OK || judged {
			return proof, nil
		}
		return proof, mismatch{c.Name + " to succeed", "the error: " + result.Err().Error()}
	}
}

func (r *run) record(i int, took time.Duration, proof event, mark time.Time, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	step := &r.report.Steps[i]
	step.Status, step.Took, step.Proof = Passed, milliseconds(took), proof.line
	if r.steps[i].expect != nil && proof.at.After(mark) {
		step.After = milliseconds(proof.at.Sub(mark))
	}
	if err != nil {
		wrong, _ := errors.AsType[mismatch](err)
		step.Status, step.Failure, step.Expected, step.Got = Failed, err.Error(), wrong.expected, wrong.got
		r.stop()
	}
	r.show(*step)
}

func milliseconds(length time.Duration) float64 { return float64(length.Microseconds()) / 1000 }
