package scenario

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/impair"
	"github.com/adhoc-mcx/muster/internal/field/report"
	"github.com/adhoc-mcx/muster/internal/field/trace"
)

// The lanes of a ladder. The third is used if another actor's verb came before the step.
const (
	triggerLane = iota
	serverLane
	receiverLane
)

// ladderOf draws the signalling from the verb before it to a step's failure. The caller holds e.mu.
func (e *evidence) ladderOf(t *attempt) report.Ladder {
	ladder := report.Ladder{Lanes: []string{t.actor.name, "server"}}
	failedLane, omitted := triggerLane, 0
	if sender := t.trigger.actor; sender != nil && sender != t.actor {
		ladder.Lanes, failedLane = []string{sender.name, "server", t.actor.name}, receiverLane
		omitted += e.addRungs(&ladder, t, sender, triggerLane)
	}
	omitted += e.addRungs(&ladder, t, t.actor, failedLane)
	ladder.Rungs = append(ladder.Rungs, report.Rung{Time: t.ended, Kind: report.FailureNote, From: failedLane, Text: fmt.Sprintf("line %d fails", t.line.number)})
	ladder.Caption = "SIP and MSRP as each device sent and received them, up to the failure."
	if slices.ContainsFunc(ladder.Rungs, func(r report.Rung) bool { return r.Kind == report.Undelivered }) {
		ladder.Caption += " An arrow that ends in a cross was sent while the link was down."
	}
	if omitted > 0 {
		ladder.Caption += fmt.Sprintf(" Keep-alives and position reports are left out (%d frames).", omitted)
	}
	return ladder
}

// addRungs adds one actor's frames and link changes. It returns how many routine frames it has left out.
func (e *evidence) addRungs(ladder *report.Ladder, t *attempt, a *actor, lane int) (omitted int) {
	start, end := t.trigger.at, t.ended
	ladder.Rungs = append(ladder.Rungs, e.linkNotes(a, lane, start, end)...)

	aboutPositions := a == t.actor && t.kind == moveStep || a == t.trigger.actor && t.trigger.verb == "locate"
	tap := e.taps[a]
	tap.recorder.Flush()
	routine := map[string]bool{} // by transaction
	for _, f := range tap.frames.Frames() {
		if f.Time.Before(start) || f.Time.After(end) {
			continue
		}
		summary := decode.Summary(f)
		if f.IsKeepAlive() || !aboutPositions && summary == "MESSAGE: position" || routine[f.Transaction()] {
			routine[f.Transaction()] = true
			omitted++
			continue
		}
		rung := report.Rung{Time: f.Time, Kind: kindOf(f), From: serverLane, To: lane, Text: summary}
		if f.Direction == trace.Sent {
			rung.From, rung.To = lane, serverLane
			if e.conditionAt(a, f.Time).Down {
				rung.Kind = report.Undelivered
			}
		}
		ladder.Rungs = append(ladder.Rungs, rung)
	}
	return omitted
}

// linkNotes marks a link that is impaired at the start, and each change up to the end.
func (e *evidence) linkNotes(a *actor, lane int, start, end time.Time) (notes []report.Rung) {
	condition := e.conditionAt(a, start)
	if condition != (impair.Condition{}) {
		notes = append(notes, report.Rung{Time: start, Kind: report.Note, From: lane, Text: condition.String()})
	}
	for _, change := range e.linkChanges {
		if change.actor == a && change.at.After(start) && !change.at.After(end) {
			notes = append(notes, report.Rung{Time: change.at, Kind: report.Note, From: lane, Text: change.condition.String()})
		}
	}
	return notes
}

func (e *evidence) conditionAt(a *actor, at time.Time) (condition impair.Condition) {
	for _, change := range e.linkChanges {
		if change.actor == a && !change.at.After(at) {
			condition = change.condition
		}
	}
	return condition
}

var statusLine = regexp.MustCompile(`^(?:SIP/2\.0|MSRP \S+) (\d)\d\d\b`)

func kindOf(f trace.Frame) report.RungKind {
	match := statusLine.FindSubmatch(f.Data)
	switch {
	case match == nil:
		return report.Request
	case match[1][0] >= '4':
		return report.Refusal
	default:
		return report.Response
	}
}
