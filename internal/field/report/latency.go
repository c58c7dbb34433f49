package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// latencyAxis is a logarithmic scale whose marks are 1, 2 and 5 times a power of ten. All charts of a page share it.
type latencyAxis []time.Duration

func latencyAxisOf(series []Series) latencyAxis {
	const minMarks = 7
	shortest, longest := time.Duration(math.MaxInt64), time.Duration(0)
	for _, s := range series {
		for _, sample := range s.Samples {
			if !sample.Lost {
				shortest, longest = min(shortest, sample.Latency), max(longest, sample.Latency)
			}
		}
	}
	shortest = min(shortest, longest)
	var axis latencyAxis
	for decade := 100 * time.Microsecond; ; decade *= 10 {
		for _, mark := range []time.Duration{decade, 2 * decade, 5 * decade} {
			if mark < shortest {
				axis = nil
			}
			axis = append(axis, mark)
			if mark >= longest && len(axis) >= minMarks {
				return axis
			}
		}
	}
}

// fraction says where a latency lies on the axis, from 0 to 1.
func (a latencyAxis) fraction(d time.Duration) float64 {
	return math.Log(float64(max(d, a[0]))/float64(a[0])) / math.Log(float64(a[len(a)-1])/float64(a[0]))
}

var seriesMarkers = []marker{circle, diamond, square}

func seriesClass(index int) string { return "series" + strconv.Itoa(index%len(seriesMarkers)) }

// drawHistogram has a bar between each two marks of the axis, and one for what was lost.
func drawHistogram(s Series, class string, axis latencyAxis) *chart {
	const left, top, bottom, lostGap = 30, 20, 96, 24
	c := &chart{Description: "The distribution of: " + s.Name, Width: chartWidth, Height: bottom + 22}
	lostBar := len(axis) - 1
	counts := make([]int, lostBar+1)
	for _, sample := range s.Samples {
		upperMark, _ := slices.BinarySearch(axis, sample.Latency)
		if sample.Lost {
			counts[lostBar]++
		} else {
			counts[max(upperMark-1, 0)]++
		}
	}
	width := (chartWidth - left - lostGap - 10) / float64(len(counts))
	for i, count := range counts {
		x, barClass := left+float64(i)*width, class
		c.line("axis", point{x, bottom}, point{x, bottom + 4})
		c.label("tick middle", point{x, bottom + 17}, Limit(axis[i]))
		if i == lostBar {
			c.line("axis", point{left, bottom}, point{x, bottom})
			x, barClass = x+lostGap, "lost-bar"
			c.line("axis", point{x, bottom}, point{x + width, bottom})
			c.label("tick middle", point{x + width/2, bottom + 17}, "lost")
		}
		if count > 0 {
			height := max(float64(count)/float64(slices.Max(counts))*(bottom-top), 1.5)
			c.add(barClass, rectangle(x+2, bottom-height, width-4, height))
			c.label("middle", point{x + width/2, bottom - height - 5}, strconv.Itoa(count))
		}
	}
	return c
}

// timeSteps are the distances between the marks of a time axis.
var timeSteps = []time.Duration{
	time.Millisecond, 10 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 30 * time.Minute, time.Hour, 3 * time.Hour, 12 * time.Hour,
}

// drawTimeLine puts each sample at its time and latency. It returns nil if there is none.
func drawTimeLine(p Page, axis latencyAxis) *chart {
	if len(p.Series) == 0 {
		return nil
	}
	const left, right, lostRow, top, bottom = 62, chartWidth - 30, 14, 38, 250
	c := &chart{Description: "Each measured time, over the course of the run", Width: chartWidth, Height: bottom + 24}
	length := max(p.Took, time.Millisecond)
	x := func(t time.Time) float64 {
		return left + (right-left)*min(max(float64(t.Sub(p.Started))/float64(length), 0), 1)
	}
	y := func(d time.Duration) float64 { return bottom - (bottom-top)*axis.fraction(d) }

	labelEnd := 0.0
	for _, outage := range p.Outages {
		start, end := x(outage.Start), x(outage.End)
		c.add("outage", rectangle(start, 2, max(end-start, 1), bottom-2))
		width := textWidth(outage.Label)
		at := max(min(start, right-width), left)
		if at >= labelEnd {
			c.label("outage-label", point{at, bottom + 33}, fit(outage.Label, right-left))
			c.Height, labelEnd = bottom+40, at+width
		}
	}
	for _, mark := range axis {
		c.line("grid", point{left, y(mark)}, point{right, y(mark)})
		c.label("tick end", point{left - 8, y(mark) + 4}, Limit(mark))
	}
	c.line("grid", point{left, lostRow}, point{right, lostRow})
	c.label("tick end", point{left - 8, lostRow + 4}, "lost")
	c.line("axis", point{left, bottom}, point{right, bottom})
	for _, mark := range timeMarks(p.Started, length) {
		c.line("axis", point{x(mark.at), bottom}, point{x(mark.at), bottom + 4})
		c.label("tick middle", point{x(mark.at), bottom + 17}, mark.text)
	}

	var lost []point
	for i, s := range slices.Backward(p.Series) { // the first series lies on top
		var points []point
		for _, sample := range s.Samples {
			if sample.Lost {
				lost = append(lost, point{x(sample.Time), lostRow})
			} else {
				points = append(points, point{x(sample.Time), y(sample.Latency)})
			}
		}
		c.add("dot "+seriesClass(i), scatter(points, seriesMarkers[i%len(seriesMarkers)], 3))
	}
	c.add("lost", scatter(lost, cross, 3.5))
	for i, s := range p.Series {
		c.legend(seriesClass(i), seriesMarkers[i%len(seriesMarkers)], s.Name)
	}
	c.legend("lost", cross, "Lost")
	if len(p.Outages) > 0 {
		c.legend("outage", square, "A link cut or slowed by the test")
	}
	return c
}

type timeMark struct {
	at   time.Time
	text string
}

// timeMarks are times of day in UTC, or for a short run the seconds since its start.
func timeMarks(start time.Time, length time.Duration) (marks []timeMark) {
	const mostMarks = 10
	step := (length / mostMarks).Round(24*time.Hour) + 24*time.Hour
	i := slices.IndexFunc(timeSteps, func(step time.Duration) bool { return length <= mostMarks*step })
	if i >= 0 {
		step = timeSteps[i]
	}
	if step < 30*time.Second {
		for offset := time.Duration(0); offset <= length; offset += step {
			marks = append(marks, timeMark{start.Add(offset), fmt.Sprintf("%g s", float64(offset.Milliseconds())/1000)})
		}
		return marks
	}
	layout := time.TimeOnly
	if step > time.Hour {
		layout = "Jan 2 15:04"
	}
	for at := start.Truncate(step).Add(step); at.Sub(start) <= length; at = at.Add(step) {
		marks = append(marks, timeMark{at, at.UTC().Format(layout)})
	}
	return marks
}
