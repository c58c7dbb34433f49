// Muster is a console, a headless client and a lab server for 3GPP MCData ad hoc groups.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	_ "github.com/adhoc-mcx/muster/internal/support/quietterm"
	"github.com/adhoc-mcx/muster/internal/support/release"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
)

func main() {
	serveTerminalGuard()
	abortOnCrash()
	os.Exit(run(untilStopped(), os.Args[1:]))
}

// run returns the exit code.
func run(ctx context.Context, args []string) int {
	a := newApp(args)
	root := a.root()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	err = errors.Join(cmp.Or(err, a.printer.Failure()), a.trace.finish())
	if err == nil {
		return 0
	}
	if a.printer.JSON && !a.reported {
		a.printer.Print((&command.Command{Name: verbOf(cmd)}).Failed(err))
	}
	fmt.Fprintln(os.Stderr, "muster:", plain.Text(err.Error()))
	return command.ExitCode(err)
}

// verbOf returns the first word of a command.
func verbOf(cmd *cobra.Command) string {
	for cmd.HasParent() && cmd.Parent().HasParent() {
		cmd = cmd.Parent()
	}
	return cmd.Name()
}

const (
	runGroup   = "run"
	setupGroup = "setup"
	fieldGroup = "field"
	verbGroup  = "verbs"
)

func (a *app) root() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "muster",
		Short: "Gather people into an MCData ad hoc group, and exchange encrypted messages and files with it",
		Long: "Muster gathers people into an MCData ad hoc group, by name or by criteria, and\n" +
			"exchanges end-to-end encrypted messages and files with them.\nWith no command it opens the console.",
		Example: "  muster demo\n  muster send --to medic-4,engine-2 --emergency \"Evacuate sector B\"",
		Version: release.Version(), Args: noSuchCommand, SilenceErrors: true, SilenceUsage: true,
	}
	root.PersistentPreRunE = func(*cobra.Command, []string) error { return a.trace.start() }
	a.makeConsole(root)
	root.PersistentFlags().AddFlagSet(a.globals)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return command.FlagError(cmd.Flags(), err) })
	root.AddGroup(
		&cobra.Group{ID: runGroup, Title: "Running:"}, &cobra.Group{ID: setupGroup, Title: "Setting up:"},
		&cobra.Group{ID: fieldGroup, Title: "Field testing, with the verbs probe and decode:"},
		&cobra.Group{ID: verbGroup, Title: "Verbs, which `muster headless` and the console's : line take too:"},
	)
	root.AddCommand(a.demo(), a.headless(), a.listen(), a.enroll(), a.login(), a.lab(), a.serve(), a.doctor(), a.run())
	a.addVerbs(root)
	root.AddCommand(manPages())
	a.addCompletion(root)
	addCompletionScripts(root)
	return root
}

// family returns a command that only groups subcommands, such as "lab".
func family(name, summary, group string, members ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: summary, GroupID: group}
	needSecondWord(cmd)
	cmd.AddCommand(members...)
	return cmd
}

func needSecondWord(cmd *cobra.Command) {
	cmd.Args = noSuchCommand
	cmd.RunE = func(*cobra.Command, []string) error {
		return command.Invalid("say which: muster %s %s", cmd.Name(), strings.Join(namesUnder(cmd), " | "))
	}
}

func namesUnder(cmd *cobra.Command) (names []string) {
	for _, member := range cmd.Commands() {
		if !member.Hidden {
			names = append(names, member.Name())
		}
	}
	return names
}

func noSuchCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if nearest, ok := spelling.Nearest(args[0], namesUnder(cmd)); ok {
		return command.Invalid("unknown command %.40q; did you mean %q?", args[0], nearest)
	}
	return command.Invalid("unknown command %.40q; `%s --help` lists them", args[0], cmd.CommandPath())
}

// takes checks the number of a command's arguments.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		return command.CheckArgs(args, least, most, cmd.UseLine())
	}
}
