package interop_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/testkit/kamailio"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

const coreRoster = `id,role,rights
desk,dispatcher,all
medic-1,medic,
medic-2,medic,participate
boat-1,crew,
`

// core is Kamailio, run from the folder that `muster lab core` writes.
type core struct {
	*lab.Core
	t       *testing.T
	dir     string
	process *kamailio.Process
}

// site is a lab on disk, and its server.
type site struct {
	t      *testing.T
	dir    string
	config server.Config
	server *server.Server

	mu   sync.Mutex
	read map[netip.Addr]int // the bytes that have come to its media ports, by their source
}

func newSite(t *testing.T, domain string, transport mcdata.Transport, settings ...string) *site {
	t.Helper()
	s := &site{t: t, dir: t.TempDir(), read: map[netip.Addr]int{}}
	roster := filepath.Join(t.TempDir(), "roster.csv")
	labtest.Must(t, os.WriteFile(roster, []byte(coreRoster), 0o600))
	draft, err := lab.Prepare(lab.Options{Roster: roster, Domain: domain, Listen: "127.0.0.1:0", Transport: transport, Settings: append(settings, labtest.Unhurried)})
	labtest.Must(t, err)
	labtest.Must(t, draft.Write(s.dir))
	t.Cleanup(s.stop)
	return s
}

// behindCore starts one system behind a core.
func behindCore(t *testing.T, transport mcdata.Transport, relay bool, settings ...string) (*core, *site) {
	t.Helper()
	t.Parallel()
	s := newSite(t, labtest.Domain, transport, settings...)
	return startCore(t, relay, s), s
}

func startCore(t *testing.T, relay bool, sites ...*site) *core {
	t.Helper()
	c, options := &core{t: t, dir: t.TempDir()}, lab.CoreOptions{Listen: "127.0.0.2:0", Relay: &relay}
	for _, s := range sites {
		options.Labs = append(options.Labs, s.dir)
	}
	var err error
	c.Core, err = lab.WriteCore(c.dir, options)
	labtest.Must(t, err)
	for _, s := range sites {
		s.serve()
	}
	c.start()
	return c
}

func (c *core) start() {
	c.t.Helper()
	process, err := kamailio.Start(c.t.Context(), kamailio.Config{
		File: filepath.Join(c.dir, lab.KamailioFile), Sockets: []kamailio.Socket{{Transport: mcdata.TCP, Address: c.Listen}}, SharedMemory: 128,
	})
	if errors.Is(err, kamailio.ErrMissing) {
		c.t.Skip(kamailio.ErrMissing)
	}
	labtest.Must(c.t, err)
	if c.process == nil { // so that it outlasts the clients
		c.t.Cleanup(c.stop)
	}
	c.process = process
}

func (c *core) stop() {
	if c.process.Stop(); c.t.Failed() {
		c.t.Logf("Kamailio's log:\n%.6000s", c.process.Log())
	}
}

func (s *site) serve() {
	s.t.Helper()
	setup, err := server.Load(filepath.Join(s.dir, lab.ConfigFile))
	labtest.Must(s.t, err)
	setup.WrapConn = func(conn net.Conn) net.Conn {
		if conn.LocalAddr().String() == setup.Config.SIP.Listen {
			return conn
		}
		return countedConn{conn, s}
	}
	s.config = setup.Config
	s.server, err = server.Start(setup)
	labtest.Must(s.t, err)
}

func (s *site) stop() {
	if s.server != nil {
		labtest.Must(s.t, s.server.Close())
		s.server = nil
	}
}

type countedConn struct {
	net.Conn
	site *site
}

func (c countedConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	source, _ := netip.ParseAddrPort(c.RemoteAddr().String())
	c.site.mu.Lock()
	defer c.site.mu.Unlock()
	c.site.read[source.Addr()] += n
	return n, err
}

// mediaFrom returns how many bytes of media have come from an address, and from all others.
func (s *site) mediaFrom(source netip.Addr) (from, others int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, n := range s.read {
		others += n
	}
	return s.read[source], others - s.read[source]
}

func (s *site) enrolment(name string) lab.Enrolment {
	s.t.Helper()
	e, err := lab.ReadEnrolment(filepath.Join(s.dir, lab.EnrolmentFile(labtest.User(name))))
	labtest.Must(s.t, err)
	return e
}

func (s *site) connect(name string, changes ...func(*client.Config)) *labtest.Device {
	s.t.Helper()
	config := s.enrolment(name).InMemory()
	config.DownloadDir = s.t.TempDir()
	for _, change := range changes {
		change(&config)
	}
	return labtest.Connect(s.t, config)
}

// passFile sends random bytes, and waits until each recipient has them.
func passFile(t *testing.T, size int, from *labtest.Device, to ...*labtest.Device) {
	t.Helper()
	draft, data := client.FileDraft{Path: filepath.Join(t.TempDir(), "plan.bin"), Receipt: true}, make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	labtest.Must(t, os.WriteFile(draft.Path, data, 0o600))
	for _, d := range to {
		draft.To = append(draft.To, d.Profile().User)
	}
	_, err := from.SendFile(t.Context(), draft)
	labtest.Must(t, err)
	for _, d := range to {
		got, err := os.ReadFile(labtest.Await[client.FileReceived](d).Message.File.Path)
		labtest.Must(t, err)
		labtest.Equal(t, "the file is the same", bytes.Equal(got, data), true)
	}
	for _, failed := range labtest.Untaken[client.FileFailed](from) {
		t.Errorf("the upload broke: %s", failed.Reason)
	}
	for _, d := range to {
		for _, failed := range labtest.Untaken[client.FileFailed](d) {
			t.Errorf("a download broke: %s", failed.Reason)
		}
	}
}

func awaitLink(d *labtest.Device, state client.ConnectionState) {
	labtest.Await(d, func(e client.ConnectionChanged) bool { return e.State == state })
}
