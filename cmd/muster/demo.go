package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/internal/lab/demo"
	"github.com/adhoc-mcx/muster/ui"
)

type demoFlags struct {
	headless, plain bool
	join            int
	script          scriptFlags
}

func (a *app) demo() *cobra.Command {
	var flags demoFlags
	cmd := &cobra.Command{
		Use: "demo", Short: "Try it all: a server, moving field units and the console, on loopback", GroupID: runGroup, Args: takes(0, 0),
		Example: "  muster demo\n  echo 'send --where role=medic --wait 10s \"Radio check\"' | muster demo --headless",
		RunE:    func(cmd *cobra.Command, _ []string) error { return a.runDemo(cmd.Context(), flags) },
	}
	cmd.Flags().BoolVar(&flags.headless, "headless", false, "take commands on stdin, as muster headless does")
	cmd.Flags().BoolVar(&flags.plain, "plain", false, plainUsage)
	cmd.Flags().IntVar(&flags.join, "join", 0, "be a field unit in the demo that shows this `NUMBER`")
	flags.script.define(cmd.Flags())
	return cmd
}

func (a *app) runDemo(ctx context.Context, flags demoFlags) (err error) {
	console := ui.Config{Simulation: true, Plain: flags.plain}
	if flags.join != 0 {
		console.Hint = `You are the field unit "guest", on the riverside. Write to control, or raise an emergency.`
		console.Client, err = demo.Join(ctx, flags.join)
		if err != nil {
			return err
		}
		return a.joinDemo(ctx, console, flags)
	}
	city, err := demo.Start(ctx)
	if err != nil {
		return err
	}
	join := fmt.Sprintf("To be a field unit too, run in a second terminal:\nmuster demo --join %d", city.GuestPort())
	if flags.headless {
		fmt.Fprintln(os.Stderr, join)
	}
	console.Client = city.Dispatcher()
	console.Hint = "You are the dispatcher. Open a new group for area=riverside or role=medic, and send it a message.\n" + join
	return errors.Join(a.joinDemo(ctx, console, flags), city.Close())
}

func (a *app) joinDemo(ctx context.Context, console ui.Config, flags demoFlags) error {
	console.Client = a.withFlags(console.Client)
	if flags.headless {
		return a.runScript(ctx, console.Client, flags.script, os.Stdin)
	}
	console.Client.ManualAnswer = flags.script.manual
	console.Client.DownloadDir = cmp.Or(flags.script.downloadDir, console.Client.DownloadDir)
	return showConsole(ctx, console)
}
