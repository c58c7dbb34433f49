package lab

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ConfigFile is the server's configuration in a lab's folder.
const ConfigFile = "server.toml"

// EnrolmentFile is a user's enrolment in a lab's folder.
func EnrolmentFile(user mcdata.UserID) string { return filepath.Join("enroll", user.Name()+".enroll") }

// Options are those of `muster lab init`.
type Options struct {
	Roster, Areas string // paths; Areas may be empty
	AreaName      string // the property that names each area; empty to find it
	Domain        string
	Listen        string
	Advertise     string   // the HOST or HOST:PORT that clients are told
	Fallbacks     []string // further servers of this lab, for its clients and its certificate
	Transport     mcdata.Transport
	Settings      []string // each KEY=VALUE of server.toml
}

// Draft is a lab that has been checked, and is yet to be written.
type Draft struct {
	*Lab
	Addr string // where clients will find the server

	// Summary says what was read, a line for each file. Warnings say what was skipped or looks wrong.
	Summary, Warnings []string

	areasSource string // the path that the areas came from
	areas       []byte // as the lab keeps them
}

// Prepare reads and checks all that a lab is made from. Its errors are faults of that input.
func Prepare(o Options) (*Draft, error) {
	config, err := o.config()
	if err != nil {
		return nil, err
	}
	d, plan := &Draft{}, Plan{Config: config, Fallbacks: o.Fallbacks}
	if err := d.readInput(o, &plan); err != nil {
		return nil, err
	}
	host, port, err := net.SplitHostPort(config.SIP.Listen)
	if err != nil {
		return nil, fmt.Errorf("the address to listen on is %q, and must be HOST:PORT, such as 127.0.0.1:5061", config.SIP.Listen)
	}
	if port == "0" {
		port, err = freePort(host)
		if err != nil {
			return nil, err
		}
		plan.Config.SIP.Listen = net.JoinHostPort(host, port)
	}
	advertised := config.SIP.Advertised()
	if advertised.Port != 0 {
		port = strconv.Itoa(int(advertised.Port))
	}
	plan.Host, err = reachableHost(cmp.Or(advertised.Host, host))
	if err != nil {
		return nil, err
	}
	d.Addr = net.JoinHostPort(plan.Host, port)
	d.Lab, err = New(plan)
	return d, err
}

// reachableHost puts the machine's name in place of a wildcard.
func reachableHost(host string) (_ string, err error) {
	if host != "" && !net.ParseIP(host).IsUnspecified() {
		return host, nil
	}
	host, err = os.Hostname()
	if err != nil {
		return "", fmt.Errorf("say with --advertise by which name others reach this machine: %w", err)
	}
	return host, nil
}

func (o Options) config() (server.Config, error) {
	config := server.DefaultConfig()
	config.Domain, config.SIP.Listen, config.SIP.Advertise, config.SIP.Transport = o.Domain, o.Listen, o.Advertise, o.Transport
	host, _, err := net.SplitHostPort(o.Listen)
	if err == nil {
		anyPort := net.JoinHostPort(host, "0")
		config.Media.TLSListen, config.Media.TCPListen, config.Media.DataChannelListen = anyPort, anyPort, anyPort
	}
	config.Files.KeyMessages, config.Files.Audit = "key-messages.toml", "audit.jsonl"
	config.Files.History, config.Files.Spool = "history.db", "spool"
	if o.Areas != "" {
		config.Files.Areas = "areas.geojson"
	}
	for _, setting := range o.Settings {
		if err := tomlfile.Set(&config, setting); err != nil {
			return config, fmt.Errorf("--set %w", err)
		}
	}
	return config, nil
}

// Write makes the lab's folder. The configuration comes last, so a folder that
// has one holds a whole lab.
func (d *Draft) Write(dir string) error {
	config, fault := toml.Marshal(d.Setup.Config)
	placed := *d.Lab
	files := &placed.Setup.Config.Files
	files.Resolve(dir)
	f := &Folder{Lab: &placed, dir: dir, addr: d.Addr, master: filepath.Join(dir, MasterFile)}
	file := func(path string, data []byte) func() error {
		return func() error { return write(path, data, fault) }
	}
	users := d.Setup.Roster.Users
	steps := []func() error{
		file(filepath.Join(dir, "ca.pem"), d.certificates.authority), file(files.Certificate, d.certificates.server), file(files.Key, d.certificates.serverKey),
		func() error { return f.sealKeys(users) }, func() error { return forEach(users, f.writeEnrolment) },
		f.writeMaster, f.writeRoster, f.writeCredentials, f.writeKeyMessages,
	}
	if d.areas != nil {
		steps = append(steps, func() error { return d.keepSource(files.Areas) }, file(files.Areas, d.areas))
	}
	return inOrder(append(steps, file(filepath.Join(dir, ConfigFile), config))...)
}
