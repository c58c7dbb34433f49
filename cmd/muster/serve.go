package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/release"
	"github.com/adhoc-mcx/muster/mcdata"
)

// partnerWait is how long the ready event waits for partners, so that a script can use them at once.
const partnerWait = 2 * time.Second

// ballast is the size of an allocation that is never touched, so it uses no physical memory.
// The garbage collector counts it as live heap and therefore runs less often, so most
// fan-outs finish without a collection.
const ballast = 64 << 20

func (a *app) serve() *cobra.Command {
	cmd := &cobra.Command{
		Use: "serve --config FILE", Short: "Run a lab's MCData server", GroupID: setupGroup, Args: takes(0, 0),
		Example: "  muster serve --config lab/server.toml",
	}
	var log server.LogConfig
	flags := cmd.Flags()
	path := flags.String("config", "", "the lab's server.toml `FILE`, or its folder")
	command.Choice(flags, &log.Level, "log-level", "the `LEVEL` of the log, in place of log.level: debug, info, warn or error",
		map[string]server.LogLevel{"debug": "debug", "info": "info", "warn": "warn", "error": "error"})
	command.Choice(flags, &log.Format, "log-format", "the `FORMAT` of the log, in place of log.format: text or json",
		map[string]server.LogFormat{"text": server.LogText, "json": server.LogJSON})
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		hangUps := takeHangUps()
		if *path == "" {
			return command.Invalid("name the lab with --config DIR/server.toml; `muster lab init` makes one")
		}
		if info, err := os.Stat(*path); err == nil && info.IsDir() {
			*path = filepath.Join(*path, "server.toml")
		}
		setup, err := server.Load(*path)
		if err != nil {
			return command.Invalid("%v", err)
		}
		log.Level, log.Format = cmp.Or(log.Level, setup.Config.Log.Level), cmp.Or(log.Format, setup.Config.Log.Format)
		setup.Logger, setup.WrapConn = log.Logger(os.Stderr), a.trace.tap()
		return a.runServer(cmd.Context(), setup, hangUps)
	}
	return cmd
}

func (a *app) runServer(ctx context.Context, setup server.Setup, hangUps <-chan os.Signal) error {
	defer runtime.KeepAlive(make([]byte, ballast))
	releases := takeReleaseSignals()
	links := make(chan command.Partner, 1024)
	setup.OnPartner = func(domain string, linked bool) {
		select {
		case links <- command.Partner{Domain: domain, Linked: linked}:
		default: // nobody reads stdout, and the log has it too
		}
	}
	running, err := server.Start(setup)
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%w; stop the server that runs there, or change the port in server.toml", err)
	}
	if err != nil {
		return err
	}
	linking, cancel := context.WithTimeout(ctx, partnerWait)
	running.AwaitPartners(linking)
	cancel()
	config, log := setup.Config, setup.Logger
	log.Info("started", "version", release.Version(), "domain", config.Domain, "listen", running.Addr(), "transport", config.SIP.Transport, "monitor", running.MonitorAddr())
	a.printer.Print(command.Ready{User: mcdata.UserID(config.PSI()), Listen: running.Addr().String(), Transport: config.SIP.Transport, Monitor: running.MonitorAddr()})
	for {
		select {
		case link := <-links:
			a.printer.Print(link)
		case <-hangUps:
			log.Info("reopening the audit trail")
			running.ReopenAudit()
		case <-releases:
			log.Info("releasing every group, and stopping")
			return running.ReleaseAndClose()
		case <-ctx.Done():
			log.Info("stopping", "cause", context.Cause(ctx))
			return running.Close()
		}
	}
}
