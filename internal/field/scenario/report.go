package scenario

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// Status is what became of a step.
type Status string

// A step is skipped if an earlier one has failed.
const (
	Passed  Status = "passed"
	Failed  Status = "failed"
	Skipped Status = "skipped"
)

// Step is the outcome of one line.
type Step struct {
	File     string          `json:"file"`
	Line     int             `json:"line"`
	Text     string          `json:"text"`
	Status   Status          `json:"status"`
	Took     float64         `json:"took_ms"`
	After    float64         `json:"after_ms,omitempty"` // from the start of the latest verb to the expected event
	Failure  string          `json:"failure,omitempty"`
	Expected string          `json:"expected,omitempty"`
	Got      string          `json:"got,omitempty"`
	Proof    json.RawMessage `json:"proof,omitempty"` // the result or the event
}

func (s Step) String() string {
	line := fmt.Sprintf("%4d  %s", s.Line, plain.Line(s.Text))
	switch {
	case s.Expected != "":
		return fmt.Sprintf("FAIL%s\n          expected: %s\n          got:      %s", line, plain.Line(s.Expected), plain.Line(s.Got))
	case s.Status == Failed:
		return fmt.Sprintf("FAIL%s\n          %s", line, plain.Line(s.Failure))
	case s.After > 0:
		return fmt.Sprintf("ok  %s  (after %.1f ms)", line, s.After)
	default:
		return "ok  " + line
	}
}

// Report is the outcome of one file.
type Report struct {
	File    string
	Started time.Time
	Took    time.Duration
	Steps   []Step
	Err     error // one that belongs to no step, such as a server out of reach
}

func (r Report) count(status Status) (n int) {
	for _, s := range r.Steps {
		if s.Status == status {
			n++
		}
	}
	return n
}

// Failure returns nil if the scenario has passed.
func (r Report) Failure() error {
	var faults []error
	for _, s := range r.Steps {
		if s.Status == Failed {
			faults = append(faults, fmt.Errorf("%s:%d: %s", s.File, s.Line, s.Failure))
		}
	}
	return errors.Join(append(faults, r.Err)...)
}

// MarshalJSON gives the totals.
func (r Report) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		File    string  `json:"file"`
		OK      bool    `json:"ok"`
		Passed  int     `json:"passed"`
		Failed  int     `json:"failed"`
		Skipped int     `json:"skipped"`
		Took    float64 `json:"took_ms"`
	}{r.File, r.Failure() == nil, r.count(Passed), r.count(Failed), r.count(Skipped), milliseconds(r.Took)})
}

func (r Report) String() string {
	verdict := "PASS"
	if r.Failure() != nil {
		verdict = "FAIL"
	}
	return plain.Line(fmt.Sprintf("%s  %s: %d passed, %d failed, %d skipped in %.1f s", verdict, r.File, r.count(Passed), r.count(Failed), r.count(Skipped), r.Took.Seconds()))
}

type junitSuite struct {
	Name      string      `xml:"name,attr"`
	Tests     int         `xml:"tests,attr"`
	Failures  int         `xml:"failures,attr"`
	Errors    int         `xml:"errors,attr"`
	Skipped   int         `xml:"skipped,attr"`
	Time      string      `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string      `xml:"name,attr"`
	Class   string      `xml:"classname,attr"`
	File    string      `xml:"file,attr"`
	Line    int         `xml:"line,attr,omitempty"`
	Time    string      `xml:"time,attr"`
	Failure *junitFault `xml:"failure"`
	Error   *junitFault `xml:"error"`
	Skipped *struct{}   `xml:"skipped"`
	Out     string      `xml:"system-out,omitempty"`
}

type junitFault struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

func seconds(ms float64) string { return fmt.Sprintf("%.3f", ms/1000) }

func (r Report) suite() junitSuite {
	suite := junitSuite{
		Name: r.File, Failures: r.count(Failed), Skipped: r.count(Skipped),
		Time: seconds(milliseconds(r.Took)), Timestamp: r.Started.UTC().Format("2006-01-02T15:04:05"),
	}
	rounds := map[int]int{}
	for _, s := range r.Steps {
		c := junitCase{Class: r.File, File: r.File, Line: s.Line, Time: seconds(s.Took), Out: string(s.Proof)}
		c.Name = fmt.Sprintf("line %d: %s", s.Line, plain.Line(s.Text))
		if rounds[s.Line]++; rounds[s.Line] > 1 { // tools merge cases of one name
			c.Name += fmt.Sprintf(" (round %d)", rounds[s.Line])
		}
		if s.After > 0 {
			c.Out = strings.TrimSpace(fmt.Sprintf("after %.3f ms\n%s", s.After, c.Out))
		}
		switch s.Status {
		case Failed:
			c.Failure = &junitFault{plain.Line(s.Failure), plain.Line(fmt.Sprintf("%s:%d: %s", s.File, s.Line, s.Failure))}
		case Skipped:
			c.Skipped = &struct{}{}
		default:
		}
		suite.Cases = append(suite.Cases, c)
	}
	if r.Err != nil {
		fault := &junitFault{plain.Line(r.Err.Error()), plain.Text(r.Err.Error())}
		suite.Errors, suite.Cases = 1, append(suite.Cases, junitCase{Name: "the scenario as a whole", Class: r.File, File: r.File, Time: seconds(0), Error: fault})
	}
	suite.Tests = len(suite.Cases)
	return suite
}

// WriteJUnit writes a test suite for each report, with a test case for each step.
func WriteJUnit(w io.Writer, reports []Report) error {
	document := struct {
		XMLName  xml.Name     `xml:"testsuites"`
		Tests    int          `xml:"tests,attr"`
		Failures int          `xml:"failures,attr"`
		Errors   int          `xml:"errors,attr"`
		Suites   []junitSuite `xml:"testsuite"`
	}{}
	for _, r := range reports {
		suite := r.suite()
		document.Suites = append(document.Suites, suite)
		document.Tests, document.Failures, document.Errors = document.Tests+suite.Tests, document.Failures+suite.Failures, document.Errors+suite.Errors
	}
	encoded, err := xml.MarshalIndent(document, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, encoded)
	}
	return err
}
