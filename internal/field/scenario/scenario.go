// Package scenario checks and plays the files of `muster run`. The language is
// described in docs/scenarios.md.
//
// [Read] parses a file, [Scenario.Check] gives its actors their profiles, and
// [Scenario.Run] plays it. [WriteJUnit] and [Page] turn the results into reports.
package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/impair"
)

// Scenario is a file with its includes and repeats written out. It runs once.
type Scenario struct {
	// Unused names the variables that were given and that the file never reads.
	Unused []string
	// Warnings say what was skipped or guessed in the tracks and the roster that it names.
	Warnings []string

	path       string
	title      string
	demoRoster string // the path of the roster for --demo; empty for the demo's own
	actors     []*actor
	blocks     []*block
	steps      []*step // those of all blocks, in order
}

// block is a named test, or the lines between two tests.
type block struct {
	test  *test // nil between tests
	lines []*line
}

type test struct {
	location
	requirement, title string
}

// location is a line of a file.
type location struct {
	file   string
	number int
}

func (l location) String() string { return fmt.Sprintf("%s:%d", l.file, l.number) }

// line is one round of a line of a file. It has a step for each of its actors, and they run at the same time.
type line struct {
	location
	text       string
	background bool
	steps      []*step
}

type stepKind int

const (
	verbStep stepKind = iota
	waitStep
	expectStep
	moveStep
	onlineStep
	offlineStep
	linkStep
)

type step struct {
	line      *line
	index     int // in [Scenario.steps]
	kind      stepKind
	text      string
	actor     *actor   // nil for a wait
	words     []string // as written, before their variables are expanded
	variables variables

	// Each of these belongs to one kind of step.
	mayFail   bool // a later "expect result" decides whether the verb has passed
	pause     time.Duration
	expect    *expectation
	move      *move
	condition impair.Condition
}

func (s *Scenario) find(name string) *actor {
	i := slices.IndexFunc(s.actors, func(a *actor) bool { return a.name == name })
	if i < 0 {
		return nil
	}
	return s.actors[i]
}

// faults keeps the first fault of each line.
type faults struct {
	files  []string // in the order of their first faults
	byLine map[location]error
}

func (f *faults) add(at location, err error) {
	if err == nil || f.byLine[at] != nil {
		return
	}
	if f.byLine == nil {
		f.byLine = map[location]error{}
	}
	if !slices.Contains(f.files, at.file) {
		f.files = append(f.files, at.file)
	}
	f.byLine[at] = err
}

func (f *faults) err() error {
	if len(f.byLine) == 0 {
		return nil
	}
	locations := slices.SortedFunc(maps.Keys(f.byLine), func(a, b location) int {
		return cmp.Or(slices.Index(f.files, a.file)-slices.Index(f.files, b.file), a.number-b.number)
	})
	var lines []string
	for _, at := range locations {
		lines = append(lines, fmt.Sprintf("%s: %v", at, f.byLine[at]))
	}
	return command.Invalid("%s", strings.Join(lines, "\n"))
}
