package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// registrationGrace lets a refresh that is on its way arrive.
	registrationGrace = 2 * time.Second
	// silenceLimit is how long a client that has promised keep-alives may go without one.
	silenceLimit = 15 * time.Second
)

// device is one registered client of a user.
type device struct {
	account *account
	flow    *sipua.Flow
	contact string
	sentBy  string
	tag     string         // by which it is known between partners
	origins []sipua.Origin // of its requests, behind the core
	expires time.Time
	expiry  *time.Timer // nil behind the core
	silence *time.Timer // nil unless it has promised keep-alives
	unwatch func() bool // stops waiting for the end of the flow

	authorised bool
	hello      *wire.Hello // nil for a client that knows none of our extensions
	etag       string
	lapse      *time.Timer // of its login
	aliases    *aliasWatch
	mailbox    mailbox
	notices    mailbox
}

func (d *device) extended() bool { return d != nil && d.hello != nil }

func (d *device) reachable() bool { return d.authorised && (d.hello == nil || !d.hello.SendOnly) }

// authenticate finds out who sent a request, or answers it and returns nil.
// From only picks the account whose password must be proved: by this request
// or, on a connection, by the registration that was made over it.
func (s *Server) authenticate(req *sipua.Request) *call {
	claimed := req.From()
	if req.Method() == sip.REGISTER {
		claimed = req.To()
	}
	a := s.directory.lookUp(claimed)
	if a == nil {
		s.verify(req, claimed, nil) // the answers are those of a wrong password
		return nil
	}
	c := &call{Request: req, account: a, device: a.deviceWhere(func(d *device) bool { return d.flow == req.Flow })}
	if c.device != nil && req.Flow.Transport() != mcdata.UDP && req.Method() != sip.REGISTER {
		return c
	}
	// A device that has registered is not held up by guesses from its address.
	if c.device != nil && s.verifier.Verify(req, a.hashes) != sipua.Proved || c.device == nil && !s.verify(req, claimed, a.hashes) {
		return nil
	}
	if c.device == nil {
		c.device = a.deviceWhere(func(d *device) bool {
			return d.sentBy == req.SentBy() && d.flow.Remote().Addr() == req.Flow.Remote().Addr()
		})
		if c.device != nil {
			c.device.flow.Adopt(req)
		}
	}
	return c
}

func (a *account) deviceWhere(test func(*device) bool) *device {
	if i := slices.IndexFunc(a.devices, test); i >= 0 {
		return a.devices[i]
	}
	return nil
}

// register keeps a user's bindings (RFC 3261 §10.3).
func (s *Server) register(c *call) *refusal {
	a := c.account
	for _, contact := range c.Contacts() {
		lifetime := s.config.SIP.MaxRegistration.Duration
		if contact.Expires != nil {
			lifetime = min(lifetime, *contact.Expires)
		}
		for _, d := range slices.Clone(a.devices) {
			if same := d.contact == contact.URI; contact.URI == "*" || same && (lifetime == 0 || d.flow != c.Flow) {
				s.dropDevice(d)
			}
		}
		if lifetime > 0 && contact.URI != "*" {
			if refused := s.bind(c, contact.URI, lifetime); refused != nil {
				return refused
			}
		}
	}
	var reply sipua.Reply
	for _, d := range a.devices {
		if d.flow.IsBranch() {
			continue
		}
		left := time.Until(d.expires).Round(time.Second)
		reply.Headers = append(reply.Headers, sip.NewHeader("Contact", fmt.Sprintf("<%s>;expires=%d", d.contact, int(left.Seconds()))))
	}
	c.Respond(sip.StatusOK, reply)
	// The other route to service authorisation (TS 24.282 §7.3.2).
	if c.device != nil && c.body.Params().ClientID != "" && slices.Contains(a.devices, c.device) && s.checkLogin(c) == nil {
		s.admitDevice(c.device)
	}
	return nil
}

func (s *Server) bind(c *call, contact string, lifetime time.Duration) *refusal {
	a := c.account
	d := a.deviceWhere(func(d *device) bool { return d.contact == contact })
	if d == nil {
		if len(a.devices) >= s.config.SIP.MaxDevices {
			return &refusal{status: sip.StatusBusyHere, code: mcdata.WarnTooManyDevices}
		}
		d = &device{account: a, flow: c.Flow, contact: contact, sentBy: c.SentBy()}
		d.expiry = s.after(lifetime, func() { s.dropDevice(d) })
		s.addDevice(d)
	}
	d.expires = time.Now().Add(lifetime)
	d.expiry.Reset(lifetime + registrationGrace)
	d.flow.Keep(lifetime + 2*registrationGrace)
	c.device = d
	return nil
}

// addDevice keeps a device until its flow ends.
func (s *Server) addDevice(d *device) {
	drop := func() { s.dropDevice(d) }
	d.unwatch = context.AfterFunc(d.flow.Context(), func() { s.tasks.Go(func() { s.locked(drop) }) })
	d.account.devices = append(d.account.devices, d)
}

// dropDevice forgets a device and takes it out of its groups.
func (s *Server) dropDevice(d *device) {
	a := d.account
	if !slices.Contains(a.devices, d) {
		return
	}
	a.devices = slices.DeleteFunc(a.devices, func(other *device) bool { return other == d })
	d.authorised = false
	if d.unwatch(); d.flow.IsBranch() {
		d.flow.Close()
	} else {
		d.expiry.Stop()
	}
	if d.silence != nil {
		d.silence.Stop()
		delete(s.watched, d.flow)
	}
	delete(s.feeds, d)
	s.announce(a)
	s.log.Info("device gone", "user", a.ID, "peer", d.flow.Remote())
	for _, session := range s.index.sessionsOf(d.account) {
		if l := session.legOf(d); l != nil {
			l.depart(mcdata.Unreached, wire.ReasonLost)
		}
	}
}
