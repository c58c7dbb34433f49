package server

import (
	"cmp"
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// byeGrace is how long a BYE has to explain why a bridge's media plane ended.
const byeGrace = 2 * time.Second

// handler takes one end's requests: a BYE and a modification cross the bridge, and a refresh does not.
func (b *bridge) handler(from, to *end) sipua.Handler {
	s := b.partner.server
	return func(req *sipua.Request) {
		body, err := req.Body()
		modifies := from == &b.near && (len(body.List) > 0 || body.Params().Criteria != "")
		var refused *refusal
		s.locked(func() { refused = keepsPriority(body, b.priority) })
		switch method := req.Method(); {
		case method != sip.BYE && method != sip.INVITE && method != sip.UPDATE:
			req.Refuse(sip.StatusMethodNotAllowed, allow)
		case method != sip.BYE && err != nil:
			req.Refuse(sip.StatusBadRequest, sipua.Explain(err.Error()))
		case method != sip.BYE && refused != nil && b.service == wire.ServiceSDS:
			req.Respond(refused.status, refused.reply(nil))
		case method != sip.BYE && !modifies:
			_ = req.Within.Confirm(req, sipua.Reply{}) // it fails only if the peer has withdrawn it
		default:
			if method == sip.BYE && wire.ParseBye(req.Header("Reason")).Text != wire.ReasonRelease {
				s.locked(b.retire)
			}
			s.tasks.Go(func() { b.cross(req, body, from, to) })
		}
	}
}

// cross passes a request to the other end with its reason, and the result back.
func (b *bridge) cross(req *sipua.Request, body wire.Body, from, to *end) {
	s, method := b.partner.server, req.Method()
	<-b.ready
	var headers []sip.Header
	if reason := req.Header("Reason"); reason != "" {
		headers = append(headers, sip.NewHeader("Reason", reason))
	}
	var passed wire.Body
	if from == &b.near {
		s.locked(func() { passed = b.fromDevice(body) })
	}
	var res *sipua.Response
	if to.dialog != nil && to.dialog.Context().Err() == nil {
		ctx, cancel := context.WithTimeout(s.tasks.Context(), forwardTimeout)
		defer cancel()
		res, _ = to.dialog.Do(ctx, method, passed, headers...)
	}
	var status int
	var reply sipua.Reply
	s.locked(func() { status, reply = b.passBack(res, from) })
	releases := from == &b.near && wire.ParseBye(req.Header("Reason")).Text == wire.ReasonRelease
	switch {
	case method != sip.BYE && status == sip.StatusOK:
		_ = req.Within.Confirm(req, reply) // it fails only if the client has withdrawn it
	case method != sip.BYE:
		req.Respond(status, reply)
	case releases && (res == nil || res.Status == sip.StatusForbidden): // the group goes on, with them in it
		req.Respond(sip.StatusForbidden, reply)
	default:
		if res == nil {
			status, reply = sip.StatusOK, sipua.Reply{}
		}
		req.Respond(status, reply)
		if to.dialog != nil {
			to.dialog.Close()
		}
		req.Within.Close()
	}
}

func (b *bridge) awaitBye() {
	select {
	case <-b.ctx.Done():
	case <-time.After(byeGrace):
	}
}

// hangUp tells each end that is still there that the other is lost, so that it resumes.
func (b *bridge) hangUp() {
	near, far := wire.Bye{Text: wire.ReasonLost, Removed: true}, wire.Bye{Text: wire.ReasonFailed}
	for e, bye := range map[*end]wire.Bye{&b.near: near, &b.far: far} {
		switch {
		case e.dialog == nil || e.dialog.Context().Err() != nil:
		case b.service == wire.ServiceFD:
			fileleg.Bye(e.dialog, fileleg.Interrupted)
		default:
			ctx, cancel := context.WithTimeout(e.dialog.Context(), byeGrace)
			_, _ = e.dialog.Bye(ctx, bye) // whatever the answer, the bridge is gone
			cancel()
		}
	}
}

// subscribe passes on our user's subscription to the participants of a partner's session.
func (p *partner) subscribe(c *call, body wire.Body) *refusal {
	s := p.server
	_, identity := s.unmapIdentity(c.Target())
	b := c.account.bridgeWhere(func(b *bridge) bool { return b.device == c.device && b.identity == identity })
	if b == nil || c.Token("Event") != "conference" {
		return forbidden(mcdata.WarnSubscriptionRefused, "you are not in that group")
	}
	out, contact := p.request(sip.SUBSCRIBE, identity, wire.ServiceMCData, b.fromDevice(body)), b.contact(&b.near)
	out.Contact = "<" + s.config.PSI() + ">"
	out.Headers = append(out.Headers, sip.NewHeader("Event", "conference"), sip.NewHeader("Accept", wire.TypeConference),
		sip.NewHeader("Expires", cmp.Or(c.Header("Expires"), sipua.Forever.Value())))
	var near *sipua.Dialog
	answered := make(chan struct{})
	notified := func(req *sipua.Request) {
		<-answered
		news, _ := req.Body()
		state := subscriptionState(cmp.Or(req.Header("Subscription-State"), string(subscriptionActive)))
		if near != nil && sendNotify(b.ctx, near, "conference", state, wire.Body{Conference: news.Conference}) || state == subscriptionEnded {
			req.Respond(sip.StatusOK, sipua.Reply{})
		} else {
			req.Refuse(sip.StatusCallTransactionDoesNotExists)
		}
	}
	s.tasks.Go(func() {
		defer close(answered)
		far, res, _ := b.far.flow.Subscribe(b.ctx, out, func(req *sipua.Request) { s.tasks.Go(func() { notified(req) }) })
		if far == nil {
			s.locked(func() { c.Respond(p.passBack(res, c.device)) })
			return
		}
		context.AfterFunc(b.ctx, far.Close)
		if near = acceptSubscription(c, contact); near != nil {
			context.AfterFunc(b.ctx, near.Close)
		}
	})
	return nil
}
