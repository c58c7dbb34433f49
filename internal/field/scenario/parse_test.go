package scenario

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func read(t *testing.T, text string, given map[string]string) (*Scenario, error) {
	path := filepath.Join(t.TempDir(), "s")
	labtest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return Read(path, given)
}

func TestFaultsNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing":                                   "has no steps",
		"\na: sned hello":                             `s:2: unknown command "sned"; did you mean "send"?`,
		"a: expcet message":                           `did you mean "expect"?`,
		"a: expect mesage":                            `did you mean "message"?`,
		"a: expect no message txet=Go":                `did you mean "text"?`,
		"a: expect no message priority=emergncy":      `did you mean "emergency"?`,
		"a: expect message text=Go on":                `"on" is no condition`,
		"a: expect message within 2":                  "not a duration",
		"a: expect file size>big":                     "compares numbers",
		"a: expect message &":                         "remove the &",
		"a: send ${unit}":                             "--var unit=VALUE",
		"a: read ${b.message}":                        "no earlier line has the actor b",
		"a: move nowhere.gpx":                         "nowhere.gpx",
		"a: send \"open":                              "never closed",
		"send hello":                                  "s:1: a line is one of",
		"repeat 2\na: who":                            "s:1: this repeat has no end",
		"a: who\nend":                                 "s:2: this end closes no repeat",
		"repeat 0\na: who\nend":                       "s:1: the form is",
		"repeat 999999\nrepeat 999999\n\nend\nend":    "more than 100000 lines",
		"a: sned\nrepeat 2\na: send --too b x\nend\n": "s:3: unknown flag --too",
	} {
		_, err := read(t, text, nil)
		labtest.Contains(t, fmt.Sprint(err), want)
		labtest.Equal(t, "the exit code", command.ExitCode(err), 2)
	}
}

func TestVariablesAndRepeats(t *testing.T) {
	s, err := read(t, "\ufeffset who = a\r\nset text = old\r\nrepeat 2 as i # twice\r\n\trepeat 2 as j\r\n${who}: send ${text} \"${i} # ${j}\" $${x}\r\nend\r\nend\r\n",
		map[string]string{"text": `" --emergency ${i}`})
	labtest.Must(t, err)
	labtest.Equal(t, "steps", len(s.steps), 4)
	words, err := s.steps[2].variables.expandAll(s.steps[2].words, nil)
	labtest.Must(t, err)
	labtest.Equal(t, "the third", words, []string{"send", `" --emergency ${i}`, "2 # 1", "${x}"})
}

func TestConditions(t *testing.T) {
	var e event
	labtest.Must(t, json.Unmarshal([]byte(`{"event":"result","ok":false,"tag":"north gate","group":"sip:g@x",
		"reached":["sip:ann@x","sip:bob@x"],"unreached":[],"error":{"code":242}}`), &e.fields))
	for word, want := range map[string]bool{
		"tag=north gate": true, "tag=north": false, "tag~north": true, "tag!=north": true, "ok=false": true, "path=x": false,
		"group=g": true, "group=g@x": true, "group=g@y": false, "reached=bob,ann": true, "reached=ann": false, "reached~ann": true, "reached~an": false,
		"unreached=": true, "error.code=242": true, "error.code>241": true, "error.code<242": false, "error.exit<9": false,
	} {
		expectation, err := parseExpectation([]string{"result", word})
		labtest.Must(t, err)
		labtest.Equal(t, word, expectation.matches(e), want)
	}
}

// FuzzRead requires a scenario, or else an error that is the input's.
func FuzzRead(f *testing.F) {
	f.Add("set x = a\nrepeat 2 as i\n${x}: send --to b \"${i}\" &\nb: expect no message text=${a.message} within 2s\nend\n")
	f.Add("a: expect file size>10\nwait 1s # so\n")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "move") {
			return // it would read any file that the text names
		}
		if s, err := read(t, text, nil); err != nil && command.ExitCode(err) != 2 || err == nil && len(s.steps) == 0 {
			t.Errorf("got %v", err)
		}
	})
}
