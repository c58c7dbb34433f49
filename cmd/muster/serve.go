package main

import (
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/mcdata"
)

func (a *app) serve() *cobra.Command {
	cmd := &cobra.Command{
		Use: "serve --config FILE", Short: "Run a lab's MCData server", GroupID: setupGroup, Args: takes(0, 0),
		Example: "  muster serve --config lab/server.toml",
	}
	path := cmd.Flags().String("config", "", "the lab's server.toml `FILE`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *path == "" {
			return command.Invalid("name the lab with --config DIR/server.toml; `muster lab init` makes one")
		}
		setup, err := server.Load(*path)
		if err == nil {
			err = setup.Check()
		}
		if err != nil {
			return command.Invalid("%v", err)
		}
		setup.Logger, setup.WrapConn = slog.New(slog.NewTextHandler(os.Stderr, nil)), a.trace.tap()
		running, err := server.Start(setup)
		if err != nil {
			return err
		}
		config := setup.Config
		a.printer.Print(command.Ready{User: mcdata.UserID(config.PSI()), Listen: running.Addr().String(), Transport: config.SIP.Transport})
		<-cmd.Context().Done()
		return running.Close()
	}
	return cmd
}
