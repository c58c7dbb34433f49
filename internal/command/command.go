// Package command holds Muster's verbs, once, for the shell, for headless mode
// and for the console's command line.
//
// A [Command] comes from text or from values. [Split] and [Parse] read a line that a
// person or a script has written, and [New] takes a typed [Request]. A [Runner] carries
// the command out on a client, and reports with [Event] values and a final [Result].
//
// The package has no global state. A Command belongs to the goroutine that runs it, and
// the Runner and the [Printer] each guard their own fields with a mutex.
package command

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Verb describes one kind of command.
type Verb struct {
	Name    string // one word or two
	Args    string // as in a usage line
	Summary string
	Example string

	minArgs, maxArgs   int
	needsLastingClient bool // it needs a client that outlives the command
	needsNoProfile     bool // it needs no profile
	tooVerbose         bool // it prints more than the console has room for
	define             func(*pflag.FlagSet) action
}

// action is a verb bound to its flags.
type action func(*job) error

// many is the maxArgs of a verb that takes any number of arguments.
const many = 1 << 30

// Verbs returns each verb, in the order of the manual.
func Verbs() []Verb {
	verbs := slices.Concat(messageVerbs, fileVerbs, groupVerbs, participantVerbs, emergencyVerbs, presenceVerbs, journalVerbs, keyVerbs, probeVerbs, decodeVerbs)
	for i, verb := range verbs {
		verbs[i].Example = cmp.Or(verb.Example, examples[verb.Name])
	}
	return verbs
}

// VerbsFor returns the verbs that can run in a front end.
func VerbsFor(frontend Frontend) []Verb {
	return slices.DeleteFunc(Verbs(), func(v Verb) bool { return v.checkFrontend(frontend) != nil })
}

// NeedsLastingClient reports whether the verb needs a client that outlives the command.
func (v Verb) NeedsLastingClient() bool { return v.needsLastingClient }

// Flags returns a fresh set of the verb's flags, for help and completion.
func (v Verb) Flags() *pflag.FlagSet {
	flags, _ := v.bind(&Command{})
	return flags
}

func (v Verb) bind(c *Command) (*pflag.FlagSet, action) {
	flags := newFlagSet(v.Name)
	run := v.define(flags)
	flags.StringVar(&c.Tag, "tag", "", "`TEXT` that the result echoes")
	return flags, run
}

