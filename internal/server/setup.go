package server

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Setup is all that a server starts from. It holds no password and no group key.
type Setup struct {
	Config      Config
	Roster      *roster.Roster
	Areas       []geo.Area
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

// Credentials is the file of password hashes.
type Credentials = tomlfile.Users[mcdata.UserID, sipua.Hashes]

// NewCredentials hashes each user's password.
func NewCredentials(domain string, passwords map[mcdata.UserID]string) Credentials {
	credentials := Credentials{Version: configVersion, Users: map[mcdata.UserID]sipua.Hashes{}}
	for user, password := range passwords {
		credentials.Users[user] = sipua.HashPassword(user.Name(), domain, password)
	}
	return credentials
}

// Load reads server.toml and the files that it names.
func Load(path string) (Setup, error) {
	setup, err := load(path)
	if err != nil {
		return Setup{}, err
	}
	return setup, nil
}

// load says even after an error which files it looked at.
func load(path string) (Setup, error) {
	setup := Setup{Config: DefaultConfig(), source: source{path, map[string]fs.FileInfo{}}}
	setup.source.note(path)
	if err := tomlfile.Read(path, configVersion, &setup.Config); err != nil {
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

// Resolve makes each relative path start at a folder.
func (f *FilesConfig) Resolve(dir string) {
	for _, file := range []*string{&f.Roster, &f.Areas, &f.Credentials, &f.KeyMessages, &f.Partners, &f.Certificate, &f.Key, &f.History, &f.Spool, &f.Audit} {
		if *file != "" && !filepath.IsAbs(*file) {
			*file = filepath.Join(dir, *file)
		}
	}
}

func (s *Setup) readFiles() (err error) {
	files := s.Config.Files
	if s.Roster, err = roster.Read(files.Roster, s.Config.Domain); err != nil {
		return err
	}
	if files.Areas != "" {
		if s.Areas, _, err = ReadAreas(files.Areas); err != nil {
			return err
		}
	}
	if err := tomlfile.ReadUsers(files.Credentials, configVersion, &s.Credentials); err != nil {
		return err
	}
	if files.KeyMessages != "" {
		if err := tomlfile.ReadUsers(files.KeyMessages, configVersion, &s.KeyMessages); err != nil {
			return err
		}
	}
	if s.Partners, err = readPartners(files.Partners); err != nil {
		return err
	}
	if s.Certificate, err = tls.LoadX509KeyPair(files.Certificate, files.Key); err != nil {
		return fmt.Errorf("%s and %s: %w", files.Certificate, files.Key, err)
	}
	return nil
}

// ReadAreas returns the areas in a GeoJSON file, and its text in UTF-8.
func ReadAreas(path string) ([]geo.Area, string, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, "", err
	}
	areas, err := geo.ParseAreas([]byte(text))
	if err != nil {
		return nil, "", fmt.Errorf("%s: %w", path, err)
	}
	return areas, text, nil
}

// Check returns what would keep the server from starting, short of the network.
func (s Setup) Check() error {
	if err := cmp.Or(s.Config.Validate(), s.checkPartners()); err != nil {
		return err
	}
	directory, err := newDirectory(s)
	if err == nil {
		_, err = newMatcher(s, directory)
	}
	return err
}
