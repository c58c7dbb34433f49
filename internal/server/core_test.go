package server_test

import (
	"fmt"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestOnlyTheCoreAssertsAnIdentity(t *testing.T) {
	t.Parallel()
	const desk = "<sip:desk@example.org>"
	for _, c := range []struct {
		core      string
		transport mcdata.Transport
		asserted  string
		want      string
	}{
		{"127.0.0.1", mcdata.TCP, desk, "200/0"},
		{"127.0.0.1", mcdata.TCP, `"sip:cadet@example.org" ` + desk + ", <tel:+15550100>", "200/0"},
		{"127.0.0.1", mcdata.TCP, desk + ", <sip:cadet@example.org>", "404/141"},
		{"127.0.0.1", mcdata.TCP, "<sip:desk@example.net>", "404/141"},
		{"127.0.0.1", mcdata.UDP, desk, "401/0"},
		{"127.0.0.2", mcdata.TCP, desk, "401/0"},
	} {
		lab := labtest.Start(t, "sip.transport=udp", "core.addresses="+c.core)
		flow, err := sipua.Dial(t.Context(), sipua.DialConfig{Addr: lab.Server.Addr().String(), Transport: c.transport, Handler: func(*sipua.Request) {}})
		must(t, err)
		res, err := flow.Start(sipua.Outgoing{
			Method: sip.PUBLISH, Target: psi, From: "sip:desk@example.org", Body: wire.Body{Info: &wire.Info{ClientID: "urn:uuid:1"}}.Encode(),
			Headers: []sip.Header{sip.NewHeader("Event", "poc-settings"), sip.NewHeader("P-Asserted-Identity", c.asserted)},
		}).Wait(t.Context())
		flow.Close()
		flow.Wait()
		must(t, err)
		equal(t, fmt.Sprint(c), verdict(res), c.want)
	}
}
