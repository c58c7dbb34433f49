package server

import (
	"cmp"
	"context"
	"encoding/base32"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// bridge joins one of our devices to a partner's session or file (TS 24.282 §24.3.2.1.1).
// It stores nothing, and answers each side only with what the other has said, so the
// partner knows what has been delivered and holds the rest.
//
//	device ◀── near ──▶ bridge ◀── far ──▶ the partner's server
type bridge struct {
	partner  *partner
	device   *device
	tag      string // by which the partner knows the device here
	service  wire.Service
	group    mcdata.GroupID
	priority mcdata.Priority
	identity string           // the partner's URI for the session
	file     mcdata.MessageID // zero unless it carries one
	opens    bool             // our user starts the session, on an alert's group

	near, far end
	ready     chan struct{} // closed once both dialogs are set, or are known never to be
	ctx       context.Context
	stop      context.CancelFunc
}

// end is one side of a bridge.
type end struct {
	flow   *sipua.Flow
	dialog *sipua.Dialog
	stream *media.Session
}

func (p *partner) newBridge(d *device, far *sipua.Flow, id mcdata.GroupID, body wire.Body) *bridge {
	b := &bridge{partner: p, device: d, service: wire.ServiceSDS, group: id, priority: body.Params().Priority(), near: end{flow: d.flow}, far: end{flow: far}, ready: make(chan struct{})}
	if body.Params().RequestType.IsFD() {
		b.service, b.file = wire.ServiceFD, signallingOf(body).Message
	}
	return b
}

func (a *account) bridgeWhere(test func(*bridge) bool) *bridge {
	if i := slices.IndexFunc(a.bridges, test); i >= 0 {
		return a.bridges[i]
	}
	return nil
}

// isIn reports that the user is in a partner's session, or is being invited to it.
func (a *account) isIn(id mcdata.GroupID) bool {
	return a.bridgeWhere(func(b *bridge) bool { return b.group == id && b.service == wire.ServiceSDS }) != nil
}

// invited passes a partner's INVITE to one of the user's devices, and asks for one more for each other.
func (p *partner) invited(c *call, a *account, body wire.Body) *refusal {
	id, file := body.Params().CallingGroup, signallingOf(body).Message
	devices := slices.DeleteFunc(c.devicesFor(a), func(d *device) bool {
		has := a.bridgeWhere(func(b *bridge) bool { return b.device == d && b.group == id && b.file == file }) != nil
		return has || file.IsZero() && d.rejoins(id)
	})
	if len(devices) == 0 {
		return offline()
	}
	b := p.newBridge(devices[0], c.Flow, id, body)
	b.learn(c.Contacts())
	if named := c.body.Extras().Device; named != nil {
		b.tag = named.ID
	}
	for _, d := range devices[1:] {
		if file.IsZero() {
			p.wants(d, id, nil)
		} else {
			p.wants(d, "", &file)
		}
	}
	return b.start(c, &b.far, &b.near, func(offer []byte) sipua.Outgoing {
		body.SDP = offer
		return p.server.inviting(b.device, b.service, b.contact(&b.near), body)
	})
}

// invite passes on our user's INVITE: a rejoin, a file for a session, or a session on an alert's group.
func (p *partner) invite(c *call, body wire.Body) *refusal {
	b := p.newBridge(c.device, p.flow(), c.requestedGroup(), body)
	_, b.identity = p.server.unmapIdentity(c.Target())
	b.tag, b.opens = c.device.name(), body.Params().OnAlertGroup
	c.device.rejoined(b.group)
	if !p.controls(b.group) { // the answer names it
		b.group = ""
	}
	if b.far.flow == nil {
		return p.unavailable()
	}
	if old := c.account.bridgeWhere(func(old *bridge) bool { return old.device == b.device && old.identity == b.identity }); old != nil && b.identity != "" {
		old.forget()
	}
	target := cmp.Or(b.identity, p.psi())
	return b.start(c, &b.near, &b.far, func(offer []byte) sipua.Outgoing {
		body.SDP = offer
		out := p.request(sip.INVITE, target, b.service, body)
		out.Contact = b.contact(&b.far)
		return out
	})
}

func (b *bridge) learn(contacts []sipua.Contact) {
	if len(contacts) > 0 {
		b.identity = contacts[0].URI
	}
}

// A partner's session identity goes inside one of ours, so that a rejoin finds its
// way even after this server has restarted.
const mappedPrefix = "sip:partner-"

var mapping = base32.StdEncoding.WithPadding(base32.NoPadding)

func (b *bridge) contact(to *end) string {
	config := b.partner.server.config
	if to == &b.far {
		return "<" + config.PSI() + ">" + b.service.Features()
	}
	name := fold(mapping.EncodeToString([]byte(b.partner.Domain + " " + b.identity)))
	return "<" + mappedPrefix + name + "@" + config.Domain + ">" + b.service.Features() + ";isfocus"
}

// unmapIdentity returns a nil partner for a URI that stands for no partner's session.
func (s *Server) unmapIdentity(uri string) (*partner, string) {
	name, _, _ := strings.Cut(strings.TrimPrefix(uri, mappedPrefix), "@")
	text, err := mapping.DecodeString(strings.ToUpper(name))
	if domain, identity, ok := strings.Cut(string(text), " "); err == nil && ok && s.directory.partners[domain] != nil {
		return s.directory.partners[domain], identity
	}
	return nil, ""
}

// start takes an INVITE from one end, and makes the like at the other.
func (b *bridge) start(c *call, caller, callee *end, invitation func(offer []byte) sipua.Outgoing) *refusal {
	s, a := b.partner.server, b.device.account
	answer, offer, err := b.negotiate(c.body.SDP, caller, callee)
	if err != nil {
		return &refusal{status: sip.StatusNotAcceptableHere, text: err.Error()}
	}
	if caller.dialog = c.Dialog(b.contact(caller), b.handler(caller, callee)); caller.dialog == nil {
		b.closeMedia()
		return nil
	}
	b.ctx, b.stop = context.WithCancel(caller.dialog.Context())
	a.bridges = append(a.bridges, b)
	out := sipua.Invitation{Outgoing: invitation(offer), SDP: offer, Handler: b.handler(callee, caller)}
	s.tasks.Go(func() {
		defer b.closeMedia()
		joined := b.call(caller, callee, out, answer)
		if close(b.ready); joined {
			b.carry(caller, callee)
			b.awaitBye()
		}
		s.locked(b.forget)
		b.hangUp()
	})
	return nil
}

// forget takes the bridge off its user's list, and makes it end.
func (b *bridge) forget() {
	b.retire()
	b.stop()
}

// call invites the callee, and gives the caller that answer.
func (b *bridge) call(caller, callee *end, out sipua.Invitation, answer []byte) bool {
	s := b.partner.server
	pass := func(res *sipua.Response) (status int, reply sipua.Reply) {
		s.locked(func() { status, reply = b.passBack(res, caller) })
		return status, reply
	}
	out.Progress = func(res *sipua.Response) {
		if res.Status > sip.StatusTrying {
			caller.dialog.Progress(pass(res))
		}
	}
	dialog, res, _ := callee.flow.Invite(b.ctx, out)
	if callee.dialog = dialog; dialog != nil {
		if body, _ := res.Body(); callee.stream.SetAnswer(body.SDP) != nil {
			res = nil
		}
	}
	status, reply := pass(res)
	if status >= statusFirstFailure {
		s.locked(b.forget) // the next INVITE may follow at once
		caller.dialog.Decline(status, reply)
		return false
	}
	reply.Body.SDP = answer
	return caller.dialog.Accept(reply) == nil
}

// passBack turns one end's response, which is nil if none came, into that for the other.
func (b *bridge) passBack(res *sipua.Response, to *end) (int, sipua.Reply) {
	p := b.partner
	if to == &b.near {
		status, reply := p.passBack(res, b.device)
		if res != nil && status < statusFirstFailure && b.near.dialog != nil && !b.isReady() {
			b.group = cmp.Or(b.group, reply.Body.Params().CallingGroup)
			b.priority = max(b.priority, reply.Body.Params().Priority())
			b.learn(res.Contacts())
			b.near.dialog.SetContact(b.contact(to))
		}
		return status, reply
	}
	refused := &refusal{status: sip.StatusTemporarilyUnavailable, text: wire.ReasonLost}
	switch {
	case res == nil && b.service == wire.ServiceFD:
		refused.text = string(fileleg.Interrupted)
	case res == nil:
	case res.Status >= statusFirstFailure:
		refused = refusalOf(res)
	default:
		body, _ := res.Body()
		return res.Status, sipua.Reply{Body: b.fromDevice(body)}
	}
	return refused.status, refused.reply(nil)
}

func (b *bridge) isReady() bool {
	select {
	case <-b.ready:
		return true
	default:
		return false
	}
}

// fromDevice vouches for an answer, a subscription or a request in the dialog.
func (b *bridge) fromDevice(body wire.Body) wire.Body {
	a, info := b.device.account, body.Params()
	return wire.Body{
		Info: &wire.Info{RequestType: wire.SDSSession, RequestURI: string(b.group), CallingUser: a.ID, Alias: a.activeAlias(info.Alias), Criteria: info.Criteria},
		List: body.List, Extension: &wire.Extension{Device: b.device.vouched(b.tag)},
	}
}

// retire lets the device be invited again while the bridge is still ending.
func (b *bridge) retire() {
	a := b.device.account
	a.bridges = slices.DeleteFunc(a.bridges, func(other *bridge) bool { return other == b })
}

// enforceReach takes the users whom the agreement no longer covers out of the partner's groups.
func (p *partner) enforceReach() {
	for a := range p.addressed {
		for _, b := range slices.Clone(a.bridges) {
			if b.partner == p && !p.reaches(a) {
				b.forget()
			}
		}
	}
}
