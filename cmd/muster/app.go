package main

import (
	"cmp"
	"os"
	"slices"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// app holds the global flags, and what follows from them.
type app struct {
	globals  *pflag.FlagSet
	profile  string
	keystore keystore.Kind
	media    mcdata.MediaTransport
	trace    tracing

	printer  *command.Printer
	silent   bool // nobody may be asked for a passphrase
	reported bool // the command's one result has been printed

	newPassphrase string // of a keystore that has just been made, until that is opened
}

func newApp(args []string) *app {
	a := &app{globals: pflag.NewFlagSet("muster", pflag.ContinueOnError), printer: &command.Printer{Out: os.Stdout, Err: os.Stderr}}
	a.printer.Terminal = term.IsTerminal(int(os.Stderr.Fd()))
	a.globals.StringVar(&a.profile, "profile", "", "the profile's `NAME`, if there are several (MUSTER_PROFILE)")
	command.Text(a.globals, &a.keystore, "keystore", "the `KIND` of keystore: os, or file where there is no keyring (MUSTER_KEYSTORE)")
	command.Text(a.globals, &a.media, "media", "the `TRANSPORT` for MSRP, if not the profile's: tcp, tls or datachannel")
	a.globals.StringVar(&a.trace.path, "trace", "", "record SIP and MSRP in a pcapng `FILE`, with credentials masked")
	a.globals.BoolVar(&a.printer.JSON, "json", false, "print events as JSON Lines")
	// Look for --json before the flags are parsed, so that an error in an earlier flag is
	// printed as JSON too.
	if i := slices.IndexFunc(args, func(arg string) bool { return arg == "--json" || arg == "--" }); i >= 0 {
		a.printer.JSON = args[i] == "--json"
	}
	return a
}

func (a *app) home() (client.Home, error) {
	home, err := client.DefaultHome()
	home.Keystore.Kind = cmp.Or(a.keystore, home.Keystore.Kind)
	if home.Keystore.Passphrase == nil && isTerminal() && !a.silent {
		home.Keystore.Passphrase = a.askPassphrase
	}
	return home, err
}

// load unlocks the chosen profile.
func (a *app) load() (client.Config, error) { return a.loadNamed(a.profileName()) }

func (a *app) profileName() string { return cmp.Or(a.profile, os.Getenv("MUSTER_PROFILE")) }

func (a *app) loadNamed(name string) (client.Config, error) {
	home, err := a.home()
	if err != nil {
		return client.Config{}, err
	}
	config, err := home.Load(name)
	return a.withFlags(config), err
}

func (a *app) withFlags(config client.Config) client.Config {
	config.Profile.Media = cmp.Or(a.media, config.Profile.Media)
	config.WrapConn = a.trace.tap()
	return config
}

func (a *app) unlockKeys() (*keystore.Store, error) {
	config, err := a.load()
	return config.Keys, err
}

// report prints a command's result, and returns its error.
func (a *app) report(result command.Result) error {
	a.reported = true
	a.printer.Print(result)
	return result.Err()
}
