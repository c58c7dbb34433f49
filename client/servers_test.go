package client_test

import (
	"net"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/testkit/dnstest"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
)

func servers(first string, fallbacks ...string) func(*client.Config) {
	return func(c *client.Config) { c.Profile.Server, c.Profile.Fallbacks = first, fallbacks }
}

func connectOnce(t *testing.T, config client.Config) error {
	t.Helper()
	c, err := client.New(config)
	must(t, err)
	defer c.Close()
	return c.Connect(t.Context())
}

func awaitReturn(d *labtest.Device) {
	for _, state := range []client.ConnectionState{client.Reconnecting, client.Online} {
		labtest.Await(d, func(e client.ConnectionChanged) bool { return e.State == state })
	}
}

func TestSRVRecordsLeadPastADeadServer(t *testing.T) {
	for transport, service := range map[string]string{"tls": "_sips._tcp.", "tcp": "_sip._tcp.", "udp": "_sip._udp."} {
		t.Run(transport, func(t *testing.T) {
			lab := start(t, "sip.transport="+transport)
			port := lab.Server.Addr().Port()
			resolver := dnstest.Zone{
				SRV:   map[string][]net.SRV{service + labtest.Domain: {{Target: "live.test", Port: port, Priority: 2}, {Target: "dead.test", Port: port, Priority: 1}}},
				Hosts: map[string][]string{"live.test": {"127.0.0.1"}, "dead.test": {"127.0.0.9"}},
			}.Serve(t)
			// The certificate has the domain, and not live.test.
			desk, medic := lab.Connect("desk", servers(labtest.Domain), func(c *client.Config) { c.Resolver = resolver }), lab.Connect("medic-1")
			desk.AwaitWarning("you are on the fallback")
			desk.Say(desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic), "Found you")
			medic.Hear("Found you")
		})
	}
}

func TestCertificateForAnSRVTargetAloneIsNotTrusted(t *testing.T) {
	lab := start(t)
	config := lab.Config("desk")
	config.Profile.Server = "other.test"
	config.Resolver = dnstest.Zone{
		SRV:   map[string][]net.SRV{"_sips._tcp.other.test": {{Target: labtest.Domain, Port: lab.Server.Addr().Port()}}},
		Hosts: map[string][]string{labtest.Domain: {"127.0.0.1"}},
	}.Serve(t)
	wantError(t, connectOnce(t, config), client.ErrUnreachable, "not other.test")
}

// standby serves the same lab on another port.
func standby(t *testing.T, lab *labtest.Lab, change func(*server.Setup)) *server.Server {
	t.Helper()
	setup := lab.Setup
	setup.Config.SIP.Listen = "127.0.0.1:0"
	change(&setup)
	s, err := server.Start(setup)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func TestEachReconnectionStartsAtTheFirstServer(t *testing.T) {
	lab := start(t)
	first, second := newCable(t, lab), newCable(t, lab)
	desk := lab.Connect("desk", servers(first.addr, second.addr))
	labtest.Await[client.ConnectionChanged](desk)
	equal(t, "at first", desk.Server(), first.addr)
	first.unplug()
	awaitReturn(desk)
	equal(t, "with the first down", desk.Server(), second.addr)
	desk.AwaitWarning("the server at " + first.addr + " cannot be reached")
	first.plug()
	second.dropClient()
	awaitReturn(desk)
	equal(t, "with both up", desk.Server(), first.addr)
	equal(t, "warnings", len(labtest.Untaken[client.Warning](desk)), 0)
}

func TestIdleClientMovesBackAndABusyOneStays(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	line.unplug()
	spare := standby(t, lab, func(s *server.Setup) { s.Config.SIP.MaxRegistration.Duration = 2 * time.Second }).Addr().String()
	both := servers(line.addr, spare)
	desk, medic := lab.Connect("desk", both), lab.Connect("medic-1", both)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	boat := lab.Connect("boat-1", both)
	for _, d := range []*labtest.Device{desk, medic, boat} {
		labtest.Await[client.ConnectionChanged](d)
	}
	line.plug()
	awaitReturn(boat)
	equal(t, "the idle one", boat.Server(), line.addr)
	equal(t, "one in a session", desk.Server(), spare)
	desk.Say(group, "Still here")
	medic.Hear("Still here")

	must(t, desk.Release(t.Context(), group))
	awaitReturn(desk)
	desk.Deliver(client.Draft{Target: to("boat-1"), Text: "Together again"})
	boat.Hear("Together again")
}

func TestOnlyTheFirstServersVerdictEndsTheWalk(t *testing.T) {
	lab := start(t)
	dead := newCable(t, lab)
	dead.unplug()
	live := lab.Server.Addr().String()
	stale := standby(t, lab, func(s *server.Setup) { s.Credentials = labtest.New(t, labtest.Roster).Setup.Credentials }).Addr().String()
	config := lab.Config("desk")

	servers(stale, live)(&config)
	labtest.Contains(t, labtest.Refused(t, connectOnce(t, config), 0), "password")
	servers(dead.addr, stale, live)(&config)
	must(t, connectOnce(t, config))

	config.Keys = keystore.Memory(keystore.Secrets{Password: "mistyped"})
	err := connectOnce(t, config)
	for _, server := range []string{dead.addr, stale, live} {
		wantError(t, err, client.ErrUnreachable, "the server at "+server)
	}
}
