// Package labtest runs a real server and real clients on loopback, for tests.
package labtest

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/support/tomlfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Domain is that of every test lab.
const Domain = "example.org"

// Roster has a dispatcher with every right, three units inside the area "harbour"
// and two outside it, and a user who may only take part.
const Roster = `id,name,role,aliases,lat,lon,rights
desk,Control desk,dispatcher,duty-officer,53.5600,9.9600,all
medic-1,Ambulance 1,medic,triage-lead,53.5400,9.9600,
medic-2,Ambulance 2,medic,,53.6000,10.1000,
boat-1,Rescue boat 1,crew,,53.5350,9.9500,
boat-2,Rescue boat 2,crew,,53.5420,9.9700,
patrol-1,Patrol 1,officer,,53.5800,9.9000,
cadet,Cadet,officer,,53.5900,9.9100,participate
`

// Areas holds "harbour": 53.53 to 53.55 north, 9.94 to 9.98 east.
const Areas = `{"type": "Feature", "properties": {"name": "harbour"}, "geometry": {"type": "Polygon",
 "coordinates": [[[9.94, 53.53], [9.98, 53.53], [9.98, 53.55], [9.94, 53.55], [9.94, 53.53]]]}}`

// Lab is a system that lasts until its test ends.
type Lab struct {
	*lab.Lab
	Server *server.Server

	t testing.TB
}

// Start runs a lab of [Roster]. Each setting is KEY=VALUE of server.toml.
func Start(t testing.TB, settings ...string) *Lab {
	t.Helper()
	l := New(t, Roster, settings...)
	l.Serve()
	return l
}

// New provisions a lab, whose Setup may be changed before [Lab.Serve].
func New(t testing.TB, rosterCSV string, settings ...string) *Lab {
	t.Helper()
	plan := lab.Plan{Config: server.DefaultConfig()}
	plan.Config.SIP.Listen = "127.0.0.1:0"
	for _, setting := range settings {
		Must(t, tomlfile.Set(&plan.Config, setting))
	}
	var err error
	plan.Roster, err = roster.Parse("roster", rosterCSV, plan.Config.Domain)
	Must(t, err)
	plan.WithoutIdentities = len(plan.Roster.Users) > 100 // a crowd is there for its size
	plan.Areas, err = geo.ParseAreas([]byte(Areas))
	Must(t, err)
	provisioned, err := lab.New(plan)
	Must(t, err)
	provisioned.Setup.Logger = strictLog(t)
	l := &Lab{Lab: provisioned, t: t}
	t.Cleanup(l.Stop)
	return l
}

// Serve starts the server. After [Lab.Stop] it does so on the same port.
func (l *Lab) Serve() {
	l.t.Helper()
	var err error
	l.Server, err = server.Start(l.Setup)
	Must(l.t, err)
	l.Setup.Config.SIP.Listen, l.Setup.Restarted = l.Server.Addr().String(), true
	l.Server.AwaitPartners(l.t.Context())
}

// OnDisk returns the setting under which a lab has a store, and so keeps its groups and alerts across a restart.
func OnDisk(t testing.TB) string { return "files.history=" + filepath.Join(t.TempDir(), "history.db") }

// Stop ends the server. That releases its groups, unless the lab is [OnDisk].
func (l *Lab) Stop() {
	if l.Server != nil {
		if err := l.Server.Close(); err != nil {
			l.t.Error(err)
		}
		l.Server = nil
	}
}

// Config returns that of a new device of a user, which keeps nothing on disk.
func (l *Lab) Config(name string) client.Config {
	return l.Enrolment(User(name+"@"+l.Setup.Config.Domain), l.Setup.Config.SIP.Listen).InMemory()
}

// Connect brings a new device of a user online.
func (l *Lab) Connect(name string, changes ...func(*client.Config)) *Device {
	l.t.Helper()
	config := l.Config(name)
	for _, change := range changes {
		change(&config)
	}
	return Connect(l.t, config)
}

// User returns the ID of a name, which is in [Domain] unless it says otherwise.
func User(name string) mcdata.UserID {
	if !strings.Contains(name, "@") {
		name += "@" + Domain
	}
	return mcdata.UserID("sip:" + name)
}

// Users returns the IDs of names in a test lab.
func Users(names ...string) (users []mcdata.UserID) {
	for _, name := range names {
		users = append(users, User(name))
	}
	return users
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
