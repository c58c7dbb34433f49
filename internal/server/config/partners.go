package config

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"slices"

	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Partners is the file of the systems that this one works with.
type Partners struct {
	Version int       `toml:"version"`
	Listen  string    `toml:"listen" comment:"Where partners connect, over mutually verified TLS. If empty, this server only dials."`
	Systems []Partner `toml:"partner"`
}

// Partner is the agreement with one other MCData system.
type Partner struct {
	Domain  string         `toml:"domain"`
	Address string         `toml:"address" comment:"Where it listens for partners. If empty, it dials this server."`
	PSI     mcdata.UserID  `toml:"psi,omitempty" comment:"Its SIP URI, if that is not sip:mcdata@ and its domain."`
	Group   mcdata.GroupID `toml:"preconfigured_group" comment:"The group whose key the users of both systems hold."`
	Reach   string         `toml:"reach" comment:"Criteria for the users here whom it may find and reach. If empty, everyone."`
	Rights  *roster.Rights `toml:"rights" comment:"The most that its users may do in the groups of this system."`
	CA      string         `toml:"ca,multiline" comment:"The authority that its certificate, which names its domain, must come from."`
}

// PartnerRights is what a partner's users may do at most, unless the agreement says less.
const PartnerRights = roster.All &^ roster.Directory

// NewPartners returns an empty file.
func NewPartners() Partners { return Partners{Version: Version} }

// ReadPartners takes a file that is not there as an empty one.
func ReadPartners(path string) (Partners, error) {
	partners := NewPartners()
	if path == "" {
		return partners, nil
	}
	err := tomlfile.Read(path, Version, &partners)
	if !errors.Is(err, fs.ErrNotExist) {
		return partners, err
	}
	return partners, nil
}

// URI returns the SIP URI of the partner's server.
func (p Partner) URI() string { return cmp.Or(string(p.PSI), "sip:mcdata@"+p.Domain) }

// MaxRights returns the most that the partner's users may do here.
func (p Partner) MaxRights() roster.Rights {
	return *cmp.Or(p.Rights, new(PartnerRights)) & PartnerRights
}

// Roots returns the authority that the partner's certificate must come from.
func (p Partner) Roots() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM([]byte(p.CA))
	return pool
}

// Validate returns the first fault in the agreements of a server that has the given users.
func (file Partners) Validate(server Config, users []roster.User) error {
	isAddress := func(address string) bool {
		_, _, err := net.SplitHostPort(address)
		return err == nil || address == ""
	}
	if !isAddress(file.Listen) {
		return errors.New("partners: listen must be HOST:PORT, such as 127.0.0.1:5062")
	}
	taken := []string{server.Domain}
	for _, p := range file.Systems {
		id, err := mcdata.ParseUserID("mcdata", p.Domain)
		var fault string
		switch {
		case err != nil || id.Domain() != p.Domain:
			fault = "domain must be a host name in lower case, such as partner.example"
		case slices.Contains(taken, p.Domain):
			fault = "each system needs a domain of its own"
		case slices.ContainsFunc(users, func(user roster.User) bool { return user.ID.Domain() == p.Domain }):
			fault = "the roster has a user of that domain; remove them, as only the partner speaks for it"
		case !isAddress(p.Address) || p.Address == "" && file.Listen == "":
			fault = "address must be HOST:PORT, or else listen must be set"
		case !x509.NewCertPool().AppendCertsFromPEM([]byte(p.CA)):
			fault = "ca holds no certificate in PEM form"
		case server.Media.TLSListen == "":
			fault = "media between systems goes over TLS, so media.tls_listen must be set"
		}
		if fault != "" {
			return fmt.Errorf("partner %q: %s", p.Domain, fault)
		}
		taken = append(taken, p.Domain)
	}
	return nil
}
