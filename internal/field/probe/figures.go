package probe

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Delay is a measured time. Zero means that there is none. In JSON it is a number of milliseconds.
type Delay time.Duration

func between(start, end time.Time) Delay { return Delay(max(end.Sub(start), time.Microsecond)) }

func (d Delay) milliseconds() string {
	if d == 0 {
		return ""
	}
	return strconv.FormatFloat(float64(d)/float64(time.Millisecond), 'f', 3, 64)
}

// MarshalJSON implements [encoding/json.Marshaler].
func (d Delay) MarshalJSON() ([]byte, error) { return []byte(cmp.Or(d.milliseconds(), "null")), nil }

func (d Delay) String() string {
	length := time.Duration(d)
	switch {
	case d == 0:
		return "-"
	case length < time.Second:
		return fmt.Sprintf("%.1f ms", length.Seconds()*1000)
	default:
		return fmt.Sprintf("%.2f s", length.Seconds())
	}
}

// series is sorted, and holds no zero.
type series []Delay

func (s *series) add(d Delay) {
	if d > 0 {
		i, _ := slices.BinarySearch(*s, d)
		*s = slices.Insert(*s, i, d)
	}
}

// percentile goes by nearest rank, so it is always a time that was measured.
func (s series) percentile(p int) Delay {
	if len(s) == 0 {
		return 0
	}
	return s[(len(s)*p+99)/100-1]
}

// Spread describes a series of delays.
type Spread struct {
	Count int   `json:"count"`
	P50   Delay `json:"p50_ms"`
	P95   Delay `json:"p95_ms"`
	P99   Delay `json:"p99_ms"`
	Max   Delay `json:"max_ms"`
}

func (s series) spread() Spread {
	return Spread{len(s), s.percentile(50), s.percentile(95), s.percentile(99), s.percentile(100)}
}

// Bucket counts the deliveries that took longer than the bucket before allows, and no longer than UpTo.
type Bucket struct {
	UpTo  Delay `json:"up_to_ms"`
	Count int   `json:"count"`
}

// histogram has bounds of 1, 2 and 5 times a power of ten.
func (s series) histogram() (buckets []Bucket) {
	for decade := Delay(time.Millisecond); len(s) > 0; decade *= 10 {
		for _, bound := range []Delay{decade, 2 * decade, 5 * decade} {
			n, _ := slices.BinarySearch(s, bound+1)
			if n > 0 || len(buckets) > 0 && len(s) > 0 {
				buckets, s = append(buckets, Bucket{bound, n}), s[n:]
			}
		}
	}
	return buckets
}

// Figures are those of one recipient, or of all.
type Figures struct {
	User     mcdata.UserID `json:"user,omitempty"`
	Copies   int           `json:"copies"`
	Lost     int           `json:"lost"`
	Loss     float64       `json:"loss_percent"`
	Delivery Spread        `json:"delivery"`
	Setup    Spread        `json:"setup,omitzero"`
}

// Summary is the whole run.
type Summary struct {
	Sent int `json:"sent"`
	Figures
	Acceptance Spread    `json:"acceptance"`
	Recipients []Figures `json:"recipients"`
	Histogram  []Bucket  `json:"histogram,omitempty"`
}

func (s Summary) String() string {
	const barWidth = 40
	var text strings.Builder
	fmt.Fprintf(&text, "\n%d probes, %d copies, %d lost (%.1f%%)\n\n", s.Sent, s.Copies, s.Lost, s.Loss)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\tloss\tp50\tp95\tp99\tmax")
	row := func(name string, copies int, d Spread) {
		fmt.Fprintf(table, "%s\t%.1f%%\t%s\t%s\t%s\t%s\n", name, 100*float64(copies-d.Count)/float64(copies), d.P50, d.P95, d.P99, d.Max)
	}
	rows := func(name string, copies int, of func(Figures) Spread) {
		row(name, copies, of(s.Figures))
		for _, r := range s.Recipients {
			row("  "+cmp.Or(plain.Line(r.User.Name()), "unknown"), r.Copies, of(r))
		}
	}
	if s.Setup.Count > 0 {
		rows("set-up", s.Copies, func(f Figures) Spread { return f.Setup })
	}
	row("acceptance", s.Sent, s.Acceptance)
	rows("delivery", s.Copies, func(f Figures) Spread { return f.Delivery })
	_ = table.Flush() // a builder takes every write
	for _, b := range s.Histogram {
		bar := strings.Repeat("#", (b.Count*barWidth+s.Delivery.Count-1)/s.Delivery.Count)
		fmt.Fprintf(&text, "\nup to %-6s %-*s %d", time.Duration(b.UpTo), barWidth, bar, b.Count)
	}
	return strings.TrimSuffix(text.String(), "\n")
}
