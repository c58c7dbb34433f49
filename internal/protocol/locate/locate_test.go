package locate_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/locate"
	"github.com/adhoc-mcx/muster/internal/testkit/dnstest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var zone = dnstest.Zone{
	SRV: map[string][]net.SRV{
		"_sips._tcp.mcx.test":    {{Target: "b.test", Port: 2, Priority: 20}, {Target: "a.test", Port: 1, Priority: 10}},
		"_sip._tcp.mcx.test":     {{Target: "a.test", Port: 3}},
		"_sip._udp.mcx.test":     {{Target: "gone.test", Port: 4}, {Target: "b.test", Port: 5, Priority: 1}},
		"_sip._tcp.plain.test":   {{Target: "a.test", Port: 6}},
		"_sips._tcp.closed.test": {{Target: "."}},
		"_sips._tcp.shared.test": {{Target: "a.test", Port: 1, Weight: 10}, {Target: "b.test", Port: 1, Weight: 90}},
	},
	Hosts:  map[string][]string{"b.test": {"127.0.0.2", "127.0.0.3"}},
	Broken: "_sips._tcp.broken.test",
}

func TestTargets(t *testing.T) {
	resolver := zone.Serve(t)
	for _, test := range []struct {
		server    string
		transport mcdata.Transport
		want      string
	}{
		{"mcx.test", mcdata.TLS, "a.test:1 as mcx.test, b.test:2 as mcx.test"},
		{"mcx.test", mcdata.TCP, "a.test:3 as mcx.test"},
		{"mcx.test", mcdata.UDP, "127.0.0.2:5 as mcx.test, 127.0.0.3:5 as mcx.test"},
		{"mcx.test:7", mcdata.TLS, "mcx.test:7 as mcx.test"},
		{"plain.test", mcdata.TLS, "plain.test:5061 as plain.test"},
		{"a.test", mcdata.TCP, "a.test:5060 as a.test"},
		{"::1", mcdata.TLS, "[::1]:5061 as ::1"},
		{"[::1]", mcdata.UDP, "[::1]:5060 as ::1"},
		{"closed.test", mcdata.TLS, "takes no SIP over tls"},
		{"broken.test.", mcdata.TLS, "server misbehaving"},
		{"gone.test", mcdata.UDP, "no such host"},
		{"mcx.test:0", mcdata.TLS, "no port between 1 and 65535"},
		{"mcx.test:65536", mcdata.TLS, "no port between 1 and 65535"},
		{":5061", mcdata.TLS, "neither HOST:PORT"},
		{"127.0.0.256", mcdata.TLS, "neither HOST:PORT"},
		{"sip:ann@mcx.test", mcdata.TLS, "no port"},
		{"mcx.test\r\nVia", mcdata.TLS, "neither HOST:PORT"},
	} {
		targets, err := locate.Targets(t.Context(), resolver, test.server, test.transport)
		var got []string
		for _, target := range targets {
			got = append(got, fmt.Sprint(target, " as ", target.Name))
		}
		if strings.Join(got, ", ") != test.want && (err == nil || !strings.Contains(err.Error(), test.want)) {
			t.Errorf("%q over %s: got %v and %v, want %s", test.server, test.transport, got, err, test.want)
		}
	}
}

func TestWeightsShareTheFirstPlace(t *testing.T) {
	resolver, first := zone.Serve(t), map[string]int{}
	for range 400 {
		targets, err := locate.Targets(t.Context(), resolver, "shared.test", mcdata.TLS)
		if err != nil || len(targets) != 2 {
			t.Fatal(targets, err)
		}
		first[targets[0].Host]++
	}
	// 40 are due. Chance passes either bound less than once in a billion runs.
	if light := first["a.test"]; light < 5 || light > 100 {
		t.Errorf("weights of 10 and 90 gave %v", first)
	}
}
