package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/gps"
	"github.com/adhoc-mcx/muster/ui"
)

const plainUsage = "a line mode, for screen readers"

func (a *app) makeConsole(root *cobra.Command) {
	var console ui.Config
	var receiver gps.Source
	root.Flags().BoolVar(&console.Plain, "plain", false, plainUsage)
	command.ReceiverFlags(root.Flags(), &receiver)
	root.RunE = func(cmd *cobra.Command, _ []string) error {
		console.GPSD, console.NMEA = receiver.GPSD, receiver.NMEA
		return a.runConsole(cmd.Context(), console)
	}
}

func (a *app) runConsole(ctx context.Context, console ui.Config) error {
	home, err := a.home()
	if err != nil {
		return err
	}
	console.ConfigDir = home.ConfigDir
	console.Client, err = a.load()
	if errors.Is(err, client.ErrNoProfile) && !console.Plain && isTerminal() {
		return a.welcome(ctx, console)
	}
	if err != nil {
		return err
	}
	return showConsole(ctx, console)
}

// showConsole leaves the terminal usable, even if the process crashes.
func showConsole(ctx context.Context, console ui.Config) error {
	if !console.Plain && isTerminal() {
		defer startTerminalGuard()()
	}
	return ui.Run(ctx, console)
}
