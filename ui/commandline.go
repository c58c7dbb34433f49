package ui

import (
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

const maxHistory = 100

// commandLine is the ":" prompt. It is the only place where the screen parses a command.
type commandLine struct {
	timeline   *timeline.Timeline
	directory  *directory.Directory
	views      *viewStack
	notices    *notices
	commands   *commandRunner
	quit, help func()

	history []string // the newest last
}

func (l *commandLine) open() {
	var names []string
	for _, verb := range command.VerbsFor(command.Console) {
		names = append(names, verb.Name)
	}
	p := newPrompt(l.views, "Command", "With no target, a verb acts on the focused group.\n\n"+strings.Join(names, ", "), l.run)
	p.completer, p.history = l.complete, l.history
	l.views.open(p)
}

func (l *commandLine) run(line string) {
	if line != "" {
		l.history = appendBounded(l.history, line, maxHistory)
	}
	words, err := command.Split(line)
	switch {
	case err != nil:
		l.notices.fail(err)
	case len(words) == 0:
	case words[0] == "q" || words[0] == "quit":
		l.quit()
	case words[0] == "help":
		l.help()
	default:
		l.runVerb(words)
	}
}

func (l *commandLine) runVerb(words []string) {
	c, err := command.Parse(words)
	c.Focus = l.timeline.FocusedGroup()
	v := invocation{command: c, invalid: err, ordered: true}
	switch c.Name {
	case command.NameOpen, command.NameReopen, command.NameRejoin:
		l.commands.startAndSelect(v)
	default:
		l.commands.start(v)
	}
}

// complete offers verbs at the start of the line, a verb's flags after a dash, and else users' names.
func (l *commandLine) complete(line string) (found []completion) {
	start := strings.LastIndexAny(line, " ,") + 1
	before, word := line[:start], line[start:]
	verbs := command.VerbsFor(command.Console)
	at := slices.IndexFunc(verbs, func(v command.Verb) bool { return strings.HasPrefix(line, v.Name+" ") })
	switch {
	case at < 0:
		for _, verb := range verbs {
			if strings.HasPrefix(verb.Name, line) {
				found = append(found, completion{verb.Name + " ", verb.Name + " " + verb.Args, verb.Summary})
			}
		}
	case strings.HasPrefix(word, "-"):
		verbs[at].Flags().VisitAll(func(flag *pflag.Flag) {
			value, usage := pflag.UnquoteUsage(flag)
			if strings.HasPrefix("--"+flag.Name, word) {
				found = append(found, completion{before + "--" + flag.Name + " ", "--" + flag.Name + " " + value, usage})
			}
		})
	case word != "":
		for _, u := range l.directory.Users {
			name := l.timeline.NameOf(u.ID)
			if strings.HasPrefix(name, word) {
				found = append(found, completion{before + name, name, u.Name})
			}
		}
	}
	return found
}
