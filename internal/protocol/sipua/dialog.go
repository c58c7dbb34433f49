package sipua

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// These are the causes with which a dialog ends. It also ends when its flow does.
var (
	ErrEnded    = errors.New("the dialog has ended")
	ErrCanceled = errors.New("the invitation was withdrawn")
	errNoAck    = errors.New("the answer was never acknowledged")
)

// Dialog is an INVITE session or a subscription. It is safe for concurrent use.
type Dialog struct {
	flow        *Flow
	handler     Handler // receives each request in the dialog except ACK
	ctx         context.Context
	cancel      context.CancelCauseFunc
	contact     string
	requestLock chan struct{} // held during each request that we send, to keep them in order

	mu             sync.Mutex
	state          *dialogState  // nil until our INVITE is accepted
	cseq           uint32        // of our last request
	initialRequest *Request      // the peer's request that created the dialog
	localSDP       []byte        // repeated in each refresh
	ack            chan struct{} // closed, and then nil, once our last 2xx is acknowledged
	ackCSeq        uint32
	interval       time.Duration // the agreed session interval, if any
	timer          *time.Timer   // the session timer
}

// dialogKey identifies a dialog without the remote tag, so that the dialog can be found as
// soon as our request is sent. A NOTIFY or a BYE may arrive before the 200 has been handled.
type dialogKey struct{ callID, localTag string }

func (f *Flow) newDialog(key dialogKey, contact string, handler Handler) *Dialog {
	d := &Dialog{flow: f, handler: handler, contact: contact, requestLock: make(chan struct{}, 1)}
	d.ctx, d.cancel = context.WithCancelCause(f.Context())
	a := f.agent
	a.mu.Lock()
	a.dialogs[key] = d
	a.mu.Unlock()
	context.AfterFunc(d.ctx, func() {
		d.setSessionTimer(nil)
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.dialogs, key)
	})
	return d
}

func localTag(req *sip.Request) string { return req.To().Params.GetOr("tag", "") }

// dialogOf returns the dialog that a request belongs to, or nil. The dialog must be one of
// this flow's, with two exceptions. A UDP client may send a large request over a TCP
// connection that [Flow.Adopt] has not yet tied to its flow. A proxy may send a request of a
// peer behind it over any of its connections.
func (f *Flow) dialogOf(req *sip.Request) *Dialog {
	f.agent.mu.Lock()
	d := f.agent.dialogs[dialogKey{req.CallID().Value(), localTag(req)}]
	f.agent.mu.Unlock()
	if d == nil || d.ctx.Err() != nil {
		return nil
	}
	tcpOfUDPClient := d.flow.Transport() == mcdata.UDP && f.Transport() == mcdata.TCP && d.flow.Remote().Addr() == f.Remote().Addr()
	fromItsProxy := d.flow.proxiedPeer != nil && f.Transport() != mcdata.UDP && d.flow.main.remote.Addr() == f.Remote().Addr()
	if d.flow != f && !tcpOfUDPClient && !fromItsProxy {
		return nil
	}
	return d
}

// Context ends with the dialog, and its cause says why.
func (d *Dialog) Context() context.Context { return d.ctx }

// Close forgets the dialog. It sends nothing.
func (d *Dialog) Close() { d.cancel(ErrEnded) }

// Do sends a request in the dialog, after those before it, and returns the final
// response. A re-INVITE repeats our SDP and refreshes the session.
func (d *Dialog) Do(ctx context.Context, method sip.RequestMethod, body wire.Body, headers ...sip.Header) (*Response, error) {
	select {
	case d.requestLock <- struct{}{}:
		defer func() { <-d.requestLock }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	d.mu.Lock()
	state, ack := d.state, d.ack
	if method == sip.INVITE {
		body.SDP = d.localSDP
		headers = append(sessionTimerHeaders(d.interval), headers...)
	}
	d.mu.Unlock()
	if state == nil {
		return nil, ErrEnded
	}
	if ack != nil { // our request must wait for the ACK of our 2xx (RFC 3261 §15)
		select {
		case <-ack:
		case <-d.ctx.Done():
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	encoded := body.Encode()
	headers = append([]sip.Header{sip.NewHeader("Contact", d.contact)}, headers...)
	return d.flow.credentials.retry(func() (*Response, error) {
		req := state.request(method, d.nextCSeq())
		setHeadersAndBody(req, headers, encoded)
		if method == sip.INVITE {
			return d.reinvite(ctx, state, req)
		}
		return d.flow.start(req, nil).Wait(ctx)
	})
}

func (d *Dialog) nextCSeq() uint32 {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.cseq++
	return d.cseq
}

// reinvite sends a re-INVITE. It acknowledges a 2xx even after ctx has ended, because the
// peer ends a session whose 2xx gets no ACK.
func (d *Dialog) reinvite(ctx context.Context, state *dialogState, req *sip.Request) (*Response, error) {
	var first sync.Once
	call := d.flow.start(req, func(res *sip.Response) *sip.Request {
		first.Do(func() { d.startSessionTimer(received{res}.Header("Session-Expires"), "uac") })
		return state.request(sip.ACK, req.CSeq().SeqNo)
	})
	res, err := call.final(ctx, func(*Response) {})
	if err != nil && call.err == nil {
		// After a provisional response, an INVITE transaction has no timeout of its own.
		time.AfterFunc(sip.Timer_B, call.tx.Terminate)
	}
	return res, err
}

// Bye sends a BYE and closes the dialog. The exception is a request to release the group that
// is answered with 403: our server then keeps the participant, so the dialog stays up.
func (d *Dialog) Bye(ctx context.Context, bye wire.Bye) (*Response, error) {
	var headers []sip.Header
	if bye != (wire.Bye{}) {
		headers = append(headers, sip.NewHeader("Reason", bye.Encode()))
	}
	res, err := d.Do(ctx, sip.BYE, wire.Body{}, headers...)
	if err != nil || res.Status != sip.StatusForbidden || bye.Cause() != wire.CauseRelease {
		d.Close()
	}
	return res, err
}

// abort ends a dialog whose peer has stopped responding. It sends a BYE in case the peer
// still listens.
func (d *Dialog) abort(cause error) {
	if d.ctx.Err() != nil {
		return
	}
	d.cancel(cause)
	d.sendBye(wire.Bye{Text: cause.Error()})
}

func (d *Dialog) sendBye(bye wire.Bye) {
	ctx, cancel := context.WithTimeout(d.flow.Context(), cancelTimeout)
	defer cancel()
	_, _ = d.Bye(ctx, bye)
}
