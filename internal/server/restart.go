package server

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// A server that restarts forgets its users' positions and aliases until they are back. It
// forgets its alerts too, and so never ends them. Its own clients see the restart for
// themselves. A partner's users hear of it from their own server.

func (s *Server) clientsAreReturning() bool { return time.Now().Before(s.returnEnds) }

// introduce is the first request on a new link, so that it comes before any new alert.
func (p *partner) introduce(flow *sipua.Flow) {
	body := wire.Body{Extension: &wire.Extension{Instance: p.server.instance}}
	flow.Post(sipua.Outgoing{Method: sip.OPTIONS, Target: p.psi(), From: p.server.config.PSI(), Body: body.Encode()}, func(*sipua.Response, error) {})
}

func (p *partner) noteInstance(instance string) {
	if instance == "" {
		return
	}
	if p.instance != "" && p.instance != instance {
		p.tellOfLostAlerts()
	}
	p.instance = instance
}

// tellOfLostAlerts leaves it to each client to know whether it shows any.
func (p *partner) tellOfLostAlerts() {
	for a := range p.addressed {
		p.server.notify(a, wire.Body{Extension: &wire.Extension{Forgotten: p.Domain}}, nil)
	}
}
