package scenario

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/field/report"
)

// Page describes a run of one or more files. They must have been played with [Options.KeepEvidence].
func Page(results []Result, version string) report.Page {
	b := pageBuilder{failureOf: map[*step]int{}, Page: report.Page{
		Title: "Acceptance test report", Version: version, Started: time.Now(),
		Series: []report.Series{
			{Name: "Expected events", Method: "From the start of an action, such as sending a message, to the expected event at a device. After a tunnel, from the moment that the link is back."},
			{Name: "Probe deliveries", Method: "From sending a probe to the arrival of each recipient's receipt, so there and back."},
			{Name: "Position reports", Method: "From sending a position to the server's answer. While a link is down, one is lost if the next is due first."},
		},
	}}
	var titles, files []string
	for _, r := range results {
		titles, files = append(titles, r.title()), append(files, r.File)
		b.add(r, len(results) > 1)
	}
	if len(results) > 0 {
		last := results[len(results)-1]
		b.Started, b.Took = results[0].Started, last.Started.Add(last.Took).Sub(results[0].Started)
	}
	b.Subject = strings.Join(titles, ", ")
	b.Facts = slices.DeleteFunc([]report.Fact{
		{Name: "Scenario", Value: strings.Join(files, ", ")},
		{Name: "Server", Value: strings.Join(b.servers, ", ")},
		{Name: "Users", Value: strings.Join(b.users, ", ")},
	}, func(f report.Fact) bool { return f.Value == "" })
	return b.Page
}

func (r Result) title() string {
	if r.scenario == nil {
		return r.File
	}
	return cmp.Or(r.scenario.title, r.File)
}

type pageBuilder struct {
	report.Page
	servers, users []string
	failureOf      map[*step]int // the number of a step's entry in Failures
}

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func (b *pageBuilder) add(r Result, oneOfSeveral bool) {
	if r.Err != nil {
		b.Errors = append(b.Errors, strings.Split(withoutSecrets(r.Err.Error()), "\n")...)
	}
	if r.scenario == nil {
		return
	}
	b.Warnings = append(b.Warnings, r.scenario.Warnings...)
	for _, server := range r.Servers {
		b.servers = appendNew(b.servers, server)
	}
	for _, a := range r.scenario.actors {
		b.users = appendNew(b.users, a.name)
	}
	b.addEvidence(r.evidence)
	b.addFailures(r)

	table := report.Table{RefHeader: "Requirement"}
	if len(r.Tests) == 0 {
		table = b.tableOfLines(r.Steps)
	}
	if oneOfSeveral {
		table.Title = r.title()
	}
	for _, t := range r.Tests {
		table.Rows = append(table.Rows, b.rowOf(t.Requirement, t.Title, t.steps))
	}
	for i, s := range r.Steps {
		if len(r.Tests) > 0 && s.Test == "" && s.Status == Failed {
			table.Rows = append(table.Rows, b.rowOf("", fmt.Sprintf("Line %d, outside the tests", s.Line), r.Steps[i:i+1]))
		}
	}
	b.Verdicts = append(b.Verdicts, table)
	if len(r.Tests) > 0 {
		b.addDetails(r)
	}
}

func (b *pageBuilder) addEvidence(e *evidence) {
	for i, samples := range [][]report.Sample{e.events, e.probes, e.positions} {
		b.Series[i].Samples = append(b.Series[i].Samples, samples...)
	}
	for _, track := range e.tracks {
		b.Tracks = append(b.Tracks, *track)
	}
	b.Outages = append(b.Outages, e.outages()...)
}

func (b *pageBuilder) addFailures(r Result) {
	for _, s := range r.Steps {
		if s.Status != Failed {
			continue
		}
		facts := []report.Fact{{Name: "Step", Value: s.Text}, {Name: "Where", Value: fmt.Sprintf("%s, line %d", s.File, s.Line)}}
		if s.Expected != "" {
			facts = append(facts, report.Fact{Name: "Expected", Value: s.Expected}, report.Fact{Name: "Got", Value: s.Got})
		} else {
			facts = append(facts, report.Fact{Name: "Error", Value: s.Failure})
		}
		for i := range facts {
			facts[i].Value = withoutSecrets(facts[i].Value)
		}
		title := cmp.Or(testName(s.Requirement, s.Test), fmt.Sprintf("Line %d of %s", s.Line, s.File))
		b.Failures = append(b.Failures, report.Failure{Title: title, Facts: facts, Ladder: r.evidence.ladders[s.step]})
		b.failureOf[s.step] = len(b.Failures)
	}
}

// addDetails lists the lines of each test, and those between the tests.
func (b *pageBuilder) addDetails(r Result) {
	rest := r.Steps
	for _, block := range r.scenario.blocks {
		count := 0
		for _, l := range block.lines {
			count += len(l.steps)
		}
		table := b.tableOfLines(rest[:count])
		table.Title = "Outside the tests"
		if block.test != nil {
			table.Title = testName(block.test.requirement, block.test.title)
		}
		b.Details, rest = append(b.Details, table), rest[count:]
	}
}

// tableOfLines has one row for a line, however many actors it has.
func (b *pageBuilder) tableOfLines(steps stepResults) report.Table {
	table := report.Table{RefHeader: "Line", Code: true}
	for len(steps) > 0 {
		l := steps[0].step.line
		table.Rows = append(table.Rows, b.rowOf(fmt.Sprint(l.number), withoutSecrets(l.text), steps[:len(l.steps)]))
		steps = steps[len(l.steps):]
	}
	return table
}

func (b *pageBuilder) rowOf(ref, title string, steps stepResults) report.Row {
	m := steps.measured()
	row := report.Row{Ref: ref, Title: title, Status: steps.status()}
	if m.limit > 0 {
		row.Limit = report.Limit(m.limit.duration())
	}
	if m.after > 0 {
		row.Measured = report.Duration(m.after.duration())
	}
	for _, s := range steps {
		row.Failure = cmp.Or(row.Failure, b.failureOf[s.step])
	}
	return row
}

// Only one flag of a verb takes a secret. These find its value in a line, and in the error for a mistyped one.
var (
	keyFlag  = regexp.MustCompile(`(--key[=\s]+)("[^"]*"|'[^']*'|\S+)`)
	keyError = regexp.MustCompile(`"[^"]*"( for "--key")`)
)

func withoutSecrets(text string) string {
	return keyError.ReplaceAllString(keyFlag.ReplaceAllString(text, "${1}****"), "****${1}")
}
