// Package scenario checks and plays the files of `muster run`. The language is
// described in docs/field-testing.md.
package scenario

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

// maxSteps bounds a scenario with its repeats written out.
const maxSteps = 100_000

// Scenario is a file with its repeats written out. It runs once.
type Scenario struct {
	path   string
	actors []*actor
	steps  []*step
	// Unused names the variables that were given and that the file never reads.
	Unused []string
}

// step is one line, in one round of the repeats around it.
type step struct {
	line       int
	text       string
	actor      *actor   // nil for a wait
	words      []string // as written, with their variables
	variables  variables
	background bool

	// It is a verb unless one of these is set.
	pause  time.Duration
	expect *expectation
	move   *move
	link   string // "online" or "offline"

	judged bool // a verb whose failure the next step expects
}

// problems are the faults of a file, one for each line.
type problems struct {
	path   string
	byLine map[int]error
}

func (p *problems) add(line int, err error) {
	if p.byLine == nil {
		p.byLine = map[int]error{}
	}
	if err != nil && p.byLine[line] == nil {
		p.byLine[line] = err
	}
}

func (p *problems) err() error {
	var lines []string
	for _, line := range slices.Sorted(maps.Keys(p.byLine)) {
		lines = append(lines, fmt.Sprintf("%s:%d: %v", p.path, line, p.byLine[line]))
	}
	if lines == nil {
		return nil
	}
	return command.Invalid("%s", strings.Join(lines, "\n"))
}

type parser struct {
	*Scenario
	problems
	lines     []string
	given     map[string]string
	variables variables
	visits    int
}

// Read parses a file. The given variables take the place of those that it sets.
func Read(path string, given map[string]string) (*Scenario, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, command.Invalid("%v", err)
	}
	p := parser{
		Scenario: &Scenario{path: path}, problems: problems{path: path}, lines: strings.Split(text, "\n"),
		given: given, variables: variables{"dir": filepath.Dir(path)},
	}
	maps.Copy(p.variables, given)
	for end := p.block(0); end < len(p.lines); end = p.block(end + 1) {
		p.add(end+1, errors.New("this end closes no repeat"))
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	if len(p.actors) == 0 {
		return nil, command.Invalid(`%s has no steps; write one such as: control: send --to medic-4 "Radio check"`, path)
	}
	for name := range given {
		if !strings.Contains(text, "${"+name+"}") {
			p.Unused = append(p.Unused, name)
		}
	}
	return p.Scenario, nil
}

// block parses from one index, and returns that of its "end", or the number of lines.
func (p *parser) block(i int) int {
	for ; i < len(p.lines); i++ {
		line := withoutComment(p.lines[i])
		p.visits++
		switch first, _, _ := strings.Cut(strings.ReplaceAll(line, "\t", " "), " "); {
		case line == "":
		case line == "end":
			return i
		case first == "repeat":
			i = p.repeat(i, strings.Fields(line)[1:])
		default:
			p.add(i+1, p.statement(i+1, line))
		}
	}
	return len(p.lines)
}

// withoutComment leaves a # that is quoted, or that begins a word such as #3.
func withoutComment(line string) string {
	if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
		return ""
	}
	for _, place := range commentMark.FindAllStringIndex(line, -1) {
		if _, err := command.Split(line[:place[0]]); err == nil {
			return strings.TrimSpace(line[:place[0]])
		}
	}
	return line
}

var (
	commentMark = regexp.MustCompile(`\s#(\s|$)`)
	actorLine   = regexp.MustCompile(`^([^\s:]+)\s*:\s*(.*?)(\s&)?$`)
	setLine     = regexp.MustCompile(`^set\s+([\w-]+)\s*(?:=|\s)\s*(.*)$`)
)

