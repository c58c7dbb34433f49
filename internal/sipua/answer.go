package sipua

import (
	"context"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
)

// Dialog starts the dialog that an INVITE or a SUBSCRIBE asks for. The caller
// goes on to [Dialog.Accept] or [Dialog.Decline]. A CANCEL ends the dialog with
// [ErrCanceled]. If the request cannot start one, it is answered and the result is nil.
func (r *Request) Dialog(contact string, handler Handler) *Dialog {
	if r.refuseShortInterval() {
		return nil
	}
	ua, err := dialogUA(requester{flow: r.Flow}, contact)
	var session *sipgo.DialogServerSession
	if err == nil {
		session, err = ua.ReadInvite(r.msg, r.tx)
	}
	if err != nil {
		r.Refuse(sip.StatusBadRequest, Explain(err.Error()))
		return nil
	}
	tagged := session.InviteRequest
	session.InviteResponse = newResponse(tagged, sip.StatusOK, Reply{}) // sipgo takes our From out of it

	d := r.Flow.newDialog(dialogKey{tagged.CallID().Value(), tagged.To().Params.GetOr("tag", "")}, contact, handler)
	d.session, d.target = session, tagged.Contact().Address
	d.opening = &Request{received: r.received, Flow: r.Flow, msg: tagged, link: r.link, tx: r.tx}
	r.tx.OnCancel(func(*sip.Request) { d.cancel(ErrCanceled) })
	return d
}

// Progress sends a provisional response to the opening request.
func (d *Dialog) Progress(status int, reply Reply) {
	reply.Headers = append(reply.Headers, sip.NewHeader("Contact", d.contact))
	d.opening.Respond(status, reply)
}

// Decline refuses the opening request and closes the dialog.
func (d *Dialog) Decline(status int, reply Reply) {
	d.opening.Respond(status, reply)
	d.Close()
}

// Accept answers the opening request with 200. It fails if that was withdrawn.
func (d *Dialog) Accept(reply Reply) error {
	d.mu.Lock()
	d.localSDP = reply.Body.SDP
	d.mu.Unlock()
	return d.Confirm(d.opening, reply)
}

// Confirm answers a request in the dialog with 200. To a re-INVITE it adds our
// SDP, and either that or an UPDATE refreshes the session.
func (d *Dialog) Confirm(req *Request, reply Reply) error {
	reply.Headers = append(reply.Headers, sip.NewHeader("Contact", d.contact))
	if req.Method() == sip.INVITE || req.Method() == sip.UPDATE {
		if agreed := timerAnswer(req); agreed != "" {
			reply.Headers = append(reply.Headers, sip.NewHeader("Require", "timer"), sip.NewHeader("Session-Expires", agreed))
			d.startTimer(agreed, "uas")
		}
	}
	if req.Method() != sip.INVITE {
		return req.tx.Respond(newResponse(req.msg, sip.StatusOK, reply))
	}
	ack := make(chan struct{})
	d.acknowledged() // a new INVITE shows that the last answer came
	d.mu.Lock()
	d.ack, reply.Body.SDP = ack, d.localSDP
	d.mu.Unlock()
	res := newResponse(req.msg, sip.StatusOK, reply)
	if err := req.tx.Respond(res); err != nil {
		d.cancel(err)
		return context.Cause(d.ctx)
	}
	go d.repeat(req, res, ack)
	return nil
}

// repeat sends a 2xx again until it is acknowledged (RFC 3261 §13.3.1.4).
func (d *Dialog) repeat(req *Request, res *sip.Response, ack <-chan struct{}) {
	defer req.tx.TerminateGracefully()
	giveUp := time.After(64 * sip.T1)
	for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
		select {
		case <-time.After(wait):
			_ = req.tx.Respond(res)
		case <-giveUp:
			d.cancel(errNoAck)
			return
		case <-ack:
			return
		case <-d.ctx.Done():
			return
		}
	}
}

func (d *Dialog) acknowledged() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ack != nil {
		close(d.ack)
		d.ack = nil
	}
}
