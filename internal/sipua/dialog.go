package sipua

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/wire"
)

// Why a dialog ends, beside the end of its flow.
var (
	ErrEnded    = errors.New("the dialog has ended")
	ErrCanceled = errors.New("the invitation was withdrawn")
	errNoAck    = errors.New("the answer was never acknowledged")
)

// Dialog is an INVITE session or a subscription. It is safe for concurrent use.
type Dialog struct {
	flow    *Flow
	handler Handler // takes each request in the dialog but ACK
	ctx     context.Context
	cancel  context.CancelCauseFunc
	contact string
	turn    chan struct{} // held for each request of ours, which keeps them in order

	mu       sync.Mutex
	session  session
	target   sip.Uri       // the peer's Contact
	opening  *Request      // the request that we have yet to answer
	localSDP []byte        // repeated in each refresh
	ack      chan struct{} // closed, and then nil, once our last 2xx is acknowledged
	timer    *time.Timer   // the session timer
}

// session is what sipgo's client and server dialogs have in common.
type session interface {
	Do(context.Context, *sip.Request) (*sip.Response, error)
	WriteRequest(*sip.Request) error
}

// dialogKey leaves out the peer's tag, so a dialog can be found from the moment
// that our request is sent: a NOTIFY or BYE may overtake the handling of its 200.
type dialogKey struct{ callID, localTag string }

func (f *Flow) newDialog(key dialogKey, contact string, handler Handler) *Dialog {
	d := &Dialog{flow: f, handler: handler, contact: contact, turn: make(chan struct{}, 1)}
	d.ctx, d.cancel = context.WithCancelCause(f.Context())
	f.mu.Lock()
	f.dialogs[key] = d
	f.mu.Unlock()
	context.AfterFunc(d.ctx, func() {
		d.setTimer(nil)
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.dialogs, key)
	})
	return d
}

func (f *Flow) dialogOf(req *sip.Request) *Dialog {
	f.mu.Lock()
	defer f.mu.Unlock()
	d := f.dialogs[dialogKey{req.CallID().Value(), req.To().Params.GetOr("tag", "")}]
	if d == nil || d.ctx.Err() != nil {
		return nil
	}
	return d
}

// Context ends with the dialog, and its cause says why.
func (d *Dialog) Context() context.Context { return d.ctx }

// Close forgets the dialog. It sends nothing.
func (d *Dialog) Close() { d.cancel(ErrEnded) }

// requester puts the requests that sipgo's dialogs build onto a flow.
type requester struct {
	flow    *Flow
	started func(sip.ClientTransaction)
}

func (r requester) Request(_ context.Context, req *sip.Request) (sip.ClientTransaction, error) {
	if req.IsAck() {
		return nil, r.flow.route(req).WriteMsg(req)
	}
	call := r.flow.start(req)
	if call.err != nil {
		return nil, call.err
	}
	if r.started != nil {
		r.started(call.tx)
	}
	return call.tx, nil
}

func dialogUA(r requester, contact string) (*sipgo.DialogUA, error) {
	header, err := parseContact(contact)
	if err != nil {
		return nil, err
	}
	return &sipgo.DialogUA{Client: &sipgo.Client{TxRequester: r}, ContactHDR: *header}, nil
}

// Do sends a request in the dialog, after those before it, and returns the final
// response. A re-INVITE repeats our SDP and refreshes the session.
func (d *Dialog) Do(ctx context.Context, method sip.RequestMethod, body wire.Body, headers ...sip.Header) (*Response, error) {
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	d.mu.Lock()
	session, target, ack := d.session, d.target, d.ack
	if method == sip.INVITE {
		body.SDP = d.localSDP
	}
	d.mu.Unlock()
	if session == nil {
		return nil, ErrEnded
	}
	if ack != nil { // RFC 3261 §15: nothing may overtake the ACK
		select {
		case <-ack:
		case <-d.ctx.Done():
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	encoded := body.Encode()
	res, err := d.flow.credentials.retry(func() (*Response, error) {
		req := sip.NewRequest(method, target)
		fill(req, headers, encoded)
		res, err := session.Do(ctx, req)
		if res == nil {
			return nil, cmp.Or(context.Cause(ctx), d.flow.main.failure(err))
		}
		return responseOf(res), nil
	})
	if err == nil && method == sip.INVITE && res.OK() {
		err = session.WriteRequest(sip.NewRequest(sip.ACK, target))
	}
	return res, err
}

// Bye sends a BYE. The dialog is closed, unless the peer answers 403: that is
// how our server refuses a release and keeps the participant.
func (d *Dialog) Bye(ctx context.Context, bye wire.Bye) (*Response, error) {
	var headers []sip.Header
	if bye != (wire.Bye{}) {
		headers = append(headers, sip.NewHeader("Reason", bye.Encode()))
	}
	res, err := d.Do(ctx, sip.BYE, wire.Body{}, headers...)
	if err != nil || res.Status != sip.StatusForbidden || bye.Text != wire.ReasonRelease {
		d.Close()
	}
	return res, err
}
