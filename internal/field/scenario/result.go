package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/field/report"
	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// Status is what became of a step or a test.
type Status = report.Status

// A step is skipped if an earlier one has failed. A test is skipped if none of its steps has failed, but not all have run.
const (
	Passed  = report.Passed
	Failed  = report.Failed
	Skipped = report.Skipped
)

// Milliseconds is a time as events give it.
type Milliseconds float64

func milliseconds(d time.Duration) Milliseconds { return Milliseconds(d.Microseconds()) / 1000 }

func (ms Milliseconds) duration() time.Duration {
	return time.Duration(ms * Milliseconds(time.Millisecond))
}

// StepResult is the outcome of one line for one actor.
type StepResult struct {
	File        string          `json:"file"`
	Line        int             `json:"line"`
	Text        string          `json:"text"`
	Status      Status          `json:"status"`
	Took        Milliseconds    `json:"took_ms"`
	After       Milliseconds    `json:"after_ms,omitempty"` // from what "within" counts from, to the event
	Failure     string          `json:"failure,omitempty"`
	Expected    string          `json:"expected,omitempty"`
	Got         string          `json:"got,omitempty"`
	Proof       json.RawMessage `json:"proof,omitempty"` // the result or the event
	Test        string          `json:"test,omitempty"`
	Requirement string          `json:"requirement,omitempty"`

	step *step
}

func (s *StepResult) fill(t *attempt) {
	s.Status, s.Took, s.Proof = Passed, milliseconds(t.ended.Sub(t.started)), t.proof.line
	if t.kind == expectStep && t.proof.at.After(t.since) {
		s.After = milliseconds(t.proof.at.Sub(t.since))
	}
	if t.err != nil {
		wrong, _ := errors.AsType[mismatch](t.err)
		s.Status, s.Failure, s.Expected, s.Got = Failed, t.err.Error(), wrong.expected, wrong.got
	}
}

func (s StepResult) String() string {
	line := fmt.Sprintf("%4d  %s", s.Line, plain.Line(s.Text))
	switch {
	case s.Expected != "":
		return fmt.Sprintf("FAIL%s\n          expected: %s\n          got:      %s", line, plain.Line(s.Expected), plain.Line(s.Got))
	case s.Status == Failed:
		return fmt.Sprintf("FAIL%s\n          %s", line, plain.Line(s.Failure))
	case s.After > 0:
		return fmt.Sprintf("ok  %s  (after %.1f ms)", line, s.After)
	default:
		return "ok  " + line
	}
}

func (s StepResult) failureWithLine() string {
	return fmt.Sprintf("%s:%d: %s", s.File, s.Line, s.Failure)
}

// stepResults are those of a scenario, a test or a line.
type stepResults []StepResult

func (steps stepResults) count(status Status) (n int) {
	for _, s := range steps {
		if s.Status == status {
			n++
		}
	}
	return n
}

func (steps stepResults) status() Status {
	switch {
	case steps.count(Failed) > 0:
		return Failed
	case steps.count(Skipped) > 0:
		return Skipped
	default:
		return Passed
	}
}

func (steps stepResults) failures() (texts []string) {
	for _, s := range steps {
		if s.Status == Failed {
			texts = append(texts, s.failureWithLine())
		}
	}
	return texts
}

// measurement is the time of an expected event, and its "within". Either is zero if there is none.
type measurement struct{ after, limit Milliseconds }

// measured returns the expected event that came closest to its limit, or else the slowest.
// If an event has not come at all, it returns that one's limit and no time.
func (steps stepResults) measured() (worst measurement) {
	for _, s := range steps {
		e := s.step.expect
		if e == nil || e.none || s.Status == Skipped || e.isVerbOutput() && e.within == 0 {
			continue
		}
		m := measurement{s.After, milliseconds(e.within)}
		if s.Status == Failed && s.After == 0 {
			return m
		}
		if m.isWorseThan(worst) {
			worst = m
		}
	}
	return worst
}

func (m measurement) isWorseThan(other measurement) bool {
	if m.limit > 0 && other.limit > 0 {
		return m.after/m.limit > other.after/other.limit
	}
	return m.limit > 0 || other.limit == 0 && m.after > other.after
}

