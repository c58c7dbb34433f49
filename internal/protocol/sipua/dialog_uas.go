package sipua

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Dialog creates the dialog that an INVITE or a SUBSCRIBE asks for. The caller must then call
// [Dialog.Accept] or [Dialog.Decline]. A CANCEL ends the dialog with [ErrCanceled]. If the
// request cannot create a dialog, Dialog rejects it and returns nil.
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
	// A peer behind a proxy sees no connection close when its flow ends, so it needs a response
	// to stop waiting.
	if b := r.Flow.proxiedPeer; b != nil {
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

// Progress sends a provisional response to the initial request.
func (d *Dialog) Progress(status int, reply Reply) {
	reply.Headers = append(reply.Headers, sip.NewHeader("Contact", d.contact))
	d.initialRequest.Respond(status, reply)
}

// Decline rejects the initial request and closes the dialog.
func (d *Dialog) Decline(status int, reply Reply) {
	d.initialRequest.Respond(status, reply)
	d.Close()
}

// Accept answers the initial request with 200. It fails if the peer has cancelled that
// request.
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

// Confirm answers a request in the dialog with 200. The answer to a re-INVITE repeats our
// SDP. A re-INVITE or an UPDATE also restarts the session timer. If the peer has cancelled
// the request, Confirm fails and the dialog stays up.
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
	d.mu.Lock() // held until d.ack is set, because the ACK may arrive at once
	defer d.mu.Unlock()
	reply.Body.SDP = d.localSDP
	res := newResponse(req.msg, sip.StatusOK, reply)
	if err := req.tx.respond(res); err != nil {
		return err
	}
	if d.ack != nil {
		close(d.ack) // a new INVITE shows that the peer has received our previous 2xx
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
