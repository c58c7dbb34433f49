package main

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/lab"
)

func (a *app) labCore() *cobra.Command {
	cmd := &cobra.Command{
		Use: "core CORE-DIR [LAB-DIR...]", Short: "Put labs behind Kamailio as their SIP core, or refresh its users", Args: takes(1, 1000),
		Example: "  muster lab core core city county --listen 192.0.2.2:5061 --relay\n  muster lab core core",
	}
	var o lab.CoreOptions
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.Listen, "listen", "", "the core's `IP:PORT`, at first "+lab.DefaultCoreListen+"; port 0 picks a free one")
	flags.StringVar(&o.Advertise, "advertise", "", "the `HOST` that clients are told, if not the address listened on")
	relay := flags.Bool("relay", false, "relay MSRP too, so that clients reach nothing but the core")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		o.Labs = args[1:]
		if flags.Changed("relay") {
			o.Relay = relay
		}
		core, err := lab.WriteCore(args[0], o)
		if _, isDiskFault := errors.AsType[*fs.PathError](err); isDiskFault {
			return err
		}
		if err != nil {
			return command.Invalid("%v", err)
		}
		path := filepath.Join(args[0], lab.KamailioFile)
		words := fmt.Sprintf("the core at %s has the users of %s.", core.Addr(), strings.Join(core.Labs, ", "))
		if len(o.Labs) > 0 || flags.Changed("listen") || flags.Changed("advertise") || o.Relay != nil {
			words += fmt.Sprintf(" Start each lab's server anew, and then the core:\n  kamailio -f %s -DD -E -m 1024 -Y %s\n"+
				"A user who has enrolled already must do so again.", path, args[0])
		}
		return a.report(command.Done("lab", path, words))
	}
	return cmd
}

// refreshCore returns the step that follows a change of users, if the lab is behind a core.
func refreshCore(folder *lab.Folder) string {
	dir := folder.CoreDir()
	if dir != "" {
		return "\n  muster lab core " + dir
	}
	return ""
}
