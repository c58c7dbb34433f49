package report

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var start = time.Date(2026, 3, 1, 8, 0, 0, 0, time.UTC)

// pageOf puts a text everywhere that one can stand.
func pageOf(text string, samples ...Sample) Page {
	table := Table{Title: text, RefHeader: text, Rows: []Row{{Ref: text, Title: text, Limit: text, Measured: text, Status: Failed, Failure: 1}}}
	ladder := Ladder{Lanes: []string{text, text}, Caption: text}
	for kind := Request; kind <= FailureNote; kind++ {
		ladder.Rungs = append(ladder.Rungs, Rung{Time: start, Kind: kind, To: 1, Text: text})
	}
	facts := []Fact{{text, text}}
	return Page{
		Title: text, Subject: text, Version: text, Started: start, Took: time.Minute, Facts: facts, Errors: []string{text}, Warnings: []string{text},
		Verdicts: []Table{table}, Details: []Table{table}, Failures: []Failure{{text, facts, ladder}},
		Series: []Series{{Name: text, Method: text, Samples: samples}}, Breakdown: Breakdown{text, []string{text}, [][]string{{text}}},
		Outages: []Outage{{text, start, start.Add(time.Second)}}, Tracks: []Track{{text, []mcdata.Location{{Lat: 53.5, Lon: 9.9}}}},
	}
}

func render(t *testing.T, p Page) string {
	t.Helper()
	var page strings.Builder
	labtest.Must(t, Write(&page, p))
	for _, fault := range []string{"NaN", "Inf", "ZgotmplZ", "%!"} {
		if strings.Contains(page.String(), fault) {
			t.Errorf("the page holds %s", fault)
		}
	}
	return page.String()
}

