// Package ui is the dispatcher's console. It turns keys into commands, and a
// client's events into a screen.
//
// One goroutine, bubbletea's, owns all state of the screen, so there are no locks. Whatever
// waits for the network or the disk runs in the background, and hands its result back as an
// update. The line mode has state of its own, which one mutex guards.
//
// Each pane (pane_*.go) and each dialog (dialog_*.go) is a type that holds its own state and
// its own keys. It is given the values that it needs, and never the console. panes.go
// registers them, wiring.go builds all other parts, and bindings.go has the keys of the main screen.
package ui

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	tea "github.com/charmbracelet/bubbletea"
	"golang.org/x/term"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
)

// Config describes a console.
type Config struct {
	// Client is the user's device. The console takes its events, and watches the directory.
	Client client.Config
	// ConfigDir holds console.toml and themes/*.toml. It is empty for none.
	ConfigDir string
	// Simulation marks the screen, so that nobody takes an exercise for an incident.
	Simulation bool
	// Hint says what to try first.
	Hint string
	// Plain asks for lines of text in place of a screen, for screen readers.
	Plain bool
	// GPSD and NMEA name a receiver whose position is reported as it moves: a gpsd's address,
	// or a source of NMEA sentences. At most one of them may be set.
	GPSD, NMEA string
}

// Run shows the console until the user quits or ctx ends. It makes, connects and
// closes the client.
func Run(ctx context.Context, config Config) error {
	if config.Plain {
		return runLineMode(ctx, config, os.Stdin, os.Stdout, defaultLineTimers)
	}
	if err := needTerminal(); err != nil {
		return err
	}
	c, err := newConsole(config, thisTerminal())
	if err != nil {
		return err
	}
	c.start()
	err = show(ctx, c)
	return errors.Join(err, c.fatal, c.close())
}

func needTerminal() error {
	switch {
	case !term.IsTerminal(int(os.Stdin.Fd())) || !term.IsTerminal(int(os.Stdout.Fd())):
		return command.Invalid("the console needs a terminal; for scripts and pipes use `muster headless`")
	case os.Getenv("TERM") == "dumb":
		return command.Invalid("this terminal cannot draw the console; use --plain, or `muster headless`")
	default:
		return nil
	}
}

// show runs a model on the whole screen. However it ends, the terminal is restored.
func show(ctx context.Context, model tea.Model) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
	defer stop()
	const framesPerSecond = 20 // each wakes the process, even when nothing has changed
	program := tea.NewProgram(&pasteGuard{Model: model}, tea.WithAltScreen(), tea.WithReportFocus(), tea.WithFPS(framesPerSecond), tea.WithoutSignalHandler())
	defer context.AfterFunc(ctx, program.Quit)()
	_, err := program.Run()
	return err
}
