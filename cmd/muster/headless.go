package main

import (
	"cmp"
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/gps"
)

// scriptFlags are those of a client that nobody watches.
type scriptFlags struct {
	manual, markRead bool
	stay             bool
	downloadDir      string
	since            command.Since
	after            command.After
	receiver         gps.Source
}

func (s *scriptFlags) define(flags *pflag.FlagSet) {
	command.Choice(flags, &s.manual, "accept", "the `MODE` for invitations and files: auto (the default) or manual", map[string]bool{"auto": false, "manual": true})
	flags.BoolVar(&s.markRead, "mark-read", false, "mark each message read once it is printed")
	flags.StringVar(&s.downloadDir, "download-dir", "", "the `FOLDER` for files, if not the profile's")
}

func (a *app) runScript(ctx context.Context, config client.Config, flags scriptFlags, input io.Reader) error {
	a.printer.JSON, a.reported = true, true // only its commands have results
	config.ManualAnswer, config.ManualDownload = flags.manual, flags.manual
	config.Stay = flags.stay
	config.DownloadDir = cmp.Or(flags.downloadDir, config.DownloadDir)
	script := &command.Script{Config: config, Input: input, Printer: a.printer, MarkRead: flags.markRead, Since: flags.since, After: flags.after}
	if flags.receiver != (gps.Source{}) {
		script.Receiver = gps.Watch(flags.receiver)
		defer script.Receiver.Close()
	}
	return script.Run(ctx)
}

func (a *app) headless() *cobra.Command {
	return a.script(os.Stdin, &cobra.Command{
		Use: "headless", Short: "Stay online, take one command a line on stdin, and print events as JSON",
		Example: `  printf '%s\n' 'open --where role=medic' 'send --wait 10s "Report"' release | muster headless`,
	})
}

func (a *app) listen() *cobra.Command {
	return a.script(nil, &cobra.Command{
		Use: "listen", Short: "Stay online, and print events as JSON", Example: "  muster listen --mark-read --since 1h",
	})
}

func (a *app) script(input io.Reader, cmd *cobra.Command) *cobra.Command {
	var flags scriptFlags
	flags.define(cmd.Flags())
	command.Text(cmd.Flags(), &flags.since, "since", "first replay the journal from a `TIME` such as 90m or 2026-03-01T08:00:00Z, or after a message's ID")
	command.Text(cmd.Flags(), &flags.after, "after", "first replay each stored event after this `SEQ`, or all with 0, and keep them in order")
	cmd.Flags().BoolVar(&flags.stay, "stay", false, "keep your place in each group on exit, rejoin at the next start, and wait for a server that is down")
	command.ReceiverFlags(cmd.Flags(), &flags.receiver)
	cmd.GroupID, cmd.Args = runGroup, takes(0, 0)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config, err := a.load()
		if err != nil {
			return err
		}
		return a.runScript(cmd.Context(), config, flags, input)
	}
	return cmd
}
