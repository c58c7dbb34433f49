package client

import (
	"cmp"
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/inbox"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// router passes each request that comes outside a dialog to the part that it is for.
// A request gets a 2xx only if it is acted on or shown.
type router struct{ *parts }

func (r router) handle(l *link.Link, req *sipua.Request) {
	r.device.AwaitRoom()
	body, err := req.Body()
	switch method := req.Method(); {
	case method == sip.OPTIONS:
		req.Respond(sip.StatusOK, sipua.Reply{})
	case method == sip.NOTIFY:
		req.Refuse(sip.StatusCallTransactionDoesNotExists)
	case method != sip.MESSAGE && method != sip.INVITE:
		req.Refuse(sip.StatusMethodNotAllowed, sip.NewHeader("Allow", "INVITE, ACK, BYE, CANCEL, UPDATE, MESSAGE, NOTIFY, OPTIONS"))
	case err != nil:
		r.device.Warn("a %s from the server could not be read: %v", method, err)
		fault.Malformed(err).Answer(req)
	case method == sip.INVITE:
		r.routeInvite(l, req, body)
	default:
		r.routeMessage(l, req, body).Answer(req)
	}
}

func (r router) routeInvite(l *link.Link, req *sipua.Request, body wire.Body) {
	isFile := body.Params().RequestType.IsFD()
	if rejection := r.device.Unavailable(); rejection != nil {
		if isFile && r.device.Closing() {
			rejection.Text = wire.CauseInterrupted.Error() // so the server offers it again
		}
		rejection.Answer(req)
		return
	}
	if alert, ok := wire.DecodeAlert(body); ok { // it is shown whatever becomes of the invitation
		r.alerts.Show(alert)
	}
	switch {
	case body.Payload != nil: // a message comes on the media plane, and not in its INVITE
		l.RejectUnusable(req, body).Answer(req)
	case isFile:
		r.transfers.TakeOffer(l, req, body)
	default:
		r.sessions.TakeInvitation(l, req, body)
	}
}

// routeMessage acts on each notice in a MESSAGE, and returns the first rejection.
func (r router) routeMessage(l *link.Link, req *sipua.Request, body wire.Body) (rejection *fault.Rejection) {
	notices := wire.DecodeNotices(body)
	if len(notices) == 0 {
		return l.RejectUnusable(req, body)
	}
	for _, notice := range notices {
		rejection = cmp.Or(rejection, r.routeNotice(notice, body.Params()))
	}
	return rejection
}

func (r router) routeNotice(notice wire.Notice, info wire.Info) *fault.Rejection {
	switch n := notice.(type) {
	case wire.MessageNotice:
		return r.inbox.Take(n, inbox.EnvelopeOf(info, r.groupKeys.OpenerFor(info)))
	case wire.ReceiptsNotice:
		return r.reports.TakeReceipts(n)
	case wire.ReportNotice:
		r.reports.TakeReport(n.Report)
	case wire.GroupKeysNotice:
		return r.keyring.TakeGroupKeys(n)
	case wire.AlertReportNotice:
		r.alerts.TakeReport(n)
	case wire.AlertNotice:
		return r.whenAvailable(func() { r.alerts.Show(n) })
	case wire.ForgottenNotice:
		return r.whenAvailable(func() {
			r.alerts.WarnOfLoss(n.Domain, "the system "+n.Domain+" has restarted or is a partner no longer, and has forgotten")
		})
	default:
		return fault.Malformed(errors.New("that belongs in a session"))
	}
	return nil
}

// whenAvailable leaves news of alerts to a device that stays to show them.
func (r router) whenAvailable(show func()) *fault.Rejection {
	rejection := r.device.Unavailable()
	if rejection == nil {
		show()
	}
	return rejection
}
