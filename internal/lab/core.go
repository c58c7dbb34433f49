package lab

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// coreFile, in a core's folder, remembers how it was made.
	coreFile = "core.toml"
	// behindCoreFile, in a lab's folder, says what its enrolments point at.
	behindCoreFile = "behind-core.toml"
	coreVersion    = 1
)

// DefaultCoreListen is not 127.0.0.1, or the servers would take each client on this machine for the core.
const DefaultCoreListen = "127.0.0.2:5061"

// CoreOptions are those of `muster lab core`. What is left out stays as it was.
type CoreOptions struct {
	Labs      []string // folders to add
	Listen    string
	Advertise string // the host that clients are told
	Relay     *bool
}

// Core is a SIP core in front of some labs.
type Core struct {
	Version int            `toml:"version" comment:"muster lab core writes the rest of this folder from this file."`
	Listen  netip.AddrPort `toml:"listen"`
	Host    string         `toml:"host" comment:"By which clients reach the core, if not the address listened on."`
	Relay   bool           `toml:"relay" comment:"Whether it relays MSRP too."`
	Labs    []string       `toml:"labs"`

	dir     string
	members []member
}

// member is a lab behind a core, with the addresses that the core dials.
type member struct {
	*Folder
	sip, media netip.AddrPort
}

type behindCore struct {
	Version int    `toml:"version" comment:"New enrolment files point at this SIP core."`
	Folder  string `toml:"folder"`
	Server  string `toml:"server"`
	CA      string `toml:"ca,multiline"`
}

// Addr returns where clients find the core.
func (c *Core) Addr() string {
	return hostport.Address{Host: cmp.Or(c.Host, c.Listen.Addr().String()), Port: c.Listen.Port()}.String()
}

func (c *Core) transport() mcdata.Transport { return c.members[0].Setup.Config.SIP.Transport }

// WriteCore makes or refreshes Kamailio's folder, and puts each lab behind it.
func WriteCore(dir string, o CoreOptions) (*Core, error) {
	c, err := planCore(dir, o)
	if err != nil {
		return nil, err
	}
	for _, lab := range c.Labs {
		folder, err := Open(lab, "")
		if err != nil {
			return nil, err
		}
		defer folder.Close()
		if err := c.addLab(folder); err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(lab, ConfigFile), err)
		}
	}
	authority, err := c.ensureCertificate()
	if err != nil {
		return nil, err
	}
	text, err := toml.Marshal(c)
	steps := []func() error{func() error { return write(filepath.Join(c.dir, coreFile), text, err) }, c.writeKamailio}
	for _, m := range c.members {
		steps = append(steps, func() error { return c.configure(m) }, func() error {
			return m.pointAt(behindCore{coreVersion, c.dir, c.Addr(), string(authority)})
		})
	}
	return c, inOrder(steps...)
}

func planCore(dir string, o CoreOptions) (c *Core, err error) {
	c = &Core{Version: coreVersion, Listen: netip.MustParseAddrPort(DefaultCoreListen)}
	c.dir, err = filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(dir, ConfigFile)); err == nil {
		return nil, fmt.Errorf("%s holds a lab; name a folder for the core first, and then the labs", dir)
	}
	if strings.ContainsAny(c.dir, "\"\\\r\n") {
		return nil, fmt.Errorf("%q cannot stand in Kamailio's configuration; choose a folder with no quote, backslash or line break", c.dir)
	}
	if err := tomlfile.Read(filepath.Join(dir, coreFile), coreVersion, c); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	c.Listen, err = fixedAddress(cmp.Or(o.Listen, c.Listen.String()))
	if err != nil {
		return nil, fmt.Errorf("--listen %w, as the servers know the core by it", err)
	}
	c.Host = cmp.Or(o.Advertise, c.Host)
	if c.Host != "" {
		address, err := hostport.Parse(c.Host)
		if err != nil || address.Port != 0 {
			return nil, fmt.Errorf("--advertise %q must be a name or an IP address, with no port", c.Host)
		}
		c.Host = address.Host
	}
	c.Relay = *cmp.Or(o.Relay, &c.Relay)
	for _, name := range o.Labs {
		lab, err := filepath.Abs(name)
		if err == nil {
			lab, err = filepath.EvalSymlinks(lab) // one lab under two names would wait for its own lock
		}
		if err != nil {
			return nil, fmt.Errorf("%s holds no lab; `muster lab init` makes one", name)
		}
		c.Labs = append(c.Labs, lab)
	}
	c.Labs = slices.Compact(slices.Sorted(slices.Values(c.Labs)))
	if len(c.Labs) == 0 {
		return nil, fmt.Errorf("%s holds no core yet; name the labs that are to stand behind it", dir)
	}
	return c, nil
}

