package signalling

import (
	"cmp"
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// The values of the Subscription-State header that we send (RFC 6665).
const (
	stateActive = "active;expires=4294967295"
	stateEnded  = "terminated;reason=noresource"
)

// Subscription is one that the server has accepted. It does not expire: it ends with its
// subject, with its connection, or at the subscriber's wish. It needs no lock.
type Subscription struct {
	dialog *sipua.Dialog
	event  string
}

// AcceptSubscription answers a SUBSCRIBE, and its refreshes. If the request
// cannot start a subscription, it has been answered, and the result is nil.
func (r *Request) AcceptSubscription(contact string) *Subscription {
	dialog := r.sip.Dialog(contact, refreshSubscription)
	if dialog == nil || dialog.Accept(subscribed(r.sip)) != nil {
		return nil
	}
	return &Subscription{dialog: dialog, event: r.sip.Token("Event")}
}

func subscribed(req *sipua.Request) sipua.Reply {
	if expiresAtOnce(req) {
		return sipua.Reply{Headers: []sip.Header{sip.NewHeader("Expires", "0")}}
	}
	return sipua.Reply{Headers: []sip.Header{sipua.Forever}}
}

func refreshSubscription(req *sipua.Request) {
	if req.Method() != sip.SUBSCRIBE {
		req.Refuse(sip.StatusMethodNotAllowed, sip.NewHeader("Allow", string(sip.SUBSCRIBE)))
		return
	}
	err := req.Within.Confirm(req, subscribed(req))
	if err != nil || expiresAtOnce(req) {
		req.Within.Close()
	}
}

// IsUp reports that the subscription has not ended.
func (s *Subscription) IsUp() bool { return s.dialog.Context().Err() == nil }

// Close forgets the subscription, and sends nothing.
func (s *Subscription) Close() { s.dialog.Close() }

// Notify sends a NOTIFY and waits for its answer, so it is called without the lock.
// It reports whether the subscription goes on.
func (s *Subscription) Notify(body wire.Body) bool {
	return s.notify(s.dialog.Context(), stateActive, body)
}

// NotifyLast is [Subscription.Notify] with the news that the subscription has ended.
func (s *Subscription) NotifyLast(ctx context.Context, body wire.Body) {
	s.notify(ctx, stateEnded, body)
}

func (s *Subscription) notify(ctx context.Context, state string, body wire.Body) bool {
	if !s.IsUp() {
		return false
	}
	res, err := s.dialog.Do(ctx, sip.NOTIFY, body, sip.NewHeader("Event", s.event), sip.NewHeader("Subscription-State", state))
	if err != nil || !res.OK() || state == stateEnded {
		s.Close()
		return false
	}
	return true
}

// ConferenceRelay is our user's subscription to the participants of a partner's session.
type ConferenceRelay struct {
	Request  *Request // our user's SUBSCRIBE
	Contact  string   // what our user knows the session by
	Link     Link     // to the partner
	Identity string   // what the partner knows the session by
	Body     wire.Body
}

// RelayConference subscribes at the partner, and passes each NOTIFY on until ctx ends. If the partner accepts,
// it accepts our user's request too. If not, it returns false and the partner's answer, which is nil if none
// came. It is called without the lock.
func (e *Edge) RelayConference(ctx context.Context, relay ConferenceRelay) (*Response, bool) {
	out := e.toPartner(sip.SUBSCRIBE, relay.Identity, wire.ServiceMCData, relay.Body)
	out.Contact = "<" + e.psi + ">"
	out.Headers = append(out.Headers, sip.NewHeader("Event", wire.ConferenceEvent), sip.NewHeader("Accept", wire.TypeConference),
		sip.NewHeader("Expires", cmp.Or(relay.Request.sip.Header("Expires"), sipua.Forever.Value())))

	var ours *Subscription
	answered := make(chan struct{}) // the first NOTIFY may overtake the answer
	defer close(answered)
	theirs, res, _ := relay.Link.flow.Subscribe(ctx, out, func(notify *sipua.Request) {
		e.lock.Go(func() {
			<-answered
			relayNotify(ctx, notify, ours)
		})
	})
	if theirs == nil {
		return responseOf(res), false
	}
	context.AfterFunc(ctx, theirs.Close)
	ours = relay.Request.AcceptSubscription(relay.Contact)
	if ours != nil {
		context.AfterFunc(ctx, ours.Close)
	}
	return responseOf(res), true
}

func relayNotify(ctx context.Context, notify *sipua.Request, to *Subscription) {
	news, _ := notify.Body() // one that cannot be read still carries the state
	state := cmp.Or(notify.Header("Subscription-State"), stateActive)
	goesOn := to != nil && to.notify(ctx, state, wire.Body{Conference: news.Conference})
	if goesOn || state == stateEnded {
		notify.Respond(sip.StatusOK, sipua.Reply{})
	} else {
		notify.Refuse(sip.StatusCallTransactionDoesNotExists)
	}
}
