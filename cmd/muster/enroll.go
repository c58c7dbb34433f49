package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

const maxPassword = 4096

// enrollFlags describe a profile for anyone's server.
type enrollFlags struct {
	profile       client.Profile
	ca            string
	passwordStdin bool
}

func (e *enrollFlags) define(flags *pflag.FlagSet) {
	p := &e.profile
	command.Text(flags, &p.User, "user", "your MCData ID, as a `URI`")
	flags.StringVar(&p.Server, "server", "", "the server's `HOST:PORT`, or a domain alone to look up its SRV records")
	flags.StringArrayVar(&p.Fallbacks, "fallback", nil, "a further `SERVER`, for when those before it are down; repeat it for more")
	command.Choice(flags, &p.Transport, "transport", "the `TRANSPORT` for SIP: tls (the default), tcp or udp", sipTransports)
	command.Text(flags, &p.PSI, "psi", "the server's SIP `URI`")
	flags.BoolVar(&e.passwordStdin, "password-stdin", false, "read the digest password from stdin")
	flags.StringVar(&e.ca, "ca", "", "a PEM `FILE` of the authorities to trust, in place of the system's")
	command.Text(flags, &p.PublicID, "public-id", "your SIP public identity, if that `URI` is not your MCData ID")
	flags.StringVar(&p.Username, "username", "", "the `NAME` for digest authentication, if it is not the public identity's")
	flags.StringVar(&p.ClientID, "client-id", "", "this device's `URN`; by default a new one")
	command.Text(flags, &p.PreconfiguredGroup, "group", "the `URI` of the preconfigured group whose key encrypts")
	flags.StringVar(&p.GMS, "gms", "", "the `URI` of the group management server, whose signature a group's key must bear")
}

func (a *app) enroll() *cobra.Command {
	cmd := &cobra.Command{
		Use: "enroll [FILE]", Short: "Make a profile, from a lab's enrolment file or for anyone's server", GroupID: setupGroup, Args: takes(0, 1),
		Example: "  muster enroll lab/enroll/medic-4.enroll\n" +
			"  muster enroll --user sip:ann@example.org --server mcx.example.org:5061 --psi sip:mcdata@example.org --password-stdin",
	}
	var flags enrollFlags
	cmd.Flags().SortFlags = false
	flags.define(cmd.Flags())
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) == 1 && hasOwnFlags(cmd):
			return command.Invalid("an enrolment file holds the whole profile: give it alone or with --server and --fallback, or else --user, --server and --psi")
		case len(args) == 1:
			return a.enrollFile(args[0], flags.profile)
		}
		enrolment, err := flags.enrolment()
		if err != nil {
			return err
		}
		return a.store(enrolment)
	}
	return cmd
}

func hasOwnFlags(cmd *cobra.Command) (given bool) {
	cmd.LocalNonPersistentFlags().VisitAll(func(flag *pflag.Flag) {
		given = given || flag.Changed && flag.Name != "server" && flag.Name != "fallback"
	})
	return given
}

func (e *enrollFlags) enrolment() (enrolment lab.Enrolment, err error) {
	p := e.profile
	if p.User == "" || p.Server == "" || p.PSI == "" {
		return enrolment, command.Invalid("give an enrolment file, or all of --user, --server and --psi")
	}
	p.Transport, p.ClientID = cmp.Or(p.Transport, mcdata.TLS), cmp.Or(p.ClientID, lab.NewClientID())
	if e.ca != "" {
		if p.CA, err = textfile.Read(e.ca); err != nil {
			return enrolment, command.Invalid("--ca: %v", err)
		}
	}
	if enrolment.Profile = p; e.passwordStdin {
		enrolment.Password, err = readPassword()
	}
	return enrolment, err
}

func readPassword() (string, error) {
	if isTerminal() {
		return askSecret("Password: ")
	}
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(os.Stdin), maxPassword+1))
	password := strings.TrimRight(string(text), "\n")
	if err == nil && (password == "" || len(text) > maxPassword || strings.Contains(password, "\n")) {
		err = command.Invalid("--password-stdin: stdin must hold the password alone, on one line")
	}
	return password, err
}

// enrollFile takes the servers that flagged names in place of the file's.
func (a *app) enrollFile(path string, flagged client.Profile) error {
	enrolment, err := lab.ReadEnrolment(path)
	if err != nil {
		return command.Invalid("%v", err)
	}
	p := &enrolment.Profile
	if p.Server = cmp.Or(flagged.Server, p.Server); flagged.Fallbacks != nil {
		p.Fallbacks = flagged.Fallbacks
	}
	return a.store(enrolment)
}

func (a *app) store(e lab.Enrolment) error {
	home, err := a.home()
	if err != nil {
		return err
	}
	e.Profile.Media = cmp.Or(a.media, e.Profile.Media)
	path, err := home.Enroll(a.profile, e.Profile, e.Secrets()) // MUSTER_PROFILE picks, and never names
	if err != nil {
		return err
	}
	words := fmt.Sprintf("enrolled %s; the profile is %s", e.Profile.User, path)
	if len(e.Keys) == 0 {
		words += "\nto encrypt, add the preconfigured group's key with `muster keys import`"
	}
	if e.Profile.Login.Issuer != "" {
		words += "\nthis system asks for a login: run `muster login`"
	}
	return a.report(command.Done("enroll", path, words))
}
