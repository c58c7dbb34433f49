package command

import (
	"strings"

	"github.com/spf13/pflag"
)

// Request is a verb's input as typed values, such as a [Send] or a [Release]. A parsed
// command line ends in the same code, so each verb exists once.
type Request interface {
	verbName() string
	run(*job) error
}

// requestWithFlags is a request whose options a person can also give as text.
type requestWithFlags interface {
	Request
	// defineFlags binds the verb's flags to the request's fields, and keeps their values.
	defineFlags(*pflag.FlagSet)
}

// The values of [Command.Name] and [Result.Command] that a front end acts on.
const (
	NameSend     = "send"
	NameSendFile = "send-file"
	NameOpen     = "open"
	NameReopen   = "reopen"
	NameRejoin   = "rejoin"
	NameSave     = "save"
	NameWho      = "who"
)

// New returns the command for a request. The command takes the request over.
func New(r Request) *Command {
	words := strings.Fields(r.verbName())
	verb, _ := findVerb(words) // each request names a verb, which a test checks
	c := &Command{Name: words[0], verb: verb, flags: newFlagSet(verb.Name), run: r.run}
	if withFlags, ok := r.(requestWithFlags); ok {
		withFlags.defineFlags(c.flags)
	}
	return c
}

// Option is one of a command's flags, for a form in which a person fills it in.
type Option struct {
	Name, Usage string
	IsSwitch    bool // it is on or off, and takes no text
}

// Options lists the command's flags in the order of the manual.
func (c *Command) Options() (options []Option) {
	c.flags.VisitAll(func(flag *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(flag)
		options = append(options, Option{Name: flag.Name, Usage: usage, IsSwitch: flag.NoOptDefVal != ""})
	})
	return options
}

// Set gives an option the text that a person has typed for it. It turns a switch on, whatever the text.
func (c *Command) Set(option Option, text string) error {
	if option.IsSwitch {
		text = "true"
	}
	if err := c.flags.Set(option.Name, text); err != nil {
		return FlagError(c.flags, err)
	}
	return nil
}