// repeat returns the index of its "end".
func (p *parser) repeat(i int, words []string) (end int) {
	words, err := p.variables.expandAll(words, nil)
	p.add(i+1, err)
	rounds := 0
	if len(words) == 1 || len(words) == 3 && words[1] == "as" {
		rounds, _ = strconv.Atoi(words[0]) // zero is refused below
	}
	if rounds < 1 {
		p.add(i+1, errors.New("the form is: repeat COUNT [as NAME], with a count from 1 up"))
	}
	for round := 1; round == 1 || round <= rounds; round++ {
		if len(words) == 3 {
			p.variables = p.variables.with(words[2], strconv.Itoa(round))
		}
		if end = p.block(i + 1); end == len(p.lines) {
			p.add(i+1, errors.New("this repeat has no end"))
			break
		}
		if p.visits > maxSteps {
			p.add(i+1, fmt.Errorf("the repeats come to more than %d lines; `probe` is made for long runs", maxSteps))
			break
		}
	}
	return end
}

func (p *parser) statement(number int, line string) error {
	if match := setLine.FindStringSubmatch(line); match != nil {
		words, err := p.split(match[2])
		if _, given := p.given[match[1]]; !given {
			p.variables = p.variables.with(match[1], strings.Join(words, " "))
		}
		return err
	}
	s := &step{line: number, text: p.variables.show(line), variables: p.variables}
	if match := actorLine.FindStringSubmatch(line); match != nil {
		s.background = match[3] != ""
		return p.action(s, match[1], match[2])
	}
	words, err := p.split(line)
	switch {
	case err != nil:
		return err
	case len(words) == 2 && words[0] == "wait":
		p.steps = append(p.steps, s)
		s.pause, err = parseDuration(words[1])
		return err
	case len(words) >= 2 && words[0] == "actor":
		return p.actor(words[1], number).declare(words[2:])
	default:
		return errors.New("a line is one of: ACTOR: VERB, ACTOR: expect EVENT, wait DURATION, set NAME = VALUE, actor NAME, repeat COUNT, end")
	}
}

func (p *parser) split(text string) ([]string, error) {
	words, err := command.Split(text)
	if err != nil {
		return nil, err
	}
	return p.variables.expandAll(words, nil)
}

func (p *parser) actor(name string, line int) *actor {
	if a := p.find(name); a != nil {
		return a
	}
	p.actors = append(p.actors, &actor{name: name, line: line})
	return p.actors[len(p.actors)-1]
}

func (s *Scenario) find(name string) *actor {
	if i := slices.IndexFunc(s.actors, func(a *actor) bool { return a.name == name }); i >= 0 {
		return s.actors[i]
	}
	return nil
}

func (p *parser) action(s *step, name, text string) (err error) {
	if name, err = p.variables.expand(name, nil); err != nil {
		return err
	}
	if s.words, err = command.Split(text); err != nil {
		return err
	}
	words, err := s.variables.expandAll(s.words, p.standIn)
	s.actor = p.actor(name, s.line)
	if err != nil {
		return err
	}
	if len(words) == 0 {
		return fmt.Errorf("say what %s does or expects", name)
	}
	switch words[0] {
	case "expect":
		s.expect, err = parseExpectation(words[1:])
	case "move":
		s.move, err = parseMove(words[1:], filepath.Dir(p.Scenario.path))
	case "online", "offline":
		s.link, err = words[0], command.CheckArgs(words[1:], 0, 0, words[0])
	default:
		err = parseVerb(words)
	}
	if s.background && (s.expect != nil || s.link != "") {
		return errors.New("only a verb or a move can go on in the background; remove the &")
	}
	if last := s.actor.last; last != nil && s.expect != nil && s.expect.judgesResult() {
		last.judged = true
	}
	if p.steps = append(p.steps, s); s.isVerb() {
		s.actor.last = s
	}
	return err
}

func (s *step) isVerb() bool {
	return s.actor != nil && s.expect == nil && s.move == nil && s.link == ""
}

func parseVerb(words []string) error {
	_, err := command.Parse(words)
	known := slices.ContainsFunc(command.Verbs(), func(v command.Verb) bool { return strings.Fields(v.Name)[0] == words[0] })
	if nearest, ok := spelling.Nearest(words[0], []string{"expect", "move", "online", "offline"}); ok && !known {
		return fmt.Errorf("unknown command %.40q; did you mean %q?", words[0], nearest)
	}
	return err
}

func parseDuration(text string) (time.Duration, error) {
	length, err := time.ParseDuration(text)
	if err != nil || length <= 0 {
		return 0, fmt.Errorf("%.40q is not a duration above zero, such as 500ms or 2s", text)
	}
	return length, nil
}
