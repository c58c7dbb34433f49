package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/mcdata"
)

func (a *app) lab() *cobra.Command {
	return family("lab", "Make and change an MCData system of your own", setupGroup, a.labInit(), a.labLabel())
}

func (a *app) labInit() *cobra.Command {
	cmd := &cobra.Command{
		Use: "init DIR --roster FILE", Short: "Write a server's configuration and certificates, and each user's enrolment file", Args: takes(1, 1),
		Example: "  muster lab init lab --roster roster.csv --areas areas.geojson --set adhoc.hang_time=10m",
	}
	o := lab.Options{Transport: mcdata.TLS}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.Roster, "roster", "", "the users, as a CSV `FILE` with an id column")
	flags.StringVar(&o.Areas, "areas", "", "named areas, as a GeoJSON `FILE`")
	flags.StringVar(&o.Domain, "domain", "example.org", "the system's `DOMAIN`")
	flags.StringVar(&o.Listen, "listen", "127.0.0.1:5061", "the `HOST:PORT` for SIP; port 0 picks a free one")
	flags.StringVar(&o.Advertise, "advertise", "", "the `HOST` that clients are told, if not the one listened on")
	command.Choice(flags, &o.Transport, "transport", "the `TRANSPORT` for SIP: tls (the default), tcp or udp", sipTransports)
	flags.StringArrayVar(&o.Settings, "set", nil, "a `KEY=VALUE` of server.toml")
	cmd.RunE = func(_ *cobra.Command, args []string) error { return a.initLab(args[0], o) }
	return cmd
}

var sipTransports = map[string]mcdata.Transport{"tls": mcdata.TLS, "tcp": mcdata.TCP, "udp": mcdata.UDP}

func (a *app) initLab(dir string, o lab.Options) error {
	path := filepath.Join(dir, lab.ConfigFile)
	if o.Roster == "" {
		return command.Invalid("name the users with --roster FILE: CSV with a header, and a column called id")
	}
	if _, err := os.Stat(path); err == nil {
		return command.Invalid("%s holds a lab already, and a new one would lock its users out; choose another folder, or delete this one", dir)
	}
	draft, err := lab.Prepare(o)
	if err != nil {
		return command.Invalid("%v", err)
	}
	if err := draft.Write(dir); err != nil {
		return err
	}
	users := draft.Setup.Roster.Users
	return a.report(command.Done("lab", path, fmt.Sprintf("made a lab of %d users at %s. Next:\n  muster serve --config %s\n  muster enroll %s",
		len(users), draft.Addr, path, filepath.Join(dir, lab.EnrolmentFile(users[0].ID)))))
}

func (a *app) labLabel() *cobra.Command {
	cmd := &cobra.Command{
		Use: "label DIR NAME", Short: "Make what you saved under NAME, or some criteria, a permanent label on the server", Args: takes(2, 2),
		Example: "  muster lab label lab night-shift\n  muster lab label lab harbour-response --where \"role=medic, area=harbour\"",
	}
	where := cmd.Flags().String("where", "", "the label's `CRITERIA`, in place of what is saved")
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		dir, name := args[0], args[1]
		if *where == "" {
			if *where, err = a.savedCriteria(name); err != nil {
				return err
			}
		}
		if err := lab.AddLabel(dir, name, *where); err != nil {
			return command.Invalid("%v", err)
		}
		return a.report(command.Done("lab", filepath.Join(dir, lab.ConfigFile), fmt.Sprintf("%s stands for %s once the server is started again", name, *where)))
	}
	return cmd
}

func (a *app) savedCriteria(name string) (string, error) {
	config, err := a.load()
	if err != nil {
		return "", err
	}
	c, err := client.New(config)
	if err != nil {
		return "", err
	}
	users, where, ok := c.Saved(name)
	if !ok {
		err = command.Invalid("this profile has saved nothing as %q: use `save %[1]s` first, or give --where", name)
	}
	if len(users) > 0 {
		where = criteria.OfUsers(users)
	}
	return where, errors.Join(err, c.Close())
}
