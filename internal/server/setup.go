package server

import (
	"crypto/tls"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
)

// Setup is all that a server starts from. It holds no password and no group key.
type Setup struct {
	Config      Config
	Roster      *roster.Roster
	Areas       []geo.Area
	Warnings    []string // what the readers of the roster and the areas have skipped or doubt
	Credentials Credentials
	KeyMessages KeyMessages
	Partners    Partners
	Certificate tls.Certificate
	Restarted   bool // it has run before, so clients may be on their way back

	Logger   *slog.Logger            // may be nil
	WrapConn func(net.Conn) net.Conn // an optional tap on SIP and MSRP, inside TLS
	// OnPartner, which may be nil, hears of each link that is made or lost. It must not wait.
	OnPartner func(domain string, linked bool)

	source source
}

// Load reads server.toml and the files that it names.
func Load(path string) (Setup, error) {
	setup, err := load(path)
	if err != nil {
		return Setup{}, err
	}
	return setup, nil
}

// load says even after an error which files it has looked at.
func load(path string) (Setup, error) {
	setup := Setup{Config: DefaultConfig(), source: source{path, map[string]fs.FileInfo{}}}
	setup.source.note(path)
	if err := tomlfile.Read(path, config.Version, &setup.Config); err != nil {
		return setup, err
	}
	files := &setup.Config.Files
	files.Resolve(filepath.Dir(path))
	setup.source.note(files.Roster, files.Areas, files.Credentials, files.KeyMessages, files.Partners)
	_, err := os.Stat(files.History)
	setup.Restarted = err == nil
	if err := setup.Config.Validate(); err != nil {
		return setup, fmt.Errorf("%s: %w", path, err)
	}
	if err := setup.readFiles(); err != nil {
		return setup, err
	}
	if err := setup.Check(); err != nil {
		return setup, fmt.Errorf("%s: %w", path, err)
	}
	return setup, nil
}

func (s *Setup) readFiles() (err error) {
	files := s.Config.Files
	s.Roster, err = roster.Read(files.Roster, s.Config.Domain)
	if err != nil {
		return err
	}
	s.Warnings = s.Roster.Warnings
	if files.Areas != "" {
		areas, err := geo.ReadAreas(files.Areas)
		if err != nil {
			return err
		}
		s.Areas, s.Warnings = areas.Areas, slices.Concat(s.Warnings, areas.Warnings)
	}
	if err := tomlfile.ReadUsers(files.Credentials, config.Version, &s.Credentials); err != nil {
		return err
	}
	if files.KeyMessages != "" {
		if err := tomlfile.ReadUsers(files.KeyMessages, config.Version, &s.KeyMessages); err != nil {
			return err
		}
	}
	s.Partners, err = config.ReadPartners(files.Partners)
	if err != nil {
		return err
	}
	s.Certificate, err = tls.LoadX509KeyPair(files.Certificate, files.Key)
	if err != nil {
		return fmt.Errorf("%s and %s: %w", files.Certificate, files.Key, err)
	}
	return nil
}

// Check returns what would keep the server from starting, short of the network.
func (s Setup) Check() error {
	_, err := s.newDirectory()
	return err
}

// newDirectory checks the set-up, and returns its users and partners.
func (s Setup) newDirectory() (*directory.Directory, error) {
	if err := s.Config.Validate(); err != nil {
		return nil, err
	}
	if err := s.Partners.Validate(s.Config, s.Roster.Users); err != nil {
		return nil, err
	}
	return directory.New(directory.Source{Config: s.Config, Roster: s.Roster, Areas: s.Areas, Partners: s.Partners.Systems, Restarted: s.Restarted})
}

func (s Setup) secrets() registrar.Secrets {
	return registrar.NewSecrets(s.Roster.Users, s.Credentials, s.KeyMessages)
}

func (s Setup) logWarnings(log *slog.Logger) {
	for _, warning := range s.Warnings {
		log.Warn("a file was read with a doubt", "cause", warning)
	}
}
