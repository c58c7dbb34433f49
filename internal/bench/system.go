package main

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/testkit/tether"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	domain        = "example.org"
	psi           = "sip:mcdata@" + domain
	preconfigured = "sip:preconfigured@" + domain
	password      = "the crowd's password"

	// Only this user has an enrolment file, for the real client. Keys for all units would take minutes to issue.
	enrolled = "console"
	// These users are in every roster, beside the units.
	dispatcher, fileSender, fileRecipient = "desk", "hauler", "store"

	rosterHead = "id,role,lat,lon,rights\n" + enrolled + ",dispatcher,,,all\n"
	staff      = dispatcher + ",dispatcher,,,all\n" + fileSender + ",,,,all\n" + fileRecipient + ",,,,\n"
)

func userID(name string) mcdata.UserID { return mcdata.UserID("sip:" + name + "@" + domain) }

func unitName(i int) string { return "unit-" + strconv.Itoa(i) }

// serverTarget is a server that the load generator connects to.
type serverTarget struct {
	Addr        string
	Transport   mcdata.Transport
	Certificate []byte // the certificate that the server must present
}

// system is a running `muster serve`, with the settings that `muster lab init` gives it.
type system struct {
	serverTarget
	dir string
	pid int
	key protect.Key
}

// serve starts a server whose roster has the given number of units. columns returns a unit's
// role, lat and lon as CSV.
func (b *bench) serve(ctx context.Context, transport mcdata.Transport, units int, columns func(i int) string) (*system, error) {
	dir, err := os.MkdirTemp(b.dir, "lab")
	if err != nil {
		return nil, err
	}
	s := &system{serverTarget: serverTarget{Transport: transport}, dir: dir}
	if err := s.provision(units, columns); err != nil {
		return nil, err
	}
	log, err := os.Create(s.path("server.log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.CommandContext(ctx, b.muster, "serve", "--json", "--config", s.path(lab.ConfigFile))
	cmd.Stderr = log
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = b.start(cmd, os.Kill)
	}
	if err != nil {
		return nil, err
	}
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		text, _ := os.ReadFile(log.Name())
		return nil, fmt.Errorf("the server did not start: %s", text)
	}
	s.pid = cmd.Process.Pid
	return s, nil
}

func (s *system) path(name string) string { return filepath.Join(s.dir, name) }

func (s *system) provision(units int, columns func(i int) string) error {
	roster := s.path("roster.csv")
	if err := os.WriteFile(roster, []byte(rosterHead), 0o600); err != nil {
		return err
	}
	draft, err := lab.Prepare(lab.Options{Roster: roster, Domain: domain, Listen: "127.0.0.1:0", Transport: s.Transport})
	if err == nil {
		err = draft.Write(s.dir)
	}
	if err != nil {
		return err
	}
	key := draft.Enrolment(userID(enrolled), draft.Addr).Keys[0]
	s.Addr, s.Certificate, s.key = draft.Addr, draft.Setup.Certificate.Certificate[0], protect.Key{ID: key.ID, Secret: key.Secret}

	table := bytes.NewBufferString(rosterHead + staff)
	passwords := map[mcdata.UserID]string{userID(dispatcher): password, userID(fileSender): password, userID(fileRecipient): password}
	for i := range units {
		fmt.Fprintf(table, "%s,%s,\n", unitName(i), columns(i))
		passwords[userID(unitName(i))] = password
	}
	credentials := server.NewCredentials(domain, passwords)
	maps.Copy(credentials.Users, draft.Setup.Credentials.Users)
	text, err := toml.Marshal(credentials)
	return errors.Join(err, os.WriteFile(s.path(draft.Setup.Config.Files.Credentials), text, 0o600), os.WriteFile(roster, table.Bytes(), 0o600))
}

// start runs a process until the next clean.
func (b *bench) start(cmd *exec.Cmd, stop os.Signal) error {
	tether.Tie(cmd)
	if err := cmd.Start(); err != nil {
		return err
	}
	b.onClean(func() {
		_ = cmd.Process.Signal(stop)
		_ = cmd.Wait()
	})
	return nil
}

// profile records a server from now until the next clean, if the run asks for that.
func (b *bench) profile(s *system) error {
	if b.profiles == "" {
		return nil
	}
	if err := os.MkdirAll(b.profiles, 0o755); err != nil {
		return err
	}
	file := filepath.Join(b.profiles, b.job+"-"+string(s.Transport)+".perf")
	if err := b.start(exec.Command("perf", "record", "-q", "-g", "-F", "999", "-o", file, "-p", strconv.Itoa(s.pid)), os.Interrupt); err != nil {
		return fmt.Errorf("%w; install the Debian package linux-perf", err)
	}
	return nil
}

// tlsConfig pins the certificate, as a client does with the fingerprint in an SDP.
func (p serverTarget) tlsConfig() *tls.Config {
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		if !bytes.Equal(state.PeerCertificates[0].Raw, p.Certificate) {
			return errors.New("that is not the lab's certificate")
		}
		return nil
	}}
}

// resident returns a process's resident memory in bytes.
func resident(pid int) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), "VmRSS:")
	var kibibytes float64
	_, err = fmt.Sscan(rest, &kibibytes)
	return kibibytes * 1024, err
}