// structure lists the names of the elements and of their attributes.
func structure(t *testing.T, page string) (names []string) {
	document, err := html.Parse(strings.NewReader(page))
	labtest.Must(t, err)
	for node := range document.Descendants() {
		if node.Type == html.ElementNode {
			names = append(names, node.Data)
			for _, attribute := range node.Attr {
				names = append(names, node.Data+"."+attribute.Key)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func TestTextStaysTextAndNothingIsFetched(t *testing.T) {
	sample := Sample{Time: start, Latency: time.Second, Position: &mcdata.Location{Lat: 53.5, Lon: 9.91}}
	harmless := render(t, pageOf("x", sample))
	for _, text := range []string{"<i>", `"><img src=x>`, "</title></style></svg><script>", "\" onload=\"x", "\u202e\x1b[2J"} {
		page := render(t, pageOf(text, sample))
		labtest.Equal(t, "the structure", structure(t, page), structure(t, harmless))
		labtest.Equal(t, "it holds "+text, strings.Contains(page, text), false)
	}
	for _, outside := range []string{"<script", "src=", "url(", "@import", "<link", "://"} {
		labtest.Equal(t, "the page holds "+outside, strings.Contains(harmless, outside), false)
	}
}

func TestFigures(t *testing.T) {
	samples := []Sample{{Time: start, Lost: true}}
	for i := range 200 {
		samples = append(samples, Sample{Time: start, Latency: time.Duration(200-i) * time.Millisecond})
	}
	v := viewOf(pageOf("x", samples...))
	d := v.Distributions[0]
	labtest.Equal(t, "the figures", []string{Duration(d.P50), Duration(d.P95), Duration(d.P99), Duration(d.Max)}, []string{"100 ms", "190 ms", "198 ms", "200 ms"})
	var bars []string
	for _, l := range d.Histogram.Labels {
		if l.Class == "middle" {
			bars = append(bars, l.Text)
		}
	}
	labtest.Equal(t, "the bars up to 1, 2, 5 ms and so on, and the lost one", bars, []string{"1", "1", "3", "5", "10", "30", "50", "100", "1"})
	labtest.Equal(t, "samples without a position", v.Unplaced, 201)
}

func TestTheMapKeepsItsScaleAnywhere(t *testing.T) {
	for name, corner := range map[string]mcdata.Location{"Hamburg": {Lat: 53.5, Lon: 9.9}, "Santiago": {Lat: -33.4, Lon: -70.6}, "the 180th meridian": {Lat: -16.8, Lon: 179.995}} {
		const kilometre = 1000.0 / metresPerDegree
		north := mcdata.Location{Lat: corner.Lat + kilometre, Lon: corner.Lon}
		east := mcdata.Location{Lat: corner.Lat, Lon: eastOf(0, corner.Lon+kilometre/math.Cos(corner.Lat*math.Pi/180))}
		p := project([]mcdata.Location{corner, north, east})
		up, right := p.point(corner).y-p.point(north).y, p.point(east).x-p.point(corner).x
		if up < 300 || math.Abs(up-right) > 1 || math.Abs(up-1000*p.pixelsPerMetre) > 1 || p.point(north).y < 0 {
			t.Errorf("%s: a kilometre is %.1f pixels up and %.1f to the right", name, up, right)
		}
	}
}

func TestOddRunsStillGiveAPage(t *testing.T) {
	labtest.Contains(t, render(t, Page{}), "Nothing was run")
	labtest.Equal(t, "the verdict on nothing", Page{}.Status(), Skipped)
	for _, place := range []mcdata.Location{{Lat: 90}, {Lat: -90, Lon: 180}, {}} {
		render(t, pageOf("x", Sample{Time: start, Lost: true, Position: &place}))
	}
	long := pageOf("x", Sample{Time: start, Latency: 1}, Sample{Time: start, Latency: 100 * time.Hour})
	long.Took = 1000 * time.Hour
	render(t, long)
}

func TestALongRunGivesASmallPageThatSaysWhatItOmits(t *testing.T) {
	var samples []Sample
	for i := range 100_000 {
		place := &mcdata.Location{Lat: 53 + float64(i)/1e6, Lon: 9}
		samples = append(samples, Sample{Time: start.Add(time.Duration(i) * 600 * time.Microsecond), Latency: time.Duration(1+i%997) * time.Millisecond, Position: place})
	}
	p := pageOf("x", samples...)
	p.Failures[0].Ladder.Rungs = slices.Repeat(p.Failures[0].Ladder.Rungs, 10)
	p.Failures = slices.Repeat(p.Failures, MaxFailures+7)
	p.Verdicts[0].Rows = slices.Repeat([]Row{{Status: Passed}}, maxRows+9)
	page := render(t, p)
	for _, want := range []string{"7 further failures are not shown", "9 further rows are not shown", " more not shown", "509 passed"} {
		labtest.Contains(t, page, want)
	}
	if len(page) > 2<<20 {
		t.Errorf("the page has %d bytes", len(page))
	}
}

func TestALongLadderKeepsItsEndsAndWhatWentWrong(t *testing.T) {
	rungs := make([]Rung, 100)
	for i := range rungs {
		rungs[i] = Rung{Time: start.Add(time.Duration(i)), Text: strconv.Itoa(i)}
	}
	rungs[50].Kind = Refusal
	slices.Reverse(rungs)
	var texts []string
	for _, rung := range shortenLadder(rungs) {
		texts = append(texts, rung.Text)
	}
	labtest.Equal(t, "the rungs", strings.Join(texts, ","), "0,1,2,3,4,5,6,7,8,9,40 more not shown,50,51,42 more not shown,94,95,96,97,98,99")
}

func TestChromiumPrintsIt(t *testing.T) {
	browser, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("needs Debian's package chromium")
	}
	dir := t.TempDir()
	path, printed := filepath.Join(dir, "page.html"), filepath.Join(dir, "page.pdf")
	file, err := Create(path)
	labtest.Must(t, err)
	labtest.Must(t, file.Finish(pageOf("A title", Sample{Time: start, Latency: time.Second})))
	args := strings.Fields("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --enable-logging=stderr")
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	log, err := exec.CommandContext(t.Context(), browser, append(args, "--user-data-dir="+filepath.Join(dir, "profile"), "--print-to-pdf="+printed, "file://"+path)...).CombinedOutput()
	labtest.Must(t, err)
	if bytes.Contains(log, []byte("CONSOLE")) { // where it complains of a bad path, or of what the page's policy forbids
		t.Errorf("the browser complains:\n%s", log)
	}
	pdf, err := os.ReadFile(printed)
	labtest.Must(t, err)
	labtest.Contains(t, string(pdf), "/Title (A title: A title)")
}
