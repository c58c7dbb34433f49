package scenario

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

// maxLines bounds a scenario with its includes, repeats and lists of actors written out.
const maxLines = 100_000

var (
	commentMark = regexp.MustCompile(`\s#(\s|$)`)
	setLine     = regexp.MustCompile(`^set\s+([\w-]+)\s*(?:=|\s)\s*(.*)$`)
	actorsLine  = regexp.MustCompile(`^actors\s+([\w-]+)\s*=(.*)$`)
	// actionLine is one name, or several with commas between them, then a colon, an action, and perhaps an &.
	actionLine = regexp.MustCompile(`^([^\s:]+(?:\s*,\s*[^\s:]+)*)\s*:\s*(.*?)(\s&)?$`)
)

// parser writes out blocks, includes and variables. What a single line does is parsed in action.go.
type parser struct {
	*Scenario
	faults    faults
	given     map[string]string
	variables variables
	open      []os.FileInfo // the file being read, and those that include it
	texts     []string      // of all files
	test      *test         // the one that is open
	lineCount int
	lastVerb  map[*actor]*step
}

// source is a file that is being parsed.
type source struct {
	path  string
	lines []string
}

func (s source) at(index int) location { return location{s.path, index + 1} }

// Read parses a file. The given variables take the place of those that it sets.
func Read(path string, given map[string]string) (*Scenario, error) {
	p := parser{Scenario: &Scenario{path: path}, given: given, variables: variables{}, lastVerb: map[*actor]*step{}}
	maps.Copy(p.variables, given)
	if err := p.file(path); err != nil {
		return nil, command.Invalid("%v", err)
	}
	if err := p.faults.err(); err != nil {
		return nil, err
	}
	if len(p.actors) == 0 {
		return nil, command.Invalid(`%s has no steps; write one such as: control: send --to medic-4 "Radio check"`, path)
	}
	for name := range given {
		reads := func(text string) bool { return strings.Contains(text, "${"+name+"}") }
		if !slices.ContainsFunc(p.texts, reads) {
			p.Unused = append(p.Unused, name)
		}
	}
	return p.Scenario, nil
}

// set leaves alone a variable that was given on the command line.
func (p *parser) set(name, value string) {
	if _, given := p.given[name]; !given {
		p.variables = p.variables.with(name, value)
	}
}

func (p *parser) file(path string) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(p.open, func(open os.FileInfo) bool { return os.SameFile(open, info) }) {
		return fmt.Errorf("%s includes itself", path)
	}
	if !slices.Contains(p.texts, text) {
		p.texts = append(p.texts, text)
	}
	outerDir := p.variables["dir"]
	p.open = append(p.open, info)
	p.set("dir", filepath.Dir(path))

	src := source{path, strings.Split(text, "\n")}
	for end := p.lines(src, 0); end < len(src.lines); end = p.lines(src, end+1) {
		p.faults.add(src.at(end), errors.New("this end closes no repeat and no test"))
	}

	p.set("dir", outerDir)
	p.open = p.open[:len(p.open)-1]
	return nil
}

// lines parses from an index up to an "end". It returns the index of that, or else the number of lines.
func (p *parser) lines(src source, i int) int {
	for ; i < len(src.lines); i++ {
		text := withoutComment(textfile.PlainSpaces(src.lines[i]))
		p.lineCount++
		if text == "" {
			continue
		}
		keyword := strings.Fields(text)[0]
		switch {
		case text == "end":
			return i
		case keyword == "repeat":
			i = p.repeat(src, i, strings.Fields(text)[1:])
		case keyword == "test" && !actionLine.MatchString(text):
			i = p.namedTest(src, i, text)
		default:
			p.faults.add(src.at(i), nameInvisible(p.statement(src.at(i), text), text))
		}
	}
	return len(src.lines)
}

// withoutComment keeps a # that is quoted, or that begins a word such as #3.
func withoutComment(text string) string {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "#") {
		return ""
	}
	for _, mark := range commentMark.FindAllStringIndex(text, -1) {
		_, unclosedQuote := command.Split(text[:mark[0]])
		if unclosedQuote == nil {
			return strings.TrimSpace(text[:mark[0]])
		}
	}
	return text
}

// nameInvisible adds to the fault of a line that looks right, but holds a character such as a soft hyphen.
func nameInvisible(err error, text string) error {
	if err == nil {
		return nil
	}
	for column, r := range []rune(text) {
		if unicode.Is(unicode.Cf, r) {
			return fmt.Errorf("%w; character %d of the line is the invisible %U, so delete it", err, column+1, r)
		}
	}
	return err
}

