package main

import (
	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/doctor"
)

func (a *app) doctor() *cobra.Command {
	cmd := &cobra.Command{
		Use: "doctor", Short: "Check each step from the profile to the media, and say how to mend it", GroupID: fieldGroup, Args: takes(0, 0),
		Example: "  muster doctor\n  muster doctor --to medic-4",
	}
	visit := doctor.Visit{
		Load:    a.load,
		OnEvent: func(event client.Event) { a.printer.Print(command.Unasked(event, "")) },
		Show:    func(f doctor.Finding) { a.printer.Print(command.Named("check", f)) },
	}
	cmd.Flags().StringVar(&visit.Peer, "to", "", "try a session with this `USER` too, who gets a test message")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := visit.Run(cmd.Context()); err != nil {
			return err
		}
		return a.report(command.Done("doctor", "", "no fault found"))
	}
	return cmd
}
