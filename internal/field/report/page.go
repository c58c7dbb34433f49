// Package report writes the result of a field test as one HTML page that needs
// no network and no script. Scenarios and probes each describe their run as a [Page].
//
// Every string in a page is text. The charts are lists of shapes that the
// template draws, so html/template escapes all that goes into them.
package report

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Status is a verdict.
type Status string

// The verdicts.
const (
	Passed  Status = "passed"
	Failed  Status = "failed"
	Skipped Status = "skipped"
)

// Page is one run.
type Page struct {
	Title, Subject string
	Started        time.Time
	Took           time.Duration
	Version        string // of Muster
	Facts          []Fact
	// Errors belong to no verdict, and fail the run.
	Errors, Warnings []string

	Verdicts  []Table
	Failures  []Failure
	Series    []Series
	Breakdown Breakdown
	Outages   []Outage
	Tracks    []Track
	// Details follow everything else, as an appendix.
	Details []Table
}

// Fact is a line in the page's heading, such as the server's name.
type Fact struct{ Name, Value string }

// Table is a list of verdicts.
type Table struct {
	Title     string
	RefHeader string // the heading of the rows' Ref, such as "Requirement"
	Code      bool   // the rows' titles are lines of a scenario
	Rows      []Row
}

// Row is one verdict.
type Row struct {
	Ref, Title      string
	Limit, Measured string
	Status          Status
	Failure         int // the number of its first entry in [Page.Failures], from 1; zero if it has none
}

// Failure explains a failed verdict.
type Failure struct {
	Title  string
	Facts  []Fact
	Ladder Ladder
}

// Series is one kind of measured time.
type Series struct {
	Name    string
	Method  string // from when to when it is measured
	Samples []Sample
	// OffMap keeps the samples off the coverage map, where those of another series stand for the same messages.
	OffMap bool
}

// Sample is one measurement.
type Sample struct {
	Time     time.Time
	Latency  time.Duration
	Lost     bool             // it has no latency, because nothing came
	Position *mcdata.Location // nil if it is not known
}

// Breakdown is a table of further figures, shown below the distributions. Its first column holds names.
type Breakdown struct {
	Title  string
	Header []string
	Rows   [][]string
}

// Outage is a time for which a link was cut or slowed on purpose.
type Outage struct {
	Label      string
	Start, End time.Time
}

// Track is the way that a user has moved.
type Track struct {
	Name   string
	Points []mcdata.Location
}

// Count returns the number of verdicts that have a status.
func (p Page) Count(status Status) (count int) {
	for _, table := range p.Verdicts {
		for _, row := range table.Rows {
			if row.Status == status {
				count++
			}
		}
	}
	return count
}

// Status is Passed only if something was checked, and all of it has passed.
func (p Page) Status() Status {
	switch {
	case p.Count(Failed) > 0 || len(p.Errors) > 0:
		return Failed
	case p.Count(Skipped) > 0 || p.Count(Passed) == 0:
		return Skipped
	default:
		return Passed
	}
}

// latencies returns those of the samples that are not lost, sorted.
func (s Series) latencies() (sorted []time.Duration) {
	for _, sample := range s.Samples {
		if !sample.Lost {
			sorted = append(sorted, sample.Latency)
		}
	}
	slices.Sort(sorted)
	return sorted
}

// percentile goes by nearest rank, so it is always a time that was measured.
func percentile(sorted []time.Duration, p int) time.Duration {
	if len(sorted) == 0 {
		return 0
	}
	return sorted[(len(sorted)*p+99)/100-1]
}
