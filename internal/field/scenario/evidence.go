package scenario

import (
	"encoding/json"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/field/impair"
	"github.com/adhoc-mcx/muster/internal/field/report"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/mcdata"
)

// evidence is what a run keeps for its report page. It is safe for concurrent use.
// A nil one keeps nothing, so a run without a report pays nothing for it.
type evidence struct {
	taps map[*actor]*tap

	mu                        sync.Mutex
	events, probes, positions []report.Sample
	tracks                    []*report.Track
	linkChanges               []linkChange
	ladders                   map[*step]report.Ladder // of failed steps
	// unplaced are the actors whose first move or locate is yet to come. Until then
	// their profile may hold a position from an earlier run, anywhere on Earth.
	unplaced map[*actor]bool
}

// tap holds an actor's latest SIP and MSRP, with credentials masked.
type tap struct {
	recorder *trace.Recorder
	frames   trace.Memory
}

type linkChange struct {
	at        time.Time
	actor     *actor
	condition impair.Condition
}

// trigger is the start of a verb, or of a test that has had none yet. The ladder of a failure begins there.
type trigger struct {
	at    time.Time
	actor *actor // nil if there is none
	verb  string
}

func newEvidence(s *Scenario) *evidence {
	e := &evidence{taps: map[*actor]*tap{}, ladders: map[*step]report.Ladder{}, unplaced: map[*actor]bool{}}
	for _, step := range s.steps {
		if step.givesPosition() {
			e.unplaced[step.actor] = true
		}
	}
	for _, a := range s.actors {
		t := &tap{}
		t.recorder = trace.NewRecorder(&t.frames)
		a.tapConnections(t.recorder.Wrap)
		e.taps[a] = t
	}
	return e
}

func (s *step) givesPosition() bool {
	return s.kind == moveStep || s.kind == verbStep && s.words[0] == "locate"
}

// noteStart is told of each step as it begins.
func (e *evidence) noteStart(s *step) {
	if e == nil || !s.givesPosition() {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.unplaced, s.actor)
}

// placed returns a sample without its position if that is from before the run. The caller holds mu.
func (e *evidence) placed(a *actor, s report.Sample) report.Sample {
	if e.unplaced[a] {
		s.Position = nil
	}
	return s
}

// observe takes the measurements from an actor's probe events.
func (e *evidence) observe(a *actor, received event) {
	if e == nil || received.kind() != "probe" {
		return
	}
	var round struct {
		Sent       time.Time
		Location   *mcdata.Location
		Recipients []struct {
			Delivery Milliseconds `json:"delivery_ms"`
			Lost     string
		}
	}
	_ = json.Unmarshal(received.line, &round) // a probe has just written it
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, r := range round.Recipients {
		sample := report.Sample{Time: round.Sent, Latency: r.Delivery.duration(), Lost: r.Lost != "", Position: round.Location}
		e.probes = append(e.probes, e.placed(a, sample))
	}
}

// positionReporter returns the function that takes the measurements of one move.
func (e *evidence) positionReporter(a *actor) func(report.Sample) {
	if e == nil {
		return func(report.Sample) {}
	}
	return func(s report.Sample) {
		e.mu.Lock()
		defer e.mu.Unlock()
		track := e.trackOf(a)
		track.Points = append(track.Points, *s.Position)
		e.positions = append(e.positions, s)
	}
}

func (e *evidence) trackOf(a *actor) *report.Track {
	for _, track := range e.tracks {
		if track.Name == a.name {
			return track
		}
	}
	track := &report.Track{Name: a.name}
	e.tracks = append(e.tracks, track)
	return track
}

func (e *evidence) addLinkChange(a *actor, c impair.Condition) {
	if e == nil || c == a.link.Condition() {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.linkChanges = append(e.linkChanges, linkChange{time.Now(), a, c})
}

func (e *evidence) addStep(t *attempt) {
	if e == nil {
		return
	}
	sample, measured := sampleOf(t)
	e.mu.Lock()
	defer e.mu.Unlock()
	if measured {
		e.events = append(e.events, e.placed(t.actor, sample))
	}
	if t.err != nil && t.actor != nil && len(e.ladders) < report.MaxFailures {
		e.ladders[t.step] = e.ladderOf(t)
	}
}

// sampleOf reports false for a step that has not timed an event from the network.
func sampleOf(t *attempt) (report.Sample, bool) {
	if t.kind != expectStep || t.expect.none || t.expect.isVerbOutput() {
		return report.Sample{}, false
	}
	sample := report.Sample{Time: t.since, Lost: t.proof.at.IsZero()}
	if !sample.Lost {
		sample.Latency = t.proof.at.Sub(t.since)
	}
	if t.actor.runner != nil {
		sample.Position = t.actor.runner.Client.Position()
	}
	return sample, sample.Lost || sample.Latency > 0
}

// outages returns the times for which links were cut or slowed. The end of a run restores every link.
func (e *evidence) outages() (outages []report.Outage) {
	open := map[*actor]int{}
	for _, change := range e.linkChanges {
		if i, ok := open[change.actor]; ok {
			outages[i].End = change.at
			delete(open, change.actor)
		}
		if change.condition != (impair.Condition{}) {
			open[change.actor] = len(outages)
			outages = append(outages, report.Outage{Label: change.actor.name + ": " + change.condition.String(), Start: change.at})
		}
	}
	return outages
}