func newFlagSet(verb string) *pflag.FlagSet {
	flags := pflag.NewFlagSet(verb, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.SortFlags = false
	return flags
}

// Command is a verb with its input. It runs once.
type Command struct {
	Name string // the first word
	Tag  string
	// Focus is the group that the console's user is looking at.
	Focus mcdata.GroupID
	// Alias is the functional alias to send or open a group as, unless --as names another.
	Alias mcdata.Alias

	verb  Verb
	flags *pflag.FlagSet
	args  []string
	run   action
}

// Parse reads a command, which may take the given flags too. After an error the
// command still has its name and its tag, for [Command.Failed].
func Parse(words []string, more ...*pflag.FlagSet) (*Command, error) {
	c := &Command{Tag: tagIn(words)}
	if len(words) == 0 {
		return c, Invalid("the command is empty")
	}
	c.Name = words[0]
	var err error
	if c.verb, err = findVerb(words); err != nil {
		return c, err
	}
	tag := c.Tag
	flags, run := c.verb.bind(c)
	for _, set := range more {
		flags.AddFlagSet(set)
	}
	options, args := separate(flags, words[len(strings.Fields(c.verb.Name)):])
	c.Tag, c.flags, c.args, c.run = tag, flags, args, run
	if err := flags.Parse(options); err != nil {
		return c, FlagError(flags, err)
	}
	return c, CheckArgs(args, c.verb.minArgs, c.verb.maxArgs, strings.TrimSpace(c.verb.Name+" "+c.verb.Args))
}

// Has reports whether a switch such as "emergency" is on.
func (c *Command) Has(flag string) bool {
	on, _ := c.flags.GetBool(flag) // false for a verb without it
	return on
}

// CheckArgs refuses too few arguments, or too many.
func CheckArgs(args []string, least, most int, usage string) error {
	switch {
	case len(args) < least:
		return Invalid("an argument is missing; the form is: %s", usage)
	case len(args) > most:
		return Invalid("%q is one argument too many; the form is: %s", args[most], usage)
	default:
		return nil
	}
}

// tagIn finds the tag of a command that may not parse.
func tagIn(words []string) string {
	for i, word := range words {
		if word == "--" {
			break
		}
		if tag, ok := strings.CutPrefix(word, "--tag="); ok {
			return tag
		}
		if word == "--tag" && i+1 < len(words) {
			return words[i+1]
		}
	}
	return ""
}

func findVerb(words []string) (Verb, error) {
	var names, family []string
	for _, verb := range Verbs() {
		name := strings.Fields(verb.Name)
		if len(words) >= len(name) && slices.Equal(words[:len(name)], name) {
			return verb, nil
		}
		names = append(names, name[0])
		if name[0] == words[0] {
			family = append(family, verb.Name)
		}
	}
	if len(family) > 0 {
		return Verb{}, Invalid("say which: %s", strings.Join(family, ", "))
	}
	if words[0] == "run" || words[0] == "doctor" {
		return Verb{}, Invalid("%s starts clients of its own: use `muster %s` in a shell", words[0], words[0])
	}
	if nearest, ok := spelling.Nearest(words[0], names); ok {
		return Verb{}, Invalid("unknown command %.40q; did you mean %q?", words[0], nearest)
	}
	return Verb{}, Invalid("unknown command %.40q; there are: %s", words[0], strings.Join(slices.Compact(names), ", "))
}

// separate tells flags from arguments, so that a negative number or a text
// such as "- all clear" needs no "--".
func separate(flags *pflag.FlagSet, words []string) (options, args []string) {
	for i := 0; i < len(words); i++ {
		word := words[i]
		if word == "--" {
			return options, append(args, words[i+1:]...)
		}
		name := strings.TrimLeft(word, "-")
		if name == word || strings.IndexFunc(name, unicode.IsLetter) != 0 {
			args = append(args, word)
			continue
		}
		options = append(options, word)
		flag := flags.Lookup(name)
		if flag != nil && flag.NoOptDefVal == "" && i+1 < len(words) {
			i++
			options = append(options, words[i])
		}
	}
	return options, args
}

// FlagError puts pflag's error in our words, with the flag that was probably meant.
// A request for help still matches [pflag.ErrHelp].
func FlagError(flags *pflag.FlagSet, err error) error {
	var names []string
	flags.VisitAll(func(flag *pflag.Flag) { names = append(names, "--"+flag.Name) })
	if errors.Is(err, pflag.ErrHelp) {
		return failure{exitUsage, fmt.Sprintf("%s takes %s", flags.Name(), strings.Join(names, ", ")), err}
	}
	if value, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return Invalid("--%s: %v", value.GetFlag().Name, cause(value))
	}
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return Invalid("%v", err)
	}
	typed := "--" + unknown.GetSpecifiedName()
	letters := unknown.GetSpecifiedShortnames()
	if letters != "" {
		typed = "-" + letters
	}
	if nearest, ok := spelling.Nearest("--"+strings.TrimLeft(typed, "-"), names); ok {
		return Invalid("unknown flag %.40s; did you mean %s?", typed, nearest)
	}
	return Invalid("unknown flag %.40s; %s takes %s", typed, flags.Name(), strings.Join(names, ", "))
}

// cause rewords strconv's errors, which name Go functions.
func cause(err *pflag.InvalidValueError) error {
	switch err.GetFlag().Value.Type() {
	case "int":
		return fmt.Errorf("%q is not a whole number", err.GetValue())
	case "bool":
		return fmt.Errorf("%q is not true or false", err.GetValue())
	default:
		return err.Unwrap()
	}
}

// withoutFlags defines a verb that has no flags of its own.
func withoutFlags(run action) func(*pflag.FlagSet) action {
	return func(*pflag.FlagSet) action { return run }
}
