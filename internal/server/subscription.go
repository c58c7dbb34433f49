package server

import (
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// subscriptionState is the value of a Subscription-State header (RFC 6665).
type subscriptionState string

const (
	subscriptionActive subscriptionState = "active;expires=4294967295"
	subscriptionEnded  subscriptionState = "terminated;reason=noresource"
)

// acceptSubscription answers a SUBSCRIBE, and its refreshes. A subscription does
// not expire: it ends with its subject, with its flow, or at the subscriber's wish.
func acceptSubscription(c *call, contact string) *sipua.Dialog {
	reply := func(req *sipua.Request) sipua.Reply {
		if isFetch(req) {
			return sipua.Reply{Headers: []sip.Header{sip.NewHeader("Expires", "0")}}
		}
		return sipua.Reply{Headers: []sip.Header{sipua.Forever}}
	}
	dialog := c.Dialog(contact, func(req *sipua.Request) {
		if req.Method() != sip.SUBSCRIBE {
			req.Refuse(sip.StatusMethodNotAllowed, sip.NewHeader("Allow", string(sip.SUBSCRIBE)))
			return
		}
		if err := req.Within.Confirm(req, reply(req)); err != nil || isFetch(req) {
			req.Within.Close()
		}
	})
	if dialog == nil || dialog.Accept(reply(c.Request)) != nil {
		return nil
	}
	return dialog
}

// isFetch reports a SUBSCRIBE that wants the state once, or no more.
func isFetch(req *sipua.Request) bool { return req.Expires() != nil && *req.Expires() == 0 }

// sendNotify reports whether the subscription goes on. If not, it is closed.
func sendNotify(ctx context.Context, dialog *sipua.Dialog, event string, state subscriptionState, body wire.Body) bool {
	if dialog.Context().Err() != nil {
		return false
	}
	res, err := dialog.Do(ctx, sip.NOTIFY, body, sip.NewHeader("Event", event), sip.NewHeader("Subscription-State", string(state)))
	if err != nil || !res.OK() || state == subscriptionEnded {
		dialog.Close()
		return false
	}
	return true
}
