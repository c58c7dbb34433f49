package main

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/command"
)

var familySummaries = map[string]string{
	"emergency": "End your emergency state",
	"alias":     "Activate or deactivate a functional alias",
	"keys":      "List, make, import or remove group keys",
}

func (a *app) addVerbs(root *cobra.Command) {
	families := map[string]*cobra.Command{}
	for _, verb := range command.Verbs() {
		cmd := a.verb(verb)
		first, _, twoWords := strings.Cut(verb.Name, " ")
		if !twoWords {
			cmd.GroupID = verbGroup
			root.AddCommand(cmd)
			continue
		}
		if families[first] == nil {
			families[first] = family(first, familySummaries[first], verbGroup)
			root.AddCommand(families[first])
		}
		families[first].AddCommand(cmd)
	}
}

// verb leaves the parsing to package command. Cobra has the flags for help and completion.
func (a *app) verb(verb command.Verb) *cobra.Command {
	name := strings.Fields(verb.Name)
	cmd := &cobra.Command{Use: strings.TrimSpace(name[len(name)-1] + " " + verb.Args), Short: verb.Summary, DisableFlagParsing: true}
	cmd.Example = "  muster " + verb.Example
	if verb.NeedsLastingClient() {
		cmd.Example = "  " + verb.Example + "    (a line for `muster headless`, the console or a scenario)"
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(verb.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := command.Parse(slices.Concat(name, args), a.globals)
		if errors.Is(err, pflag.ErrHelp) {
			return cmd.Help()
		}
		if err == nil {
			err = c.CheckFrontend(command.Shell)
		}
		if err == nil {
			err = a.trace.start()
		}
		if err != nil {
			return a.report(c.Failed(err))
		}
		if !c.NeedsProfile() {
			return a.report(command.RunWithoutProfile(cmd.Context(), a.unlockKeys, c, interruptible{cmd.Context(), os.Stdin}, a.printer))
		}
		config, err := a.load()
		if err != nil {
			return a.report(c.Failed(err))
		}
		return a.report(command.RunOnce(cmd.Context(), config, c, interruptible{cmd.Context(), os.Stdin}, a.printer))
	}
	return cmd
}

// interruptible lets a signal end a command that waits for its input.
type interruptible struct {
	ctx   context.Context
	input io.Reader
}

func (r interruptible) Read(b []byte) (int, error) {
	var n int
	var err error
	own, done := make([]byte, len(b)), make(chan struct{})
	go func() {
		n, err = r.input.Read(own)
		close(done)
	}()
	select {
	case <-done:
		return copy(b, own[:n]), err
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}
