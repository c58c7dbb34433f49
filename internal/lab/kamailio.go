package lab

import (
	"cmp"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/deploy"
	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// KamailioFile is Kamailio's configuration in a core's folder.
const KamailioFile = "kamailio.cfg"

const (
	coreAuthority   = "ca.pem"
	coreCertificate = "core.pem"
	coreKey         = "core.key"
	serverAuthority = "servers-ca.pem"
)

func (c *Core) path(name string) string { return filepath.Join(c.dir, name) }

// ensureCertificate returns the core's authority. A certificate that still fits is kept, as enrolled clients trust no other.
func (c *Core) ensureCertificate() ([]byte, error) {
	address, _ := hostport.Parse(c.Addr())
	authority, err := os.ReadFile(c.path(coreAuthority))
	if err == nil {
		pair, err := tls.LoadX509KeyPair(c.path(coreCertificate), c.path(coreKey))
		if err != nil {
			return nil, fmt.Errorf("the core's certificate: %w; restore it, or delete %s for a new one, with which users must enrol again", err, c.path(coreAuthority))
		}
		if pair.Leaf.VerifyHostname(address.Host) == nil {
			return authority, nil
		}
	}
	made, err := newCertificates("core", address.Host, c.Listen.Addr().String())
	return made.authority, inOrder(
		func() error { return write(c.path(coreKey), made.serverKey, err) },
		func() error { return write(c.path(coreCertificate), made.server, nil) },
		func() error { return write(c.path(coreAuthority), made.authority, nil) },
	)
}

func mediaListener(config server.Config) (key, address string) {
	if config.SIP.Transport == mcdata.TLS {
		return "tls_listen", config.Media.TLSListen
	}
	return "tcp_listen", config.Media.TCPListen
}

// digest returns the first lab's first algorithm, because Kamailio offers only one.
func (c *Core) digest() sipua.Algorithm { return c.members[0].Setup.Config.SIP.Digest[0] }

func (c *Core) writeKamailio() error {
	var authorities []byte
	for _, m := range c.members {
		authority, err := os.ReadFile(filepath.Join(m.dir, "ca.pem"))
		block, _ := pem.Decode(authority)
		if block == nil {
			return fmt.Errorf("%s must hold the authority of the server's certificate: %w", filepath.Join(m.dir, "ca.pem"), cmp.Or(err, errors.New("it is not PEM")))
		}
		authorities = append(append(authorities, authority...), '\n')
	}
	for name, text := range map[string]string{
		KamailioFile: string(deploy.Kamailio), "site.cfg": c.site(), "tls.cfg": c.tlsSettings(), serverAuthority: string(authorities),
		"tables/version": "table_name(string) table_version(int)\nsubscriber:7\nservers:2\n", "tables/subscriber": c.subscribers(), "tables/servers": c.servers(),
	} {
		if err := replace(c.path(name), text); err != nil {
			return err
		}
	}
	return nil
}

// replace writes a file if its text has changed. It makes the file at least a second newer,
// because Kamailio compares modification times in whole seconds.
func replace(path, text string) error {
	old, err := os.ReadFile(path)
	if err == nil && string(old) == text {
		return nil
	}
	before, absent := os.Stat(path)
	if err := atomicfile.Write(path, []byte(text)); err != nil || absent != nil {
		return err
	}
	next := before.ModTime().Add(time.Second)
	if next.After(time.Now()) {
		return os.Chtimes(path, next, next)
	}
	return nil
}

func (c *Core) site() string {
	var site strings.Builder
	fmt.Fprintln(&site, "# Written by muster lab core.")
	fmt.Fprintf(&site, "#!define TABLES \"text://%s\"\n#!define DIGEST \"%s\"\n", c.path("tables"), c.digest())
	if c.transport() == mcdata.TLS {
		fmt.Fprintf(&site, "#!define WITH_TLS\n#!define TLS_CONFIG \"%s\"\n", c.path("tls.cfg"))
	}
	fmt.Fprintf(&site, "listen=%s:%s", c.transport(), c.Listen)
	address, _ := hostport.Parse(c.Addr())
	if address.IP().IsValid() {
		fmt.Fprintf(&site, " advertise %s", address)
	} else {
		fmt.Fprintf(&site, " advertise \"%s\":%d", address.Host, address.Port)
	}
	ip := c.Listen.Addr()
	if ip.Is4() {
		fmt.Fprintf(&site, "\ntcp_source_ipv4=%s\n", ip)
	} else {
		fmt.Fprintf(&site, "\ntcp_source_ipv6=%s\n", ip)
	}
	return site.String()
}

func (c *Core) tlsSettings() string {
	return fmt.Sprintf(`# Towards clients.
[server:default]
method = TLSv1.2+
certificate = "%s"
private_key = "%s"

# Towards the servers.
[client:default]
method = TLSv1.2+
verify_certificate = yes
require_certificate = yes
ca_list = "%s"
`, c.path(coreCertificate), c.path(coreKey), c.path(serverAuthority))
}

var cellEscapes = strings.NewReplacer(`\`, `\\`, ":", `\:`)

// row is a line of a db_text table.
func row(cells ...string) string {
	for i, cell := range cells {
		cells[i] = cellEscapes.Replace(cell)
	}
	return strings.Join(cells, ":") + "\n"
}

func (c *Core) subscribers() string {
	var table strings.Builder
	table.WriteString("username(string) domain(string) ha1(string)\n")
	for _, m := range c.members {
		for _, user := range m.Setup.Roster.Users {
			hash := m.Setup.Credentials.Users[user.ID][c.digest()]
			if hash != "" {
				table.WriteString(row(user.ID.Name(), m.Setup.Config.Domain, hash))
			}
		}
	}
	return table.String()
}

func (c *Core) servers() string {
	table := "key_name(string) key_type(int) value_type(int) key_value(string) expires(int)\n"
	add := func(key, value string) { table += row(key, "0", "0", value, "0") }
	for _, m := range c.members {
		domain := m.Setup.Config.Domain
		add("domain/"+domain, fmt.Sprintf("sip:%s;transport=%s", m.sip, c.transport()))
		add("sip/"+m.sip.String(), domain)
		if c.Relay {
			add("msrp/"+m.media.String(), domain)
		}
	}
	return table
}
