package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
)

// series is one figure, as each round measured it.
type series struct {
	unit   string
	rounds []float64
}

// String gives the median, and the range of the rounds.
func (s series) String() string {
	text := number(percentile(s.rounds, 50)) + s.unit
	if len(s.rounds) > 1 {
		text += fmt.Sprintf(" (%s–%s)", number(slices.Min(s.rounds)), number(slices.Max(s.rounds)))
	}
	return text
}

// over divides round by round, so that a slow spell of the machine weighs on both sides.
func (s series) over(other series) series {
	ratio := series{unit: "×"}
	for i, value := range s.rounds {
		ratio.rounds = append(ratio.rounds, value/other.rounds[i])
	}
	return ratio
}

func (s series) times(factor float64, unit string) series {
	scaled := series{unit: unit}
	for _, value := range s.rounds {
		scaled.rounds = append(scaled.rounds, value*factor)
	}
	return scaled
}

// percentile goes by the nearest rank.
func percentile(values []float64, p float64) float64 {
	return slices.Sorted(slices.Values(values))[int(math.Ceil(p*float64(len(values))/100))-1]
}

// number keeps three digits.
func number(value float64) string {
	decimals := 2 - int(math.Floor(math.Log10(math.Abs(value))))
	return strconv.FormatFloat(value, 'f', min(max(decimals, 0), 3), 64)
}

// goal holds the required value of a ratio, and the value that we aim for. If aim is below
// must, a lower ratio is better.
type goal struct{ must, aim float64 }

func (g goal) String() string {
	if g == (goal{}) {
		return "none"
	}
	if g.aim < g.must {
		return fmt.Sprintf("≤ %g, %g", g.must, g.aim)
	}
	return fmt.Sprintf("≥ %g, %g", g.must, g.aim)
}

func (g goal) verdict(ratio float64) string {
	if g.aim < g.must {
		g, ratio = goal{-g.must, -g.aim}, -ratio
	}
	switch {
	case g == (goal{}):
		return ""
	case ratio >= g.aim:
		return "aim met"
	case ratio >= g.must:
		return "must met"
	default:
		return "**missed**"
	}
}

// row is one of our figures beside its baseline.
type row struct {
	work, beside        string
	ours, theirs, ratio series
	goal                goal
}

// figure has no baseline.
type figure struct {
	what  string
	value series
}

type report struct {
	rows    []row
	figures []figure
}

// compare adds a row whose ratio is ours over theirs.
func (r *report) compare(work string, ours series, beside string, theirs series, g goal) {
	r.rows = append(r.rows, row{work, beside, ours, theirs, ours.over(theirs), g})
}

// compareSpeed adds a row of times, whose ratio is how many times faster we are.
func (r *report) compareSpeed(work string, ours series, beside string, theirs series, g goal) {
	r.rows = append(r.rows, row{work, beside, ours, theirs, theirs.over(ours), g})
}

func (r *report) note(what string, value series) { r.figures = append(r.figures, figure{what, value}) }

func (r *report) print(w io.Writer) {
	if len(r.rows) > 0 {
		fmt.Fprintln(w, "| Work | Muster | Beside | Its figure | Ratio | Must, aim | Verdict |\n|---|---|---|---|---|---|---|")
	}
	for _, row := range r.rows {
		verdict := row.goal.verdict(percentile(row.ratio.rounds, 50))
		fmt.Fprintf(w, "| %s | %s | %s | %s | %s | %s | %s |\n", row.work, row.ours, row.beside, row.theirs, row.ratio, row.goal, verdict)
	}
	if len(r.figures) > 0 {
		fmt.Fprintln(w, "\n| What | Figure |\n|---|---|")
	}
	for _, f := range r.figures {
		fmt.Fprintf(w, "| %s | %s |\n", f.what, f.value)
	}
}
