package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/mcdata"
)

func (a *app) lab() *cobra.Command {
	return family("lab", "Make and change an MCData system of your own", setupGroup, a.labInit(), a.labAddUser(), a.labRemoveUser(), a.labRotate(), a.labLink(), a.labLabel(), a.labCore())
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
	flags.StringVar(&o.Areas, "areas", "", "named areas, as a GeoJSON, KML or KMZ `FILE`")
	flags.StringVar(&o.AreaName, "area-name", "", "the `PROPERTY` that names each area, if not the one that is found")
	flags.StringVar(&o.Domain, "domain", "example.org", "the system's `DOMAIN`")
	flags.StringVar(&o.Listen, "listen", "127.0.0.1:5061", "the `HOST:PORT` for SIP; port 0 picks a free one")
	flags.StringVar(&o.Advertise, "advertise", "", "the `HOST[:PORT]` that clients are told, if not the one listened on")
	flags.StringArrayVar(&o.Fallbacks, "fallback", nil, "the `HOST:PORT` of a standby that runs from a copy of DIR; repeat it for more")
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
	a.warn(draft.Warnings)
	users := draft.Setup.Roster.Users
	return a.report(command.Done("lab", path, strings.Join(draft.Summary, "\n")+fmt.Sprintf("\nmade a lab at %s, with a roster of %d. Next:\n  muster serve --config %s\n  muster enroll %s\n"+
		"%s holds its master secrets. The server does not need it: keep it elsewhere.",
		draft.Addr, len(users), path, filepath.Join(dir, lab.EnrolmentFile(users[0].ID)), filepath.Join(dir, lab.MasterFile))))
}

func (a *app) warn(warnings []string) {
	for _, warning := range warnings {
		a.printer.Print(command.Warning("%s", warning))
	}
}

const masterUsage = "the lab's master secrets, if that `FILE` is not in DIR"

// changeLab opens a lab and changes it. It prints any warnings, and then the path and the text that the change returns.
func (a *app) changeLab(dir, master string, change func(*lab.Folder) (path, words string, err error)) error {
	return a.changeLabs([]string{dir}, []string{master}, func(folders []*lab.Folder) (string, string, error) { return change(folders[0]) })
}

const mastersUsage = "a lab's master secrets, if that `FILE` is not in its folder; once for each lab, in their order"

// changeLabs is changeLab for several at once.
func (a *app) changeLabs(dirs, masters []string, change func([]*lab.Folder) (path, words string, err error)) error {
	if len(masters) == 0 {
		masters = make([]string, len(dirs))
	}
	if len(masters) != len(dirs) {
		return command.Invalid("give --master once for each lab, in their order, or not at all")
	}
	folders, err := lab.OpenAll(dirs, masters)
	for _, folder := range folders {
		defer folder.Close()
	}
	if err != nil {
		return command.Invalid("%v", err)
	}
	path, words, err := change(folders)
	if _, isDiskFault := errors.AsType[*fs.PathError](err); isDiskFault {
		return err
	}
	if err != nil {
		return command.Invalid("%v", err)
	}
	for _, folder := range folders {
		a.warn(folder.Warnings())
	}
	return a.report(command.Done("lab", path, words))
}

func (a *app) labAddUser() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add-user DIR NAME", Short: "Add a user, and write their enrolment file", Args: takes(2, 2),
		Example: "  muster lab add-user lab medic-9 --set role=medic --set \"name=Ambulance 9\"",
	}
	cells := cmd.Flags().StringArray("set", nil, "a `COLUMN=VALUE` of their row in the roster")
	master := cmd.Flags().String("master", "", masterUsage)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return a.changeLab(args[0], *master, func(folder *lab.Folder) (string, string, error) {
			user, err := folder.AddUser(args[1], *cells)
			path := filepath.Join(args[0], lab.EnrolmentFile(user))
			return path, fmt.Sprintf("added %s. Next:%s\n  muster enroll %s", user, refreshCore(folder), path), err
		})
	}
	return cmd
}

func (a *app) labRemoveUser() *cobra.Command {
	cmd := &cobra.Command{
		Use: "remove-user DIR NAME", Short: "Remove a user, who is signed off and taken out of each group", Args: takes(2, 2),
		Example: "  muster lab remove-user lab medic-9",
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return a.changeLab(args[0], "", func(folder *lab.Folder) (string, string, error) {
			user, err := folder.RemoveUser(args[1])
			return folder.Setup.Config.Files.Roster, fmt.Sprintf("removed %s, who still holds the group key. Next:\n  muster lab rotate %s%s", user, args[0], refreshCore(folder)), err
		})
	}
	return cmd
}

func (a *app) labRotate() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rotate DIR...", Short: "Replace the group key, and with its partners named the shared one; servers deliver them", Args: takes(1, 100),
		Example: "  muster lab rotate lab\n  muster lab rotate city coastguard",
	}
	var r lab.Rotation
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.DurationVar(&r.After, "after", time.Minute, "the `DURATION` until senders use the new key, so that every device has it by then")
	flags.DurationVar(&r.Overlap, "overlap", 24*time.Hour, "the `DURATION` for which the old key still holds after that")
	flags.BoolVar(&r.Revoke, "revoke", false, "void the old key at once; a message on its way is then reported as not delivered")
	masters := flags.StringArray("master", nil, mastersUsage)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if r.After < 0 || r.Overlap < 0 || r.Revoke && (flags.Changed("after") || flags.Changed("overlap")) {
			return command.Invalid("give --after and --overlap as 0s or more, or else --revoke alone")
		}
		return a.changeLabs(args, *masters, func(folders []*lab.Folder) (string, string, error) {
			keys, absent, err := lab.RotateFolders(r, folders...)
			var lines []string
			for _, key := range keys {
				lines = append(lines, fmt.Sprintf("%s uses the key %s from %s", key.Groups[0], key.ID, key.Activates.Format(time.RFC3339)))
			}
			if len(absent) > 0 {
				lines = append(lines, "the key that is shared with "+strings.Join(absent, " and ")+" stays; to replace it, name each partner's folder too")
			}
			return folders[0].Setup.Config.Files.KeyMessages, strings.Join(lines, "\n"), err
		})
	}
	return cmd
}

func (a *app) labLink() *cobra.Command {
	cmd := &cobra.Command{
		Use: "link DIR1 DIR2", Short: "Make two labs partner systems that share one preconfigured group", Args: takes(2, 2),
		Example: "  muster lab link city coastguard",
	}
	masters := cmd.Flags().StringArray("master", nil, mastersUsage)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return a.changeLabs(args, *masters, func(folders []*lab.Folder) (string, string, error) {
			group, err := folders[0].Link(folders[1])
			one, other := folders[0].Setup, folders[1].Setup
			return one.Config.Files.Partners, fmt.Sprintf("%s (at %s) and %s (at %s) are partners, and share the key of %s.\n"+
				"Servers that are running take that in by themselves. The terms are in %s and %s.",
				one.Config.Domain, one.Partners.Listen, other.Config.Domain, other.Partners.Listen, group, one.Config.Files.Partners, other.Config.Files.Partners), err
		})
	}
	return cmd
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
			*where, err = a.savedCriteria(name)
			if err != nil {
				return err
			}
		}
		if err := lab.AddLabel(dir, name, *where); err != nil {
			return command.Invalid("%v", err)
		}
		return a.report(command.Done("lab", filepath.Join(dir, lab.ConfigFile), fmt.Sprintf("%s stands for %s", name, *where)))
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
