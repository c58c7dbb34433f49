package scenario

import (
	"encoding/xml"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

type junitSuite struct {
	Name       string           `xml:"name,attr"`
	Tests      int              `xml:"tests,attr"`
	Failures   int              `xml:"failures,attr"`
	Errors     int              `xml:"errors,attr"`
	Skipped    int              `xml:"skipped,attr"`
	Time       string           `xml:"time,attr"`
	Timestamp  string           `xml:"timestamp,attr"`
	Properties *junitProperties `xml:"properties"`
	Cases      []junitCase      `xml:"testcase"`

	names map[string]int // how many cases have each
}

type junitCase struct {
	Name       string           `xml:"name,attr"`
	Class      string           `xml:"classname,attr"`
	File       string           `xml:"file,attr"`
	Line       int              `xml:"line,attr,omitempty"`
	Time       string           `xml:"time,attr"`
	Properties *junitProperties `xml:"properties"`
	Failure    *junitFault      `xml:"failure"`
	Error      *junitFault      `xml:"error"`
	Skipped    *struct{}        `xml:"skipped"`
	Out        string           `xml:"system-out,omitempty"`
}

type junitProperties struct {
	List []junitProperty `xml:"property"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

// propertiesOf leaves out those that have no value.
func propertiesOf(list ...junitProperty) *junitProperties {
	return &junitProperties{slices.DeleteFunc(list, func(p junitProperty) bool { return p.Value == "" })}
}

type junitFault struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

func seconds(ms Milliseconds) string { return fmt.Sprintf("%.3f", ms/1000) }

func millisecondsOrNothing(ms Milliseconds) string {
	if ms == 0 {
		return ""
	}
	return fmt.Sprintf("%.3f", ms)
}

// add numbers the cases of one name, because tools would merge them. The key tells such cases.
func (s *junitSuite) add(key string, c junitCase) {
	s.names[key]++
	if round := s.names[key]; round > 1 {
		c.Name += fmt.Sprintf(" (round %d)", round)
	}
	c.Class = s.Name
	s.Cases = append(s.Cases, c)
	s.Tests++
	switch {
	case c.Error != nil:
		s.Errors++
	case c.Failure != nil:
		s.Failures++
	case c.Skipped != nil:
		s.Skipped++
	}
}

func (c *junitCase) setVerdict(steps stepResults) {
	switch steps.status() {
	case Failed:
		first := steps[slices.IndexFunc(steps, func(s StepResult) bool { return s.Status == Failed })]
		var lines []string
		for _, failure := range steps.failures() {
			lines = append(lines, plain.Line(failure))
		}
		c.Failure = &junitFault{plain.Line(first.Failure), strings.Join(lines, "\n")}
	case Skipped:
		c.Skipped = &struct{}{}
	default:
	}
}

func caseOfStep(s StepResult) junitCase {
	c := junitCase{Name: fmt.Sprintf("line %d: %s", s.Line, plain.Line(s.Text)), File: s.File, Line: s.Line, Time: seconds(s.Took), Out: string(s.Proof)}
	if s.After > 0 {
		c.Out = strings.TrimSpace(fmt.Sprintf("after %.3f ms\n%s", s.After, c.Out))
	}
	c.setVerdict(stepResults{s})
	return c
}

func caseOfTest(t TestResult, origin []junitProperty) junitCase {
	c := junitCase{Name: plain.Line(testName(t.Requirement, t.Title)), File: t.File, Line: t.Line, Time: seconds(t.Took)}
	c.Properties = propertiesOf(append([]junitProperty{
		{"requirement", plain.Line(t.Requirement)}, {"measured_ms", millisecondsOrNothing(t.Measured)}, {"limit_ms", millisecondsOrNothing(t.Limit)},
	}, origin...)...)
	for _, s := range t.steps {
		if s.Status != Skipped {
			c.Out += s.String() + "\n"
		}
	}
	c.setVerdict(t.steps)
	return c
}

func suiteOf(r Result, version string) junitSuite {
	origin := []junitProperty{{"version", version}, {"server", plain.Line(strings.Join(r.Servers, ", "))}}
	suite := junitSuite{
		Name: r.File, Time: seconds(milliseconds(r.Took)), Timestamp: r.Started.UTC().Format("2006-01-02T15:04:05"),
		Properties: propertiesOf(slices.Clone(origin)...), names: map[string]int{},
	}
	for _, t := range r.Tests {
		suite.add(testName(t.Requirement, t.Title), caseOfTest(t, origin))
	}
	for _, s := range r.Steps {
		// Beside named tests, a line that sets them up is a case only if it has failed.
		if len(r.Tests) == 0 || s.Test == "" && s.Status == Failed {
			suite.add(fmt.Sprint(s.step.line.location, slices.Index(s.step.line.steps, s.step)), caseOfStep(s))
		}
	}
	if r.Err != nil {
		fault := &junitFault{plain.Line(r.Err.Error()), plain.Text(r.Err.Error())}
		suite.add("", junitCase{Name: "the scenario as a whole", File: r.File, Time: seconds(0), Error: fault})
	}
	return suite
}

// WriteJUnit writes a test suite for each result. It has a case for each named test, or if there is none for each step.
func WriteJUnit(w io.Writer, results []Result, version string) error {
	document := struct {
		XMLName  xml.Name     `xml:"testsuites"`
		Tests    int          `xml:"tests,attr"`
		Failures int          `xml:"failures,attr"`
		Errors   int          `xml:"errors,attr"`
		Suites   []junitSuite `xml:"testsuite"`
	}{}
	for _, r := range results {
		suite := suiteOf(r, version)
		document.Suites = append(document.Suites, suite)
		document.Tests += suite.Tests
		document.Failures += suite.Failures
		document.Errors += suite.Errors
	}
	encoded, err := xml.MarshalIndent(document, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, encoded)
	}
	return err
}
