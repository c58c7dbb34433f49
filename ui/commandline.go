package ui

import (
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/command"
)

const maxCommands = 100 // that can be recalled

func (c *console) commandLine() {
	var names []string
	for _, verb := range command.VerbsAt(command.Console) {
		names = append(names, verb.Name)
	}
	p := newPrompt("Command", "With no target, a verb acts on the focused group.\n\n"+strings.Join(names, ", "), c.runLine)
	p.offers, p.history = c.completeCommand, c.commands
	c.open(p)
}

func (c *console) runLine(line string) {
	words, err := command.Split(line)
	if line != "" {
		c.commands = append(c.commands[max(0, len(c.commands)+1-maxCommands):], line)
	}
	switch {
	case err != nil:
		c.fail(err)
	case len(words) == 0:
	case words[0] == "q" || words[0] == "quit":
		c.quit()
	case words[0] == "help":
		c.showHelp()
	case words[0] == "open" || words[0] == "reopen" || words[0] == "rejoin":
		c.call(c.opening(call{words: words, focus: c.focusedGroup(), inTurn: true}))
	default:
		c.call(call{words: words, focus: c.focusedGroup(), inTurn: true})
	}
}

// completeCommand offers verbs, then the verb's flags, and else names.
func (c *console) completeCommand(line string) (found []candidate) {
	start := strings.LastIndexAny(line, " ,") + 1
	settled, word := line[:start], line[start:]
	verbs := command.VerbsAt(command.Console)
	at := slices.IndexFunc(verbs, func(v command.Verb) bool { return strings.HasPrefix(line, v.Name+" ") })
	switch {
	case at < 0:
		for _, verb := range verbs {
			if strings.HasPrefix(verb.Name, line) {
				found = append(found, candidate{verb.Name + " ", verb.Name + " " + verb.Args, verb.Summary})
			}
		}
	case strings.HasPrefix(word, "-"):
		verbs[at].Flags().VisitAll(func(flag *pflag.Flag) {
			if value, usage := pflag.UnquoteUsage(flag); strings.HasPrefix("--"+flag.Name, word) {
				found = append(found, candidate{settled + "--" + flag.Name + " ", "--" + flag.Name + " " + value, usage})
			}
		})
	case word != "":
		for _, u := range c.directory.Users {
			if name := c.nameOf(u.ID); strings.HasPrefix(name, word) {
				found = append(found, candidate{settled + name, name, u.Name})
			}
		}
	}
	return found
}