// fixedAddress refuses a wildcard or a host name, and picks a free port for port 0.
func fixedAddress(text string) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Addr().IsUnspecified() || address.Addr().Zone() != "" {
		return address, fmt.Errorf("is %q, and must be IP:PORT with one address of the machine", text)
	}
	if address.Port() != 0 {
		return address, nil
	}
	port, err := freePort(address.Addr().String())
	if err != nil {
		return address, fmt.Errorf("is %q, where no port can be had (%w), and must be IP:PORT", text, err)
	}
	return netip.ParseAddrPort(net.JoinHostPort(address.Addr().String(), port))
}

func (c *Core) addLab(folder *Folder) (err error) {
	m, config := member{Folder: folder}, folder.Setup.Config
	m.sip, err = fixedAddress(config.SIP.Listen)
	if err != nil || m.sip.String() != config.SIP.Listen {
		return fmt.Errorf("sip.listen is %q, and must be IP:PORT with one address and a fixed port, for the core to dial it", config.SIP.Listen)
	}
	switch {
	case config.SIP.Transport == mcdata.UDP || len(c.members) > 0 && config.SIP.Transport != c.transport():
		return errors.New("sip.transport must be tls in all labs behind a core, or tcp in all")
	case m.sip == c.Listen || m.sip.Addr().Is4() != c.Listen.Addr().Is4():
		return fmt.Errorf("sip.listen is %s; give the core another address of that IP version with --listen", m.sip)
	}
	for _, other := range c.members {
		if other.Setup.Config.Domain == config.Domain || other.sip == m.sip {
			return fmt.Errorf("domain and sip.listen must differ from those of %s", other.dir)
		}
	}
	key, listen := mediaListener(config)
	if c.Relay {
		m.media, err = fixedAddress(listen)
		if err != nil {
			return fmt.Errorf("media.%s %w, for the relay to dial it", key, err)
		}
	}
	c.members = append(c.members, m)
	return nil
}

// configure makes a lab's server trust the core, and use its relay or not.
func (c *Core) configure(m member) error {
	config := m.Setup.Config
	var settings []setting
	if !slices.Contains(config.Core.Addresses, c.Listen.Addr()) {
		// An address that the core has left must not stay trusted.
		settings = append(settings, setting{"core", "addresses", fmt.Sprintf("['%s']", c.Listen.Addr())})
	}
	key, _ := mediaListener(config)
	if c.Relay {
		scheme := map[mcdata.Transport]string{mcdata.TLS: "msrps", mcdata.TCP: "msrp"}[c.transport()]
		settings = append(settings, setting{"media", key, fmt.Sprintf("'%s'", m.media)}, setting{"media", "relay", fmt.Sprintf("'%s://%s'", scheme, c.Addr())})
	} else if config.Media.Relay != "" {
		settings = append(settings, setting{"media", "relay", "''"})
	}
	return changeSettings(filepath.Join(m.dir, ConfigFile), settings)
}

func (f *Folder) behindCore() (core behindCore, err error) {
	err = tomlfile.Read(filepath.Join(f.dir, behindCoreFile), coreVersion, &core)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return core, err
}

// CoreDir returns the folder of the SIP core that the lab stands behind, or "".
func (f *Folder) CoreDir() string {
	core, _ := f.behindCore() // writing an enrolment reports the fault
	return core.Folder
}

// pointAt changes the enrolment files that are still in the folder, and those to come.
func (f *Folder) pointAt(core behindCore) error {
	for _, user := range f.Setup.Roster.Users {
		var file enrolmentFile
		path := filepath.Join(f.dir, EnrolmentFile(user.ID))
		err := tomlfile.Read(path, enrolmentVersion, &file)
		if err == nil && core.applyTo(&file.Profile) {
			text, fault := toml.Marshal(file)
			err = write(path, text, fault)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	text, err := toml.Marshal(core)
	return write(filepath.Join(f.dir, behindCoreFile), text, err)
}

// applyTo points a profile at the core, and reports whether that changed it.
// It keeps the lab's own authority, for its fallback servers.
func (core behindCore) applyTo(profile *client.Profile) bool {
	trusts := strings.Contains(profile.CA, core.CA)
	if core.Server == "" || profile.Server == core.Server && trusts {
		return false
	}
	profile.Server = core.Server
	if !trusts {
		profile.CA += core.CA
	}
	return true
}