// TestResult is the outcome of a named test.
type TestResult struct {
	File        string       `json:"file"`
	Line        int          `json:"line"`
	Requirement string       `json:"requirement,omitempty"`
	Title       string       `json:"title"`
	Status      Status       `json:"status"`
	Took        Milliseconds `json:"took_ms"`
	// Measured is the time of the expected event that came closest to its Limit.
	Measured Milliseconds `json:"measured_ms,omitempty"`
	Limit    Milliseconds `json:"limit_ms,omitempty"`
	Failure  string       `json:"failure,omitempty"` // the first

	steps stepResults
}

func testResultOf(b *block, all stepResults, took time.Duration) TestResult {
	first, lastLine := b.lines[0].steps[0], b.lines[len(b.lines)-1]
	steps := all[first.index : lastLine.steps[len(lastLine.steps)-1].index+1]
	m := steps.measured()
	result := TestResult{
		File: b.test.file, Line: b.test.number, Requirement: b.test.requirement, Title: b.test.title,
		Status: steps.status(), Took: milliseconds(took), Measured: m.after, Limit: m.limit, steps: steps,
	}
	failures := steps.failures()
	if len(failures) > 0 {
		result.Failure = failures[0]
	}
	return result
}

func testName(requirement, title string) string {
	return strings.TrimPrefix(requirement+": "+title, ": ")
}

func (t TestResult) String() string {
	verdict := map[Status]string{Passed: "pass", Failed: "FAIL", Skipped: "skip"}[t.Status]
	line := plain.Line(fmt.Sprintf("%s  test  %s", verdict, testName(t.Requirement, t.Title)))
	if t.Measured > 0 {
		line += fmt.Sprintf("  (measured %.1f ms)", t.Measured)
	}
	return line + "\n"
}

// Result is the outcome of one file.
type Result struct {
	File    string
	Started time.Time
	Took    time.Duration
	Servers []string // where the actors signed on
	Steps   stepResults
	Tests   []TestResult
	Err     error // one that belongs to no step, such as a server out of reach

	scenario *Scenario // nil if the file was not played
	evidence *evidence
}

func (s *Scenario) newResult() Result {
	r := Result{File: s.path, Started: time.Now(), scenario: s}
	for _, b := range s.blocks {
		for _, l := range b.lines {
			for _, step := range l.steps {
				result := StepResult{File: l.file, Line: l.number, Text: step.text, Status: Skipped, step: step}
				if b.test != nil {
					result.Test, result.Requirement = b.test.title, b.test.requirement
				}
				r.Steps = append(r.Steps, result)
			}
		}
	}
	return r
}

// Failure returns nil if the scenario has passed.
func (r Result) Failure() (errs error) {
	for _, text := range r.Steps.failures() {
		errs = errors.Join(errs, errors.New(text))
	}
	return errors.Join(errs, r.Err)
}

type totals struct {
	Passed  int `json:"passed"`
	Failed  int `json:"failed"`
	Skipped int `json:"skipped"`
}

func (t totals) String() string {
	return fmt.Sprintf("%d passed, %d failed, %d skipped", t.Passed, t.Failed, t.Skipped)
}

func (r Result) stepTotals() totals {
	return totals{r.Steps.count(Passed), r.Steps.count(Failed), r.Steps.count(Skipped)}
}

func (r Result) testTotals() totals {
	counts := map[Status]int{}
	for _, t := range r.Tests {
		counts[t.Status]++
	}
	return totals{counts[Passed], counts[Failed], counts[Skipped]}
}

// MarshalJSON gives the totals.
func (r Result) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		File string `json:"file"`
		OK   bool   `json:"ok"`
		totals
		Took  Milliseconds `json:"took_ms"`
		Tests totals       `json:"tests,omitzero"`
	}{r.File, r.Failure() == nil, r.stepTotals(), milliseconds(r.Took), r.testTotals()})
}

func (r Result) String() string {
	verdict := "PASS"
	if r.Failure() != nil {
		verdict = "FAIL"
	}
	line := fmt.Sprintf("%s  %s: %s in %.1f s", verdict, r.File, r.stepTotals(), r.Took.Seconds())
	if len(r.Tests) > 0 {
		line += fmt.Sprintf("; tests: %s", r.testTotals())
	}
	return plain.Line(line)
}
