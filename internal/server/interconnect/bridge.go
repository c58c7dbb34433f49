package interconnect

import (
	"cmp"
	"context"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// bridge is a back-to-back user agent that joins one of our devices to a partner's session or file
// (TS 24.282 §24.3.2.1.1). It stores nothing, and answers each side only with what the other has
// said. So the partner knows what has been delivered, and holds the rest.
//
//	device ◀── local ──▶ bridge ◀── remote ──▶ the partner's server
type bridge struct {
	partner *partner
	device  signalling.Device
	tag     string // by which the partner knows the device in this dialog
	service wire.Service
	file    mcdata.MessageID // zero unless it carries one
	opens   bool             // our user starts the session, on an alert's group

	// The partner's answer may complete these. The state lock guards them.
	group    mcdata.GroupID
	priority mcdata.Priority
	identity string // the partner's URI for the session

	local, remote side
	ready         chan struct{} // closed once both dialogs are set, or are known never to be
	ctx           context.Context
	stop          context.CancelFunc
}

// side is one of a bridge's two dialogs, with its media plane.
type side struct {
	link   signalling.Link
	dialog *signalling.Dialog
	stream *media.Session
}

// bridgeTable has the bridges of each of our users.
type bridgeTable map[mcdata.UserID][]*bridge

// find returns nil if none of a user's bridges passes the test.
func (t bridgeTable) find(user mcdata.UserID, test func(*bridge) bool) *bridge {
	i := slices.IndexFunc(t[user], test)
	if i >= 0 {
		return t[user][i]
	}
	return nil
}

// inSession reports that a user is in a partner's session, or is being invited to it.
func (t bridgeTable) inSession(user mcdata.UserID, id mcdata.GroupID) bool {
	return t.find(user, func(b *bridge) bool { return b.group == id && b.service == wire.ServiceSDS }) != nil
}

// remove lets the device be invited again, even while its bridge is still ending.
func (t bridgeTable) remove(b *bridge) {
	user := b.device.User
	t[user] = slices.DeleteFunc(t[user], func(other *bridge) bool { return other == b })
}

func (p *partner) newBridge(d signalling.Device, remote signalling.Link, id mcdata.GroupID, body wire.Body) *bridge {
	b := &bridge{
		partner: p, device: d, service: wire.ServiceSDS, group: id, priority: body.Params().Priority(),
		local: side{link: d.Link}, remote: side{link: remote}, ready: make(chan struct{}),
	}
	if body.Params().RequestType.IsFD() {
		b.service, b.file = wire.ServiceFD, body.MessageSignalling().Message
	}
	return b
}

// bridgeInbound passes a partner's INVITE to one of the user's devices, and asks the partner for one more for each other device.
func (p *partner) bridgeInbound(req *signalling.Request, user mcdata.UserID, body wire.Body) *wire.Refusal {
	id, file := body.Params().CallingGroup, body.MessageSignalling().Message
	devices := slices.DeleteFunc(p.devicesFor(req, user), func(d signalling.Device) bool {
		existing := p.bridges.find(user, func(b *bridge) bool { return b.device.ID() == d.ID() && b.group == id && b.file == file })
		return existing != nil || file.IsZero() && p.Registrar.WillRejoin(d, id)
	})
	if len(devices) == 0 {
		return notReached(wire.CauseOffline)
	}
	b := p.newBridge(devices[0], req.Link(), id, body)
	b.identity = req.Contact()
	named := req.Body.Extras().Device
	if named != nil {
		b.tag = named.ID
	}
	another := wire.CatchUp{Group: id}
	if !file.IsZero() {
		another = wire.CatchUp{File: &file}
	}
	for _, d := range devices[1:] {
		p.askToCatchUp(d, another)
	}
	return b.start(req, &b.remote, &b.local, body)
}

// bridgeOutbound passes on our user's INVITE: a rejoin, a file for a session, or a session on an alert's group.
func (p *partner) bridgeOutbound(req *signalling.Request, asked wire.Request, body wire.Body) *wire.Refusal {
	from, id := req.From, wire.GroupOf(asked)
	p.Registrar.NoteRejoin(from, id)
	if !p.isLinked() {
		return p.unavailable()
	}
	if !p.controls(id) {
		id = "" // the answer names it
	}
	b := p.newBridge(from, p.server().Link, id, body)
	b.tag, b.opens = from.Tag, body.Params().OnAlertGroup
	_, b.identity = unmapIdentity(asked.Head().Identity)
	replaced := p.bridges.find(from.User, func(old *bridge) bool { return old.device.ID() == from.ID() && old.identity == b.identity })
	if replaced != nil && b.identity != "" {
		replaced.close()
	}
	return b.start(req, &b.local, &b.remote, body)
}

// contact returns the Contact that one side is given.
func (b *bridge) contact(to *side) string {
	p := b.partner
	if to == &b.remote {
		return signalling.Contact(p.Config.PSI(), b.service)
	}
	return signalling.Focus(mapIdentity(p.domain, b.identity, p.Config.Domain), b.service)
}

// start takes an INVITE from one side, and sends the like to the other.
func (b *bridge) start(req *signalling.Request, caller, callee *side, body wire.Body) *wire.Refusal {
	p := b.partner
	offered, err := b.checkOffer(req.Body.SDP, caller)
	if err != nil {
		return signalling.BadMedia(err)
	}
	caller.dialog = req.StartDialog(b.contact(caller), b.handler(caller, callee))
	if caller.dialog == nil {
		return nil
	}
	b.ctx, b.stop = context.WithCancel(caller.dialog.Context())
	p.bridges[b.device.User] = append(p.bridges[b.device.User], b)
	call := bridgedCall{
		req: req, caller: caller, callee: callee, offered: offered, server: p.over(b.remote.link), identity: b.identity,
		invitation: signalling.Invitation{Service: b.service, Contact: b.contact(callee), Body: body, Handler: b.handler(callee, caller)},
	}
	p.Lock.Go(func() {
		defer b.closeMedia()
		joined := b.call(call)
		close(b.ready)
		if joined {
			b.carry(caller, callee)
			b.awaitBye()
		}
		p.Lock.Do(b.close)
		b.hangUp()
	})
	return nil
}

// bridgedCall is what a bridge's task needs in order to set it up without the lock.
type bridgedCall struct {
	req            *signalling.Request
	caller, callee *side
	offered        media.Offered
	invitation     signalling.Invitation // but for its SDP
	server         signalling.Partner
	identity       string
}

// close takes the bridge off its user's list, and makes it end.
func (b *bridge) close() {
	b.partner.bridges.remove(b)
	b.stop()
}

// call invites the callee, and gives the caller that answer. It reports whether both are in the dialog.
func (b *bridge) call(c bridgedCall) bool {
	var reply signalling.Reply
	answer, offer, err := b.negotiate(c)
	if err != nil {
		reply = signalling.FailureFor(c.req.From, signalling.BadMedia(err))
	} else {
		reply = b.passBackLocking(b.invite(c, offer), c.caller)
	}
	if reply.IsFailure() {
		b.partner.Lock.Do(b.close) // first, as the next INVITE may follow at once
		c.caller.dialog.Decline(reply)
		return false
	}
	reply.Body.SDP = answer
	return c.caller.dialog.Accept(reply.Body) == nil
}

// invite returns the callee's final response, or nil if none came that can be used.
func (b *bridge) invite(c bridgedCall, offer []byte) (res *signalling.Response) {
	edge, invitation := b.partner.Edge, c.invitation
	invitation.Body.SDP = offer
	invitation.Progress = func(res *signalling.Response) {
		if !res.IsTrying() {
			c.caller.dialog.Progress(b.passBackLocking(res, c.caller))
		}
	}
	if c.callee == &b.local {
		c.callee.dialog, res, _ = edge.Invite(b.ctx, b.device, invitation)
	} else {
		c.callee.dialog, res, _ = edge.InviteAtPartner(b.ctx, c.server, c.identity, invitation)
	}
	if c.callee.dialog == nil {
		return res
	}
	body, _ := res.Body() // one that cannot be read has no SDP
	if err := c.callee.stream.SetAnswer(body.SDP); err != nil {
		return nil
	}
	return res
}

// passBackLocking turns one side's response, which is nil if none came, into that for the other. It takes the lock.
func (b *bridge) passBackLocking(res *signalling.Response, to *side) (reply signalling.Reply) {
	b.partner.Lock.Do(func() {
		if to == &b.local {
			reply = b.replyToDevice(res)
		} else {
			reply = b.replyToPartner(res)
		}
	})
	return reply
}

func (b *bridge) replyToDevice(res *signalling.Response) signalling.Reply {
	reply := b.partner.passBack(res, b.device)
	if !reply.IsFailure() && !b.isReady() { // it answers the INVITE that opened the bridge
		info := reply.Body.Params()
		b.group, b.priority = cmp.Or(b.group, info.CallingGroup), max(b.priority, info.Priority())
		b.identity = cmp.Or(res.Contact(), b.identity)
		b.local.dialog.SetContact(b.contact(&b.local))
	}
	return reply
}

func (b *bridge) replyToPartner(res *signalling.Response) signalling.Reply {
	switch {
	case res == nil && b.service == wire.ServiceFD:
		return signalling.Failure(notReached(wire.CauseInterrupted))
	case res == nil:
		return signalling.Failure(notReached(wire.CauseLost))
	case res.IsFailure():
		return signalling.Failure(res.Refusal())
	default:
		body, _ := res.Body() // the device has said yes, whatever else it says
		return signalling.Reply{Status: res.Status(), Body: b.fromDevice(body)}
	}
}

func (b *bridge) isReady() bool {
	select {
	case <-b.ready:
		return true
	default:
		return false
	}
}

// fromDevice vouches for our device's answer, subscription, or request in the dialog.
func (b *bridge) fromDevice(body wire.Body) wire.Body {
	p, user, info := b.partner, b.device.User, body.Params()
	return wire.Body{
		Info: &wire.Info{
			RequestType: wire.SDSSession, RequestURI: string(b.group), CallingUser: user,
			Alias: p.Directory.ActiveAlias(user, info.Alias), Criteria: info.Criteria,
		},
		List: body.List, Extension: &wire.Extension{Device: new(p.describe(b.device, b.tag))},
	}
}
