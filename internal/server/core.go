package server

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/hostport"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/mcdata"
)

// CoreConfig names the SIP core that registers and authenticates the clients, if there is one.
type CoreConfig struct {
	Addresses []netip.Addr `toml:"addresses" comment:"The IP addresses of the SIP core. Whatever connects from one may speak for any user."`
}

func (c CoreConfig) valid() bool {
	return !slices.ContainsFunc(c.Addresses, func(a netip.Addr) bool { return !a.IsValid() || a.IsUnspecified() })
}

func (c MediaConfig) validRelay() bool {
	scheme, rest, _ := strings.Cut(c.Relay, "://")
	_, err := hostport.Parse(rest)
	return c.Relay == "" || err == nil && (scheme == "msrps" && c.TLSListen != "" || scheme == "msrp" && c.TCPListen != "")
}

// asserts reports a request for whose sender the core vouches. The source of a datagram proves nothing.
func (c CoreConfig) asserts(req *sipua.Request) bool {
	isPeer := func(a netip.Addr) bool { return a.Unmap() == req.Flow.Remote().Addr() }
	return slices.ContainsFunc(c.Addresses, isPeer) && req.Flow.Transport() != mcdata.UDP && req.Header("P-Asserted-Identity") != ""
}

// handleAsserted takes a request from behind the core. There the server sees no
// REGISTER, so service authorisation makes a device, and logging off ends it.
func (s *Server) handleAsserted(req *sipua.Request) {
	authorises := req.Method() == sip.PUBLISH && req.Token("Event") == "poc-settings"
	if authorises {
		s.refresh()
	}
	var c *call
	s.locked(func() { c = s.identify(req) })
	switch {
	case c == nil:
		req.Refuse(sip.StatusNotFound, sipua.Warn(mcdata.WarnUserUnknown))
	case authorises:
		s.serve(c, s.authoriseAsserted)
	default:
		s.serve(c, s.routeAsserted)
	}
}

// identify returns nil unless the core names exactly one user of ours.
func (s *Server) identify(req *sipua.Request) *call {
	users := req.AssertedIdentities()
	if len(users) != 1 {
		return nil
	}
	a := s.directory.lookUp(users[0])
	if a == nil {
		return nil
	}
	origin := req.Origin()
	c := &call{Request: req, account: a, device: a.deviceWhere(func(d *device) bool {
		return slices.Contains(d.origins, origin) && d.flow.Context().Err() == nil
	})}
	if c.device != nil {
		req.Flow = c.device.flow
	}
	return c
}

func (s *Server) routeAsserted(c *call) *refusal {
	switch {
	case c.Method() == sip.REGISTER:
		return forbidden(0, "the SIP core is the registrar; authorise by PUBLISH")
	case c.Method() == sip.OPTIONS && c.device != nil:
		s.heardFrom(c.Flow)
		return c.answer(sip.StatusOK, nil)
	default:
		return s.route(c) // which tells a client that has been forgotten
	}
}

func (s *Server) authoriseAsserted(c *call) *refusal {
	logsOff, renews := c.Expires() != nil && *c.Expires() == 0, c.Header("SIP-If-Match") != ""
	switch {
	case s.closing || c.device == nil && logsOff:
		return s.route(c)
	case logsOff:
		s.dropOrigin(c.device, c.Origin())
		return c.answer(sip.StatusOK, nil)
	case c.device != nil && (renews || c.device.contact == c.address()):
		return s.authorise(c)
	case renews:
		return &refusal{status: statusStaleETag, text: "unknown entity tag"}
	case c.device != nil: // another client has come from the same port
		s.dropOrigin(c.device, c.Origin())
	}
	if refused := s.bindAsserted(c); refused != nil {
		return refused
	}
	refused := s.authorise(c)
	if refused != nil {
		s.dropOrigin(c.device, c.Origin())
	}
	return refused
}

// address returns the device's GRUU, or else the user's public identity.
func (c *call) address() string { return cmp.Or(c.GRUU(string(c.account.ID)), string(c.account.ID)) }

// bindAsserted makes one device of all of a user's plain clients that have
// no GRUU, as the core forks what is sent to the public identity.
func (s *Server) bindAsserted(c *call) *refusal {
	a, contact := c.account, c.address()
	hasGRUU, plain := contact != string(a.ID), c.body.Extras().Hello == nil
	same := a.deviceWhere(func(d *device) bool {
		return d.flow.IsBranch() && d.contact == contact && (hasGRUU || plain && !d.extended())
	})
	// A client that joins a device must not get in on the login of another.
	if same != nil && !hasGRUU && same.flow.Context().Err() == nil && (s.login == nil || s.showsLogin(c)) {
		same.origins = append(same.origins[max(len(same.origins)+1-s.config.SIP.MaxDevices, 0):], c.Origin())
		c.device = same
		return nil
	}
	if same != nil && hasGRUU {
		s.dropDevice(same) // it has reconnected
	}
	if len(a.devices) >= s.config.SIP.MaxDevices {
		return &refusal{status: sip.StatusBusyHere, code: mcdata.WarnTooManyDevices}
	}
	c.device = &device{account: a, flow: c.Flow.Branch(c.Origin()), contact: contact, origins: []sipua.Origin{c.Origin()}}
	s.addDevice(c.device)
	return nil
}

func (s *Server) dropOrigin(d *device, origin sipua.Origin) {
	if d.origins = slices.DeleteFunc(d.origins, func(other sipua.Origin) bool { return other == origin }); len(d.origins) == 0 {
		s.dropDevice(d)
	}
}
