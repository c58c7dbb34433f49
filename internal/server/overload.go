package server

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// burstSeconds is how much of the rate limit a user may spend at once.
const burstSeconds = 5

// shed turns a routine request away while its user, or the server, is past a limit.
// An emergency passes if its user has the right to declare one, and so does whatever ends or confirms something.
func (s *Server) shed(c *call) *refusal {
	info, extras := c.body.Params(), c.body.Extras()
	marked := max(info.Priority(), extras.Priority) == mcdata.Emergency || info.AdHocAlert != nil || c.body.Location != nil && c.body.Location.Emergency
	urgent := marked && c.account.Rights.Has(roster.Emergency) || info.AdHocAlert != nil && !*info.AdHocAlert
	rejoins := c.Method() == sip.INVITE && s.identities[c.Target()] != nil
	switch {
	case c.Method() != sip.MESSAGE && c.Method() != sip.INVITE, rejoins:
		return nil
	case urgent, c.body.HasReceipts(), extras.Release, extras.EndEmergency, extras.Cancel != nil, extras.Device != nil && extras.Device.Wants && c.account.partner != nil:
		return nil
	case s.letters >= s.config.SIP.MaxBacklog:
		return overloaded()
	case !c.account.allowance.AllowN(time.Now(), 1):
		return &refusal{status: sip.StatusServiceUnavailable, retry: true, text: "you are past this server's limit of requests a second; try again shortly"}
	default:
		return nil
	}
}

func overloaded() *refusal {
	return &refusal{status: sip.StatusServiceUnavailable, retry: true, text: "the server is overloaded, and takes only emergencies; try again shortly"}
}
