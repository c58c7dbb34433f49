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
		"test \"x\"\na: who":                          "s:1: this test has no end",
		"test \"x\"\nend\na: who":                     "s:1: this test has no steps",
		"test R1 two words\na: who\nend":              "s:1: the form is: test",
		"test a\ntest b\na: who\nend\nend":            "s:2: tests do not nest",
		"include s":                                   "includes itself",
		"\ninclude nothing":                           "s:2: ",
		"a{3..1}: who":                                "must rise",
		"a{1-3}: who":                                 "no range of names",
		"actors none =\na: who":                       "has no actor",
		"a: link slow":                                "link slow with --delay",
		"a: link down --delay 1s":                     "the form is: link",
		"a: link slow --rate 64":                      "such as 64kbit",
		"a: link down &":                              "remove the &",
		"wa\u00adit 1s":                               "character 3 of the line is the invisible U+00AD",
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

func texts(s *Scenario) (all []string) {
	for _, step := range s.steps {
		all = append(all, fmt.Sprintf("%s:%d %s", filepath.Base(step.line.file), step.line.number, step.text))
	}
	return all
}

func TestListsOfActors(t *testing.T) {
	const text = "actors crew = t{08..10}, t09\nactor x, y --accept manual\n${crew}, x: send --to ${crew} ${actor}\ntest : who\n"
	s, err := read(t, text, nil)
	labtest.Must(t, err)
	const send = ": send --to t08,t09,t10 "
	labtest.Equal(t, "the steps", texts(s), []string{"s:3 t08" + send + "t08", "s:3 t09" + send + "t09", "s:3 t10" + send + "t10", "s:3 x" + send + "x", "s:4 test : who"})
	labtest.Equal(t, "y answers by hand", s.find("y").manual, true)

	s, err = read(t, text, map[string]string{"crew": "u{1..1}", "actor": "mine"})
	labtest.Must(t, err)
	labtest.Equal(t, "with --var", texts(s)[:2], []string{"s:3 u1: send --to u1 mine", "s:3 x: send --to u1 mine"})
}

func TestIncludes(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	labtest.Must(t, os.Mkdir("parts", 0o700))
	for name, text := range map[string]string{
		"main": "repeat 2 as n\ninclude parts/one\nend\na: send ${word} ${dir}", "parts/one": "include two\na: send ${n} ${given} ${dir}", "parts/two": "set word = inner",
		"faulty": "a: sned\ninclude parts/loop", "parts/loop": "\ninclude ../faulty\nrepeat 2",
	} {
		labtest.Must(t, os.WriteFile(name, []byte(text), 0o600))
	}
	s, err := Read("main", map[string]string{"given": "g"})
	labtest.Must(t, err)
	labtest.Equal(t, "the steps", texts(s), []string{"one:2 a: send 1 g parts", "one:2 a: send 2 g parts", "main:4 a: send inner ."})
	labtest.Equal(t, "unused", s.Unused, nil)

	_, err = Read("faulty", nil)
	for _, want := range []string{"faulty:1: unknown command", "parts/loop:2: faulty includes itself", "parts/loop:3: this repeat has no end"} {
		labtest.Contains(t, fmt.Sprint(err), want)
	}
}

func TestSpacesFromAWordProcessor(t *testing.T) {
	s, err := Read("testdata/nbsp.muster", nil)
	labtest.Must(t, err)
	labtest.Equal(t, "the steps", texts(s), []string{`nbsp.muster:2 control: send --to medic-4 "Go"`})

	s, err = read(t, "repeat\u00a01\n\u200ba\u202f:\u00a0send \"1\u00a0km\"\u00a0&\u00a0#\u00a0why\nend\u00a0", nil)
	labtest.Must(t, err)
	labtest.Equal(t, "the words", s.steps[0].words, []string{"send", "1\u00a0km"})
	labtest.Equal(t, "in the background", s.steps[0].line.background, true)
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
	f.Add("actors all = a{1..3}, b\ntest R \"T\"\n${all}: link slow --delay 1s\nend\n")
	f.Add("a: expect file size>10\nwait 1s # so\n")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "move") || strings.Contains(text, "include") {
			return // it would read any file that the text names
		}
		if s, err := read(t, text, nil); err != nil && command.ExitCode(err) != 2 || err == nil && len(s.actors) == 0 {
			t.Errorf("got %v", err)
		}
	})
}