// repeat returns the index of its "end".
func (p *parser) repeat(src source, i int, words []string) (end int) {
	words, err := p.variables.expandAll(words, nil)
	p.faults.add(src.at(i), err)
	rounds := 0
	if len(words) == 1 || len(words) == 3 && words[1] == "as" {
		rounds, _ = strconv.Atoi(words[0]) // zero is refused below
	}
	if rounds < 1 {
		p.faults.add(src.at(i), errors.New("the form is: repeat COUNT [as NAME], with a count from 1 up"))
	}
	for round := 1; round <= max(rounds, 1); round++ {
		if len(words) == 3 {
			p.variables = p.variables.with(words[2], strconv.Itoa(round))
		}
		end = p.lines(src, i+1)
		if end == len(src.lines) {
			p.faults.add(src.at(i), errors.New("this repeat has no end"))
			break
		}
		if p.lineCount > maxLines {
			p.faults.add(src.at(i), fmt.Errorf("the repeats come to more than %d lines; `probe` is made for long runs", maxLines))
			break
		}
	}
	return end
}

// namedTest returns the index of its "end".
func (p *parser) namedTest(src source, i int, text string) (end int) {
	at := src.at(i)
	t := &test{location: at}
	words, err := p.split(text)
	switch {
	case err != nil:
	case p.test != nil:
		err = fmt.Errorf("tests do not nest; put an end to the one at %s first", p.test.location)
	case len(words) == 2:
		t.title = words[1]
	case len(words) == 3:
		t.requirement, t.title = words[1], words[2]
	}
	if err == nil && strings.TrimSpace(t.title) == "" {
		err = errors.New(`the form is: test [REQUIREMENT] "TITLE", with the title in quotes`)
	}
	p.faults.add(at, err)

	outer, stepsBefore, faultsBefore := p.test, len(p.steps), len(p.faults.byLine)
	p.test = t
	end = p.lines(src, i+1)
	p.test = outer
	switch {
	case end == len(src.lines):
		p.faults.add(at, errors.New("this test has no end"))
	case len(p.steps) == stepsBefore && len(p.faults.byLine) == faultsBefore:
		p.faults.add(at, errors.New("this test has no steps, so it could never fail"))
	}
	return end
}

func (p *parser) statement(at location, text string) error {
	match := setLine.FindStringSubmatch(text)
	if match != nil {
		words, err := p.split(match[2])
		p.set(match[1], strings.Join(words, " "))
		return err
	}
	match = actorsLine.FindStringSubmatch(text)
	if match != nil {
		return p.nameActors(at, match[1], match[2])
	}
	match = actionLine.FindStringSubmatch(text)
	if match != nil {
		return p.action(&line{location: at, background: match[3] != ""}, text, match[1], match[2])
	}
	words, err := p.split(text)
	switch {
	case err != nil:
		return err
	case len(words) == 2 && words[0] == "wait":
		return p.wait(at, text, words[1])
	case len(words) >= 2 && words[0] == "actor":
		return p.declareActors(at, words[1:])
	case len(words) == 2 && words[0] == "include":
		return p.include(beside(at.file, words[1]))
	case len(words) >= 2 && words[0] == "title":
		p.title = strings.Join(words[1:], " ")
		return nil
	case len(words) == 3 && words[0] == "demo" && words[1] == "roster":
		p.demoRoster = beside(at.file, words[2])
		return nil
	default:
		return errors.New("a line is one of: ACTOR: VERB, ACTOR: expect EVENT, wait DURATION, set NAME = VALUE, actor NAME, " +
			`actors NAME = LIST, test ID "TITLE", repeat COUNT, end, include FILE, title TEXT, demo roster FILE`)
	}
}

func (p *parser) include(path string) error {
	if p.lineCount > maxLines {
		return fmt.Errorf("the includes come to more than %d lines", maxLines)
	}
	return p.file(path)
}

// beside resolves a path that a scenario's file names. One that begins with ${dir} is resolved already.
func beside(file, path string) string {
	dir := filepath.Dir(file)
	if filepath.IsAbs(path) || strings.HasPrefix(path, dir+"/") {
		return path
	}
	return filepath.Join(dir, path)
}

func (p *parser) split(text string) ([]string, error) {
	words, err := command.Split(text)
	if err != nil {
		return nil, err
	}
	return p.variables.expandAll(words, nil)
}

// addLine puts a line into the open test, or else among the lines between tests.
func (p *parser) addLine(l *line) {
	if len(p.blocks) == 0 || p.blocks[len(p.blocks)-1].test != p.test {
		p.blocks = append(p.blocks, &block{test: p.test})
	}
	current := p.blocks[len(p.blocks)-1]
	current.lines = append(current.lines, l)
	for _, s := range l.steps {
		s.line, s.index = l, len(p.steps)
		p.steps = append(p.steps, s)
	}
	p.lineCount += len(l.steps) - 1
}
