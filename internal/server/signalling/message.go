package signalling

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Message is a SIP MESSAGE for a device.
type Message struct {
	Body     wire.Encoded
	Service  wire.Service
	Priority mcdata.Priority
}

// Post sends a MESSAGE. Later, done runs under the lock, with nil for a 2xx. Once the server has stopped, nothing happens.
func (e *Edge) Post(to Device, m Message, done func(error)) {
	finished, running := e.lock.Track()
	if !running {
		return
	}
	out := sipua.Outgoing{Method: sip.MESSAGE, Target: to.Contact, From: e.psi, To: string(to.User), Headers: e.sharedHeaders(to, m), Body: m.Body}
	to.Link.flow.Post(out, func(failure *sipua.Response, err error) {
		defer finished()
		if errors.Is(err, sip.ErrTransactionTimeout) && !to.ViaPartner {
			to.Link.Close() // the device has been silent for 32 s, so it is gone
		}
		res := responseOf(failure)
		if res != nil {
			err = cmp.Or[error](to.NotReached(res), Rejection(res.Text()))
		}
		e.lock.Do(func() { done(err) })
	})
}

// headerKey is all that the headers of a request depend on.
type headerKey struct {
	service    wire.Service
	priority   mcdata.Priority
	viaPartner bool
}

// sharedHeaders makes the headers once for all the copies of a fan-out.
func (e *Edge) sharedHeaders(to Device, m Message) []sip.Header {
	key := headerKey{m.Service, m.Priority, to.ViaPartner}
	if e.headers[key] == nil {
		e.headers[key] = e.newHeaders(key)
	}
	return e.headers[key]
}

func (e *Edge) newHeaders(key headerKey) []sip.Header {
	headers := sipua.ServiceHeaders(key.service, true, key.priority)
	if key.viaPartner {
		headers = append(headers, sip.NewHeader("P-Asserted-Identity", "<"+e.psi+">"))
	}
	return headers
}

// toPartner addresses a body to a partner's server, or to a session there.
func (e *Edge) toPartner(method sip.RequestMethod, target string, service wire.Service, body wire.Body) sipua.Outgoing {
	headers := e.newHeaders(headerKey{service, body.Params().Priority(), true})
	return sipua.Outgoing{Method: method, Target: target, From: e.psi, Headers: headers, Body: body.Encode()}
}

// Tell sends a MESSAGE to a partner's server, behind those before it.
// Later, answered runs under the lock, with nil if no answer came.
func (e *Edge) Tell(to Partner, body wire.Body, answered func(*Response)) {
	service := wire.ServiceMCData
	if body.Signalling != nil {
		service = wire.ServiceSDS
	}
	sent := to.Link.flow.Start(e.toPartner(sip.MESSAGE, to.PSI, service, body))
	e.lock.Go(func() { e.await(e.lock.Context(), sent, answered) })
}

// Forward is [Edge.Tell] for a request of our user's, who waits only so long.
func (e *Edge) Forward(to Partner, body wire.Body, timeout time.Duration, answered func(*Response)) {
	sent := to.Link.flow.Start(e.toPartner(sip.MESSAGE, to.PSI, wire.ServiceSDS, body))
	e.lock.Go(func() {
		ctx, cancel := context.WithTimeout(e.lock.Context(), timeout)
		defer cancel()
		e.await(ctx, sent, answered)
	})
}

func (e *Edge) await(ctx context.Context, sent sipua.Call, answered func(*Response)) {
	res, _ := sent.Wait(ctx) // after an error there is no response, and that says enough
	e.lock.Do(func() { answered(responseOf(res)) })
}

// Introduce tells a partner the token that changes when this server has lost its state.
func (e *Edge) Introduce(to Partner, instance string) {
	body := wire.Body{Extension: &wire.Extension{Instance: instance}}
	to.Link.flow.Post(sipua.Outgoing{Method: sip.OPTIONS, Target: to.PSI, From: e.psi, Body: body.Encode()}, func(*sipua.Response, error) {})
}

// Ping sends a partner an OPTIONS request, and waits for the answer. It is called without the lock.
func (e *Edge) Ping(ctx context.Context, to Partner) (*Response, error) {
	res, err := to.Link.flow.Do(ctx, sipua.Outgoing{Method: sip.OPTIONS, Target: to.PSI, From: e.psi})
	return responseOf(res), err
}
