package sipua

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// cancelTimeout bounds the wait for a peer to confirm a CANCEL.
const cancelTimeout = 2 * time.Second

// Invitation is an INVITE to send.
type Invitation struct {
	Outgoing
	SDP      []byte          // the offer, which Body holds too
	Interval time.Duration   // the session interval to ask for (RFC 4028)
	Progress func(*Response) // receives each provisional response; may be nil
	Handler  Handler         // receives the requests in the dialog
}

// Invite sends an INVITE. It returns the final response and, after a 2xx, the dialog. If ctx
// ends first, it cancels the INVITE before it returns.
func (f *Flow) Invite(ctx context.Context, inv Invitation) (*Dialog, *Response, error) {
	inv.Method = sip.INVITE
	series := &Series{callID: randomToken(), tag: randomToken()}
	d := f.newDialog(dialogKey{series.callID, series.tag}, inv.Contact, inv.Handler)
	d.localSDP = inv.SDP
	attempt := func() (*Response, error) { return d.invite(ctx, inv, series) }
	res, err := f.credentials.retry(attempt)
	if err == nil && res.Status == statusIntervalTooSmall && seconds(res.Token("Min-SE")) != nil {
		inv.Interval = *seconds(res.Token("Min-SE"))
		inv.Headers = append(slices.Clip(inv.Headers), sip.NewHeader("Min-SE", res.Token("Min-SE")))
		res, err = f.credentials.retry(attempt)
	}
	if err != nil || !res.OK() {
		d.Close()
		return nil, res, err
	}
	return d, res, nil
}

func (d *Dialog) invite(ctx context.Context, inv Invitation, series *Series) (*Response, error) {
	inv.Headers = append(sessionTimerHeaders(inv.Interval), inv.Headers...)
	req, err := inv.build(series)
	if err != nil {
		return nil, err
	}
	var first sync.Once
	call := d.flow.start(req, func(res *sip.Response) *sip.Request {
		state := uacDialogState(req, res)
		first.Do(func() { d.establish(state, req.CSeq().SeqNo, received{res}) })
		return state.request(sip.ACK, req.CSeq().SeqNo)
	})
	proceeding := false
	res, err := call.final(ctx, func(res *Response) {
		proceeding = true
		if inv.Progress != nil {
			inv.Progress(res)
		}
	})
	if err != nil && call.err == nil && (ctx.Err() != nil || call.proxiedPeer.err() != nil) {
		d.cancelInvite(call, proceeding)
	}
	return res, err
}

// establish stores the dialog's state from a 2xx. It runs on the link's reader, so the dialog
// is complete before the peer's next request is handled.
func (d *Dialog) establish(state *dialogState, cseq uint32, res received) {
	d.mu.Lock()
	d.state, d.cseq = state, cseq
	d.mu.Unlock()
	d.startSessionTimer(res.Header("Session-Expires"), "uac")
}

// cancelInvite sends a CANCEL, and then a BYE if a 2xx crosses the CANCEL.
func (d *Dialog) cancelInvite(call Call, proceeding bool) {
	ctx, cancel := context.WithTimeout(d.flow.Context(), cancelTimeout)
	defer cancel()
	var res *Response
	var err error
	if !proceeding { // a CANCEL must wait for a provisional response (RFC 3261 §9.1)
		res, err = call.next(ctx)
		proceeding = err == nil && res.Status < sip.StatusOK
	}
	if proceeding {
		invite := call.tx.Origin()
		_, _ = call.tx.link.start(requestWithSameBranch(invite, sip.CANCEL, invite.To()), nil).Wait(ctx)
		res, err = call.final(ctx, func(*Response) {})
	}
	if err != nil {
		call.tx.Terminate()
	}
	if err != nil || res.OK() {
		d.sendBye(wire.Bye{}) // sends nothing unless a 2xx has established the dialog
	}
}

// Subscribe sends a SUBSCRIBE. The handler receives each NOTIFY, and the first may arrive
// before Subscribe returns. The dialog is nil unless the response is a 2xx.
func (f *Flow) Subscribe(ctx context.Context, out Outgoing, handler Handler) (*Dialog, *Response, error) {
	out.Method, out.Series = sip.SUBSCRIBE, &Series{callID: randomToken(), tag: randomToken()}
	d := f.newDialog(dialogKey{out.Series.callID, out.Series.tag}, out.Contact, handler)
	res, err := f.Do(ctx, out)
	if err != nil || !res.OK() {
		d.Close()
		return nil, res, err
	}
	return d, res, nil
}
