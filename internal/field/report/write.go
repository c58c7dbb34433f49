package report

import (
	"bufio"
	"bytes"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"os"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// The page shows no more than this, and says how much it has left out.
const (
	MaxFailures = 100
	maxRows     = 500
)

//go:embed page.html style.css
var files embed.FS

// generator stands near the start of each page.
const generator = `<meta name="generator" content="muster">`

// File is where a page will be written.
type File struct{ file *os.File }

// Create makes the file for a page, as [Replace] does.
func Create(path string) (*File, error) {
	file, err := Replace(path, generator)
	if err != nil {
		return nil, err
	}
	return &File{file}, nil
}

// Replace makes a file, or empties an earlier report, so that a run that crashes leaves no stale
// result. A report has the mark near its start. Any other file is refused, but a pipe or a device is not.
func Replace(path, mark string) (*os.File, error) {
	if holdsSomethingElse(path, mark) {
		return nil, fmt.Errorf("%s exists and is no report; name another file", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, fmt.Errorf("%w; name a file in a folder that exists", err)
	}
	return file, nil
}

func holdsSomethingElse(path, mark string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return true
	}
	defer file.Close()
	start, _ := bufio.NewReader(file).Peek(512) // a shorter file gives what it has
	return !bytes.Contains(start, []byte(mark))
}

// Finish writes the page and closes the file.
func (f *File) Finish(p Page) error {
	if err := errors.Join(Write(f.file, p), f.file.Close()); err != nil {
		return fmt.Errorf("the report cannot be written: %w", err)
	}
	return nil
}

// Write renders a page.
func Write(w io.Writer, p Page) error {
	// It is parsed here and not at start-up, which every command would pay for.
	page, err := template.New("page.html").Funcs(template.FuncMap{"text": plain.Line, "duration": Duration}).ParseFS(files, "page.html", "style.css")
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(w)
	return errors.Join(page.Execute(buffered, viewOf(p)), buffered.Flush())
}

// view is a page with its figures worked out and its charts laid out.
type view struct {
	Page
	VerdictTables, DetailTables []tableView
	ShownFailures               []failureView
	OmittedFailures             int
	Distributions               []distribution
	TimeLine, Map               *chart
	Unplaced                    int // samples without a position
}

type tableView struct {
	Table
	Omitted int
}

type failureView struct {
	Failure
	Number int
	Chart  *chart
}

type distribution struct {
	Series
	Lost               int
	P50, P95, P99, Max time.Duration
	Histogram          *chart
}

func viewOf(p Page) view {
	p.Series = slices.DeleteFunc(slices.Clone(p.Series), func(s Series) bool { return len(s.Samples) == 0 })
	v := view{Page: p, VerdictTables: shorten(p.Verdicts), DetailTables: shorten(p.Details), OmittedFailures: max(len(p.Failures)-MaxFailures, 0)}
	for i, failure := range p.Failures[:len(p.Failures)-v.OmittedFailures] {
		v.ShownFailures = append(v.ShownFailures, failureView{failure, i + 1, drawLadder(failure.Ladder)})
	}
	axis := latencyAxisOf(p.Series)
	for i, s := range p.Series {
		sorted := s.latencies()
		v.Distributions = append(v.Distributions, distribution{
			Series: s, Lost: len(s.Samples) - len(sorted), Histogram: drawHistogram(s, seriesClass(i), axis),
			P50: percentile(sorted, 50), P95: percentile(sorted, 95), P99: percentile(sorted, 99), Max: percentile(sorted, 100),
		})
	}
	v.TimeLine = drawTimeLine(p, axis)
	v.Map, v.Unplaced = drawMap(p)
	return v
}

// shorten keeps the first rows of each table, and its first failed ones beyond those.
func shorten(tables []Table) (views []tableView) {
	for _, table := range tables {
		var kept []Row
		for _, row := range table.Rows {
			if row.Failure > MaxFailures {
				row.Failure = 0
			}
			if len(kept) < maxRows || row.Status == Failed && len(kept) < 2*maxRows {
				kept = append(kept, row)
			}
		}
		omitted := len(table.Rows) - len(kept)
		table.Rows = kept
		views = append(views, tableView{table, omitted})
	}
	return views
}

// Duration writes a time with about three significant digits. Zero is a dash.
func Duration(d time.Duration) string {
	milliseconds := d.Seconds() * 1000
	switch {
	case d == 0:
		return "–"
	case d < 100*time.Millisecond:
		return fmt.Sprintf("%.1f ms", milliseconds)
	case d < time.Second:
		return fmt.Sprintf("%.0f ms", milliseconds)
	case d < 10*time.Second:
		return fmt.Sprintf("%.2f s", d.Seconds())
	case d < 2*time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case d < time.Hour:
		return fmt.Sprintf("%d min %d s", d/time.Minute, d%time.Minute/time.Second)
	default:
		return fmt.Sprintf("%d h %d min", d/time.Hour, d%time.Hour/time.Minute)
	}
}

// Limit writes a time that somebody has chosen, without trailing zeros.
func Limit(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%g ms", float64(d)/float64(time.Millisecond))
	}
	return fmt.Sprintf("%g s", d.Seconds())
}
