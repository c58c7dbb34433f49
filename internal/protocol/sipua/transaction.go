package sipua

import (
	"context"
	"errors"
	"sync"

	"github.com/emiago/sipgo/sip"
)

// maxProvisional bounds the provisional responses that are queued for the sender of an
// INVITE. Further ones are dropped, but the final response never is.
const maxProvisional = 64

var errAnswered = errors.New("the request has been answered already")

// clientTx is a client transaction. Its responses arrive on the link's reader.
type clientTx struct {
	*sip.ClientTx
	link *link
	// started is closed once sipgo has set its timers, which it does after writing the request.
	// A response that was handled before then would leave those timers running.
	started   chan struct{}
	responses <-chan *sip.Response
	done      <-chan struct{} // nil for an INVITE, where the responses channel is closed instead

	// These are used only for an INVITE.
	on2xx      func(*sip.Response) *sip.Request // is given each 2xx, and returns the ACK for it
	gotFailure bool
}

// start begins a client transaction, and queues its request for writing. on2xx is nil unless
// the request is an INVITE.
func (l *link) start(req *sip.Request, on2xx func(*sip.Response) *sip.Request) Call {
	key, err := sip.ClientTxKeyMake(req)
	if err != nil {
		return Call{err: err}
	}
	tx := &clientTx{ClientTx: sip.NewClientTx(key, req, l, discardLogger), link: l, started: make(chan struct{}), on2xx: on2xx}
	defer close(tx.started)
	tx.responses, tx.done = tx.Responses(), tx.Done()
	if on2xx != nil {
		queue := make(chan *sip.Response, maxProvisional+1)
		tx.responses, tx.done = queue, nil
		go tx.bufferResponses(queue)
	}
	tx.OnTerminate(func(string, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.clients, key)
	})
	l.mu.Lock()
	l.clients[key] = tx
	l.mu.Unlock()
	if err := tx.Init(); err != nil {
		tx.Terminate()
		return Call{err: l.failure(err)}
	}
	return Call{tx: tx}
}

// bufferResponses queues the responses to an INVITE, so that the link's reader never waits
// for a caller that is busy or has returned.
func (tx *clientTx) bufferResponses(queue chan<- *sip.Response) {
	defer close(queue)
	for {
		select {
		case res := <-tx.Responses():
			if !res.IsProvisional() || len(queue) < maxProvisional {
				queue <- res
			}
		case <-tx.Done():
			return
		}
	}
}

func (tx *clientTx) receive(res *sip.Response) {
	<-tx.started
	switch {
	case tx.on2xx == nil || res.IsProvisional():
	case res.IsSuccess():
		ack := tx.on2xx(res)
		tx.link.addVia(ack)
		_ = tx.link.WriteMsg(ack) // if it is lost, the 2xx comes again
	case tx.gotFailure: // a retransmitted failure; sipgo would block the reader for seconds before it repeats the ACK
		_ = tx.link.WriteMsg(requestWithSameBranch(tx.Origin(), sip.ACK, res.To()))
		return
	default:
		tx.gotFailure = true
	}
	tx.Receive(res)
}

// requestWithSameBranch builds a request that shares an INVITE's Via branch: its CANCEL, or
// the ACK of a failure response (RFC 3261 §9.1, §17.1.1.3).
func requestWithSameBranch(invite *sip.Request, method sip.RequestMethod, to *sip.ToHeader) *sip.Request {
	req := sip.NewRequest(method, invite.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "Call-ID"} {
		sip.CopyHeaders(name, invite, req)
	}
	req.AppendHeader(sip.HeaderClone(to))
	req.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: method})
	req.SetBody(nil)
	req.SetTransport(invite.Transport())
	return req
}

// Call is a request that has been sent and awaits its final response. It is a client
// transaction, not a SIP call.
type Call struct {
	tx          *clientTx
	proxiedPeer *proxiedPeer // may be nil
	err         error
}

// Wait returns the final response, whatever its status.
func (c Call) Wait(ctx context.Context) (*Response, error) {
	if c.err != nil {
		return nil, c.err
	}
	defer c.tx.Terminate()
	return c.final(ctx, func(*Response) {})
}

// final waits for the final response. It does not terminate the transaction, because an
// INVITE's must stay to acknowledge retransmitted responses.
func (c Call) final(ctx context.Context, progress func(*Response)) (*Response, error) {
	for {
		res, err := c.next(ctx)
		if err != nil || res.Status >= sip.StatusOK {
			return res, err
		}
		progress(res)
	}
}

func (c Call) next(ctx context.Context) (*Response, error) {
	if c.err != nil {
		return nil, c.err
	}
	select {
	case res, ok := <-c.tx.responses:
		if ok {
			return c.proxiedPeer.checkReached(responseOf(res))
		}
	case <-c.tx.done:
	case <-c.proxiedPeer.done():
		return nil, c.proxiedPeer.err()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	return nil, c.tx.link.failure(c.tx.Err())
}

// serverTx is a server transaction that accepts only one final response. sipgo alone would
// accept several, and retransmit the last one.
type serverTx struct {
	*sip.ServerTx
	link *link

	mu        sync.Mutex
	finalized error // errAnswered or ErrCanceled, after the final response
	canceled  func()
}

func (l *link) newServerTx(key string, req *sip.Request) *serverTx {
	tx := &serverTx{ServerTx: sip.NewServerTx(key, req, l, discardLogger), link: l, canceled: func() {}}
	_ = tx.Init() // it cannot fail
	tx.OnTerminate(func(string, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.servers, key)
	})
	l.mu.Lock()
	l.servers[key] = tx
	l.mu.Unlock()
	if l.ctx.Err() != nil {
		tx.Terminate()
	}
	return tx
}

// respond sends 500 in place of a response that is too large to arrive, so that
// the peer learns why rather than timing out.
func (tx *serverTx) respond(res *sip.Response) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.finalized != nil {
		return tx.finalized
	}
	tooLarge := tx.link.checkSize(res)
	if tooLarge != nil {
		res = newResponse(tx.Origin(), sip.StatusInternalServerError, Reply{Headers: []sip.Header{Explain(tooLarge.Error())}})
	}
	if !res.IsProvisional() {
		tx.finalized = errAnswered
	}
	if err := tx.Respond(res); err != nil {
		return tx.link.failure(err)
	}
	return tooLarge
}

// cancel acts on a CANCEL, unless that comes after the final response.
func (tx *serverTx) cancel() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.finalized == nil {
		tx.finalized = ErrCanceled
		tx.canceled()
		_ = tx.Respond(newResponse(tx.Origin(), sip.StatusRequestTerminated, Reply{}))
	}
}

// onCancel sets the function that a CANCEL calls. It returns false if the request has had its
// final response already.
func (tx *serverTx) onCancel(canceled func()) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.canceled = canceled
	return tx.finalized == nil
}
