package sipua

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/wire"
)

// cancelTimeout bounds the wait for a peer to confirm a CANCEL.
const cancelTimeout = 2 * time.Second

// Invitation is an INVITE to send.
type Invitation struct {
	Outgoing
	SDP      []byte          // the offer, which Body holds too
	Interval time.Duration   // the session interval to ask for (RFC 4028)
	Progress func(*Response) // takes each provisional response; may be nil
	Handler  Handler         // takes the requests in the dialog
}

// Invite returns the final response, and the dialog if that is a success. When
// ctx ends first, it withdraws the invitation before it returns.
func (f *Flow) Invite(ctx context.Context, inv Invitation) (*Dialog, *Response, error) {
	inv.Method = sip.INVITE
	series := &Series{callID: token(), tag: token()}
	d := f.newDialog(dialogKey{series.callID, series.tag}, inv.Contact, inv.Handler)
	d.localSDP = inv.SDP
	attempt := func() (*Response, error) { return d.invite(ctx, inv, series) }
	res, err := f.credentials.retry(attempt)
	if err == nil && res.Status == statusIntervalTooSmall && seconds(res.Token("Min-SE")) != nil {
		inv.Interval = *seconds(res.Token("Min-SE"))
		res, err = f.credentials.retry(attempt)
	}
	if err != nil || !res.OK() {
		d.Close()
		return nil, res, err
	}
	d.startTimer(res.Header("Session-Expires"), "uac")
	return d, res, nil
}

func (d *Dialog) invite(ctx context.Context, inv Invitation, series *Series) (*Response, error) {
	inv.Headers = append(timerOffer(inv.Interval), inv.Headers...)
	req, err := inv.build(series)
	if err != nil {
		return nil, err
	}
	// abandon ends the transactions of the INVITE and its CANCEL, for which
	// sipgo would wait whatever its context says.
	abandoned, abandon := context.WithCancel(d.ctx)
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(cancelTimeout, abandon) })
	defer stop()
	ua, err := dialogUA(requester{flow: d.flow, started: func(tx sip.ClientTransaction) {
		if sent, ok := tx.(*sip.ClientTx); ok && (sent.Origin() == req || sent.Origin().IsCancel()) {
			context.AfterFunc(abandoned, tx.Terminate)
		}
	}}, inv.Contact)
	if err != nil {
		abandon()
		return nil, err
	}
	session, err := ua.WriteInvite(ctx, req)
	if err == nil {
		err = session.WaitAnswer(ctx, sipgo.AnswerOptions{OnResponse: func(res *sip.Response) error {
			if res.IsProvisional() && inv.Progress != nil {
				inv.Progress(responseOf(res))
			}
			return nil
		}})
	}
	if res := session.InviteResponse; res != nil && res.IsSuccess() {
		return d.established(ctx, session, stop())
	}
	abandon()
	if refusal, ok := errors.AsType[*sipgo.ErrDialogResponse](err); ok {
		return responseOf(refusal.Res), nil
	}
	return nil, cmp.Or(context.Cause(ctx), d.flow.main.failure(err))
}

// established acknowledges a 2xx, and hangs up if it crossed with our CANCEL.
func (d *Dialog) established(ctx context.Context, session *sipgo.DialogClientSession, wanted bool) (*Response, error) {
	if err := session.Ack(ctx); err != nil {
		return nil, err
	}
	d.mu.Lock()
	d.session, d.target = session, session.InviteRequest.Recipient
	if contact := session.InviteResponse.Contact(); contact != nil {
		d.target = contact.Address
	}
	d.mu.Unlock()
	if wanted {
		return responseOf(session.InviteResponse), nil
	}
	byeCtx, cancel := context.WithTimeout(d.ctx, cancelTimeout)
	defer cancel()
	_, _ = d.Bye(byeCtx, wire.Bye{})
	return nil, context.Cause(ctx)
}

// Subscribe sends a SUBSCRIBE. The handler takes each NOTIFY, the first perhaps
// before Subscribe returns. The dialog is nil unless the response is a success.
func (f *Flow) Subscribe(ctx context.Context, out Outgoing, handler Handler) (*Dialog, *Response, error) {
	out.Method, out.Series = sip.SUBSCRIBE, &Series{callID: token(), tag: token()}
	d := f.newDialog(dialogKey{out.Series.callID, out.Series.tag}, out.Contact, handler)
	res, err := f.Do(ctx, out)
	if err != nil || !res.OK() {
		d.Close()
		return nil, res, err
	}
	return d, res, nil
}
