package doctor

import (
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/dnstest"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestEachFaultIsFoundAtItsStep(t *testing.T) {
	secure, plain := labtest.Start(t), labtest.Start(t, "sip.transport=udp")
	for _, test := range []struct {
		lab         *labtest.Lab
		change      func(*client.Config)
		check, mend string
	}{
		{plain, func(*client.Config) {}, "", ""},
		{secure, func(c *client.Config) { c.Profile.CA = labtest.New(t, labtest.Roster).Config("desk").Profile.CA }, "tls", "--ca"},
		{plain, func(c *client.Config) { c.Profile.Transport = mcdata.TLS }, "tls", "may not speak TLS"},
		{secure, func(c *client.Config) { c.Profile.Transport = mcdata.TCP }, "registration", "SIP over tcp"},
		{secure, func(c *client.Config) { c.Keys = keystore.Memory(keystore.Secrets{Password: "mistyped"}) }, "registration", "password"},
		{secure, func(c *client.Config) {
			c.Keys = keystore.Memory(keystore.Secrets{Password: c.Keys.Secrets().Password})
		}, "keys", "keys import"},
		{secure, func(c *client.Config) { c.Journal = t.TempDir() }, "journal", "damaged journal"},
	} {
		config := test.lab.Config("desk")
		test.change(&config)
		var first Finding
		err := Visit{Load: func() (client.Config, error) { return config, nil }, OnEvent: func(client.Event) {}, Show: func(f Finding) {
			if f.Status == Fail && first.Check == "" {
				first = f
			}
		}}.Run(t.Context())
		if first.Check != test.check || !strings.Contains(first.Mend, test.mend) || (err == nil) != (test.check == "") {
			t.Errorf("want a failure at %q with %q, got %v and %v", test.check, test.mend, first, err)
		}
	}
}

func TestClock(t *testing.T) {
	labtest.Equal(t, "a second ahead", judgeClock(time.Second).Status, Pass)
	labtest.Contains(t, judgeClock(-time.Hour).String(), "FAIL                1h0m0s behind")
	labtest.Contains(t, judgeClock(time.Hour).Text, "1h0m0s ahead")
}

func TestEachServerIsReportedOn(t *testing.T) {
	for transport, service := range map[string]string{"tls": "_sips._tcp.", "udp": "_sip._udp."} {
		lab := labtest.Start(t, "sip.transport="+transport)
		config, port := lab.Config("desk"), lab.Server.Addr().Port()
		config.Profile.Server, config.Profile.Fallbacks = labtest.Domain, []string{"gone.test:5061", config.Profile.Server}
		config.Resolver = dnstest.Zone{
			SRV:   map[string][]net.SRV{service + labtest.Domain: {{Target: "dead.test", Port: port}, {Target: "live.test", Port: port, Priority: 1}}},
			Hosts: map[string][]string{"live.test": {"127.0.0.1"}, "dead.test": {"127.0.0.9"}},
		}.Serve(t)
		got := map[string][]Status{}
		err := Visit{
			Load: func() (client.Config, error) { return config, nil }, OnEvent: func(client.Event) {},
			Show: func(f Finding) { got[f.Check] = append(got[f.Check], f.Status) },
		}.Run(t.Context())
		labtest.Equal(t, "a dead fallback is a fault", errors.Is(err, client.ErrUnreachable), true)
		labtest.Equal(t, "dns", got["dns"], []Status{Pass, Pass, Fail, Pass})
		labtest.Equal(t, "connection", got["connection"], []Status{Fail, Pass, Pass})
		labtest.Equal(t, "tls", got["tls"], map[string][]Status{"tls": {Pass, Pass}, "udp": {Skip}}[transport])
		labtest.Equal(t, "registration", got["registration"], []Status{Pass})
	}
}
