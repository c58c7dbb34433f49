package scenario

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/impair"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
)

func (p *parser) wait(at location, text, length string) (err error) {
	s := &step{kind: waitStep, text: p.variables.show(text)}
	s.pause, err = parseDuration(length)
	p.addLine(&line{location: at, text: s.text, steps: []*step{s}})
	return err
}

// action parses a line that begins with its actors. The text is the whole line.
func (p *parser) action(l *line, text, list, action string) error {
	list, err := p.variables.expand(list, nil)
	if err != nil {
		return err
	}
	actors, err := p.listedActors(l.location, list)
	if err != nil {
		return err
	}
	words, err := command.Split(action)
	if err != nil {
		return err
	}
	if len(words) == 0 {
		return fmt.Errorf("say what %s does or expects", list)
	}
	_, afterList, _ := strings.Cut(text, ":")
	afterList = strings.TrimSpace(afterList)
	for _, a := range actors {
		s := &step{actor: a, words: words, variables: p.variables}
		if _, taken := p.variables["actor"]; !taken {
			s.variables = p.variables.with("actor", a.name)
		}
		s.text = s.variables.show(text)
		l.text = s.text
		if len(actors) > 1 {
			s.text = a.name + ": " + s.variables.show(afterList)
			l.text = shortList(actors) + ": " + s.variables.with("actor", "${actor}").show(afterList)
		}
		if err := p.parseStep(l, s); err != nil {
			return err
		}
		l.steps = append(l.steps, s)
	}
	p.addLine(l)
	return nil
}

func shortList(actors []*actor) string {
	const most = 4
	var names []string
	for _, a := range actors {
		names = append(names, a.name)
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:2], ", "), len(names)-2)
	}
	return strings.Join(names, ", ")
}

func (p *parser) parseStep(l *line, s *step) error {
	words, err := s.variables.expandAll(s.words, p.placeholder)
	if err != nil {
		return err
	}
	switch keyword, rest := words[0], words[1:]; keyword {
	case "expect":
		s.kind = expectStep
		s.expect, err = parseExpectation(rest)
		if verb := p.lastVerb[s.actor]; verb != nil && s.expect.testsSuccess() {
			verb.mayFail = true
		}
	case "move":
		s.kind = moveStep
		s.move, err = parseMove(rest, l.file)
		p.warn(l.location, s.move.track.Warnings)
	case "online":
		s.kind, err = onlineStep, command.CheckArgs(rest, 0, 0, keyword)
	case "offline":
		s.kind, err = offlineStep, command.CheckArgs(rest, 0, 0, keyword)
	case "link":
		s.kind, s.actor.impaired = linkStep, true
		s.condition, err = parseLink(rest)
	default:
		s.kind, err = verbStep, parseVerb(words)
		p.lastVerb[s.actor] = s
	}
	if l.background && s.kind != verbStep && s.kind != moveStep {
		return errors.New("only a verb or a move can go on in the background; remove the &")
	}
	return err
}

func (p *parser) warn(at location, warnings []string) {
	for _, warning := range warnings {
		warning = fmt.Sprintf("%s: %s", at, warning)
		if !slices.Contains(p.Warnings, warning) {
			p.Warnings = append(p.Warnings, warning)
		}
	}
}

func parseVerb(words []string) error {
	_, err := command.Parse(words)
	known := slices.ContainsFunc(command.Verbs(), func(v command.Verb) bool { return strings.Fields(v.Name)[0] == words[0] })
	if nearest, ok := spelling.Nearest(words[0], []string{"expect", "move", "online", "offline", "link"}); ok && !known {
		return fmt.Errorf("unknown command %.40q; did you mean %q?", words[0], nearest)
	}
	return err
}

func parseLink(words []string) (c impair.Condition, err error) {
	flags := newFlagSet("link")
	flags.Func("delay", "", func(text string) (err error) {
		c.Delay, err = parseDuration(text)
		return err
	})
	flags.Func("rate", "", func(text string) (err error) {
		c.Rate, err = impair.ParseRate(text)
		return err
	})
	if err := flags.Parse(words); err != nil {
		return c, command.FlagError(flags, err)
	}
	state, slowed := strings.Join(flags.Args(), " "), flags.NFlag() > 0
	if !slices.Contains([]string{"down", "up", "slow"}, state) || slowed != (state == "slow") {
		return c, errors.New("the form is: link down, link up, or link slow with --delay DURATION, --rate RATE or both")
	}
	c.Down = state == "down"
	return c, nil
}

func newFlagSet(name string) *pflag.FlagSet {
	flags := pflag.NewFlagSet(name, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	return flags
}

func parseDuration(text string) (time.Duration, error) {
	length, err := time.ParseDuration(text)
	if err != nil || length <= 0 {
		return 0, fmt.Errorf("%.40q is not a duration above zero, such as 500ms or 2s", text)
	}
	return length, nil
}
