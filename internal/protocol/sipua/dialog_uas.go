package sipua

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Dialog starts the dialog that an INVITE or a SUBSCRIBE asks for. The caller
// goes on to [Dialog.Accept] or [Dialog.Decline]. A CANCEL ends the dialog with
// [ErrCanceled]. If the request cannot start one, it is answered and the result is nil.
func (r *Request) Dialog(contact string, handler Handler) *Dialog {
	if r.refuseShortInterval() {
		return nil
	}
	if r.msg.Contact() == nil {
		r.Refuse(sip.StatusBadRequest, Explain("the request has no Contact"))
		return nil
	}
	d := r.Flow.newDialog(dialogKey{r.msg.CallID().Value(), localTag(r.msg)}, contact, handler)
	d.mu.Lock()
	d.state, d.initialRequest = uasDialogState(r.msg), r
	d.mu.Unlock()
	if !r.tx.onCancel(func() { d.cancel(ErrCanceled) }) {
		d.Close()
		return nil
	}
	if b := r.Flow.proxiedPeer; b != nil { // no closing connection ends the peer's wait
		context.AfterFunc(d.ctx, func() {
			if b.err() != nil {
				r.Refuse(sip.StatusServiceUnavailable)
			}
		})
	}
	return d
}

// SetContact replaces the contact of a dialog that is yet to be accepted.
func (d *Dialog) SetContact(contact string) { d.contact = contact }

// Progress sends a provisional response to the opening request.
func (d *Dialog) Progress(status int, reply Reply) {
	reply.Headers = append(reply.Headers, sip.NewHeader("Contact", d.contact))
	d.initialRequest.Respond(status, reply)
}

// Decline refuses the opening request and closes the dialog.
func (d *Dialog) Decline(status int, reply Reply) {
	d.initialRequest.Respond(status, reply)
	d.Close()
}

// Accept answers the opening request with 200. It fails if that was withdrawn.
func (d *Dialog) Accept(reply Reply) error {
	d.mu.Lock()
	d.localSDP = reply.Body.SDP
	d.mu.Unlock()
	err := d.Confirm(d.initialRequest, reply)
	if err != nil && !errors.Is(err, errAnswered) {
		d.cancel(err)
	}
	return err
}

// Confirm answers a request in the dialog with 200. To a re-INVITE it adds our
// SDP, and either that or an UPDATE refreshes the session. If the request was
// withdrawn it fails, and the dialog goes on.
func (d *Dialog) Confirm(req *Request, reply Reply) error {
	reply.Headers = append(reply.Headers, sip.NewHeader("Contact", d.contact))
	if req.Method() != sip.INVITE && req.Method() != sip.UPDATE {
		return req.tx.respond(newResponse(req.msg, sip.StatusOK, reply))
	}
	agreed := negotiateSessionExpires(req)
	if agreed != "" {
		reply.Headers = append(reply.Headers, sip.NewHeader("Require", "timer"), sip.NewHeader("Session-Expires", agreed))
	}
	var err error
	if req.Method() == sip.INVITE {
		err = d.answerInvite(req, reply)
	} else {
		err = req.tx.respond(newResponse(req.msg, sip.StatusOK, reply))
	}
	if err != nil {
		return err
	}
	d.startSessionTimer(agreed, "uas")
	return nil
}

func (d *Dialog) answerInvite(req *Request, reply Reply) error {
	d.mu.Lock() // throughout, as the ACK may come at once
	defer d.mu.Unlock()
	reply.Body.SDP = d.localSDP
	res := newResponse(req.msg, sip.StatusOK, reply)
	if err := req.tx.respond(res); err != nil {
		return err
	}
	if d.ack != nil {
		close(d.ack) // a new INVITE shows that the last answer came
	}
	d.ack, d.ackCSeq = make(chan struct{}), req.msg.CSeq().SeqNo
	go d.retransmit2xx(req, res, d.ack)
	return nil
}

// retransmit2xx sends a 2xx again until it is acknowledged (RFC 3261 §13.3.1.4).
func (d *Dialog) retransmit2xx(req *Request, res *sip.Response, ack <-chan struct{}) {
	defer req.tx.TerminateGracefully()
	giveUp := time.After(64 * sip.T1)
	for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
		select {
		case <-time.After(wait):
			_ = req.link.WriteMsg(res)
		case <-giveUp:
			d.abort(errNoAck)
			return
		case <-ack:
			return
		case <-d.ctx.Done():
			return
		}
	}
}

func (d *Dialog) receiveAck(cseq uint32) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ack != nil && cseq == d.ackCSeq {
		close(d.ack)
		d.ack = nil
	}
}
