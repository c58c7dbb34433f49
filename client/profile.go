package client

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Profile says who a user is and how to reach their server. It holds no secret.
type Profile struct {
	User      mcdata.UserID         `toml:"user" comment:"The MCData ID."`
	PublicID  mcdata.UserID         `toml:"public_id,omitempty" comment:"The SIP public identity, if it is not the MCData ID."`
	Username  string                `toml:"username,omitempty" comment:"For digest authentication, if it is not the public identity's name."`
	ClientID  string                `toml:"client_id"`
	Server    string                `toml:"server" comment:"HOST:PORT, or a domain alone to look up its SRV records."`
	Fallbacks []string              `toml:"fallbacks,omitempty" comment:"Further servers, tried in this order."`
	Transport mcdata.Transport      `toml:"transport" comment:"For SIP: tls, tcp or udp."`
	Media     mcdata.MediaTransport `toml:"media,omitempty" comment:"For MSRP: tls, tcp or datachannel. By default tls, if SIP runs on tls."`
	PSI       mcdata.UserID         `toml:"psi" comment:"The server's SIP URI."`

	PreconfiguredGroup mcdata.GroupID `toml:"preconfigured_group,omitempty" comment:"The group whose key encrypts ad hoc groups."`
	GMS                string         `toml:"gms,omitempty" comment:"The group management server: the URI whose signature a group's key must bear."`
	Clear              bool           `toml:"clear" comment:"Send without end-to-end encryption."`
	EmergencyCriteria  string         `toml:"emergency_criteria" comment:"Whom an emergency goes to when nobody is named."`
	DownloadDir        string         `toml:"download_dir,omitempty" comment:"Where files arrive."`
	RetentionDays      int            `toml:"retention_days,omitempty" comment:"How long the journal keeps a message. 0 is for ever."`

	Login Login `toml:"login,omitempty" comment:"OpenID Connect, if the system asks for it."`

	CA   string              `toml:"ca,multiline,omitempty" comment:"The authorities that the server's certificate must come from, in place of the system's."`
	Apps map[string][]string `toml:"apps,omitempty" comment:"The program, with its arguments, that takes each application ID's payloads."`
}

// Validate returns the first fault, by the name of its key.
func (p Profile) Validate() error {
	_, err := hostport.Parse(p.Server)
	switch {
	case p.User == "":
		return errors.New("user is missing")
	case err != nil:
		return fmt.Errorf("server is %q, and must be HOST:PORT, or a domain that has SRV records", p.Server)
	case !slices.Contains([]mcdata.Transport{mcdata.TLS, mcdata.TCP, mcdata.UDP}, p.Transport):
		return fmt.Errorf("transport is %q: use tls, tcp or udp", p.Transport)
	case !slices.Contains([]mcdata.Transport{mcdata.TLS, mcdata.TCP, mcdata.DataChannel}, p.mediaTransport()):
		return errors.New("media must be tls, tcp or datachannel")
	case p.PSI == "":
		return errors.New("psi is missing: it is the server's SIP URI, such as sip:mcdata@example.org")
	case p.ClientID == "":
		return errors.New("client_id is missing")
	case p.CA != "" && !x509.NewCertPool().AppendCertsFromPEM([]byte(p.CA)):
		return errors.New("ca holds no certificate in PEM form")
	}
	for _, fallback := range p.Fallbacks {
		if _, err := hostport.Parse(fallback); err != nil {
			return fmt.Errorf("fallbacks: %w", err)
		}
	}
	if err := p.Login.validate(); err != nil {
		return err
	}
	for app, command := range p.Apps {
		if len(command) == 0 {
			return fmt.Errorf("apps.%s names no program", app)
		}
	}
	return nil
}

// Servers returns the server and then its fallbacks.
func (p Profile) Servers() []string { return append([]string{p.Server}, p.Fallbacks...) }

func (p Profile) publicID() mcdata.UserID { return cmp.Or(p.PublicID, p.User) }

func (p Profile) mediaTransport() mcdata.Transport {
	if p.Transport == mcdata.TLS {
		return cmp.Or(mcdata.Transport(p.Media), mcdata.TLS)
	}
	return cmp.Or(mcdata.Transport(p.Media), mcdata.TCP)
}

func (p Profile) tlsConfig(name string) *tls.Config {
	config := &tls.Config{ServerName: name}
	if p.CA != "" {
		config.RootCAs = x509.NewCertPool()
		config.RootCAs.AppendCertsFromPEM([]byte(p.CA))
	}
	return config
}
