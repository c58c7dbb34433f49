package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Why a link no longer leads to our server, though its connection stands.
var (
	ErrForgotten = errors.New("it has forgotten this client, which signs on again")
	errCutOff    = errors.New("the SIP core does not reach it")
)

// Do sends a SIP request. A response that is no success comes back along with its [*fault.Refusal].
func (l *Link) Do(ctx context.Context, out sipua.Outgoing) (*sipua.Response, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, RequestTimeout, ErrNoAnswer)
	defer cancel()
	out.From = string(l.config.PublicID)
	res, err := l.flow.Do(ctx, out)
	return res, l.Failure(res, err)
}

// Failure returns the error for the result of a SIP transaction, or nil for a success.
func (l *Link) Failure(res *sipua.Response, err error) error {
	switch {
	case errors.Is(err, context.Canceled):
		return err
	case err != nil:
		return l.Unreachable(err)
	case !res.OK():
		return fault.RefusalOf(res)
	default:
		return nil
	}
}

// Encode returns a request's body. For another vendor's server it leaves out our extension.
func (l *Link) Encode(request wire.Request) wire.Body {
	body := request.Encode()
	if _, negotiates := request.(wire.Authorise); !negotiates && !l.Extended() {
		body.Extension = nil
	}
	return body
}

// Address returns the SIP request that carries a typed one, with the given headers last.
func (l *Link) Address(request wire.Request, headers ...sip.Header) sipua.Outgoing {
	return l.address(request, l.Encode(request), headers)
}

func (l *Link) address(request wire.Request, body wire.Body, headers []sip.Header) sipua.Outgoing {
	head, priority := request.Head(), body.Params().Priority()
	if _, alert := request.(wire.RaiseAlert); alert {
		priority = mcdata.Emergency
	}
	return sipua.Outgoing{
		Method: sip.RequestMethod(head.Method), Target: cmp.Or(head.Identity, string(l.config.PSI)), From: string(l.config.PublicID),
		Body: body.Encode(), Headers: append(sipua.ServiceHeaders(serviceOf(request), false, priority), headers...),
	}
}

// serviceOf returns the IMS communication service that a request asks for (TS 24.282 §6.2.4.1).
func serviceOf(request wire.Request) wire.Service {
	switch r := request.(type) {
	case wire.OfferFile:
		return wire.ServiceFD
	case wire.Receipts:
		if r.Notifications[0].Disposition == wire.FileDownloaded {
			return wire.ServiceFD
		}
		return wire.ServiceSDS
	case wire.DetermineGroup, wire.StandaloneMessage, wire.OpenSession, wire.Rejoin, wire.FetchKey, wire.GiveKey, wire.ConfirmKey:
		return wire.ServiceSDS
	default:
		return wire.ServiceMCData
	}
}

// Send sends a MESSAGE or a PUBLISH, and returns the body of its answer.
func (l *Link) Send(ctx context.Context, request wire.Request) (wire.Body, error) {
	var headers []sip.Header
	if event := request.Head().Event; event != "" {
		headers = append(headers, sip.NewHeader("Event", event), sipua.Forever)
	}
	res, err := l.Do(ctx, l.Address(request, headers...))
	if err != nil {
		return wire.Body{}, l.closeIfServerLost(err)
	}
	return l.BodyOf(res), nil
}

// Ask sends a request that only Muster's server understands. If the server is
// another vendor's, the error says that it cannot do what.
func (l *Link) Ask(ctx context.Context, what string, request wire.Request) (wire.Extension, error) {
	if !l.Extended() {
		return wire.Extension{}, fmt.Errorf("this server cannot %s: that needs Muster's extensions", what)
	}
	answer, err := l.Send(ctx, request)
	return answer.Extras(), err
}

// BodyOf returns the body of a success. If that cannot be read, it warns and returns
// an empty one, as the server has done what was asked all the same.
func (l *Link) BodyOf(res *sipua.Response) wire.Body {
	body, err := res.Body()
	if err != nil {
		l.device.Warn("the server's answer could not be read: %v", err)
		return wire.Body{}
	}
	return body
}

// closeIfServerLost makes the client sign on again if a refusal shows that it must. Over UDP,
// or through a SIP core, no connection closes when the server restarts.
func (l *Link) closeIfServerLost(err error) error {
	cause := l.ServerLost(err)
	if cause == nil {
		return err
	}
	l.flow.Close()
	return l.Unreachable(cause)
}

// ServerLost returns nil unless a refusal shows that this link no longer leads to our server.
func (l *Link) ServerLost(err error) error {
	refusal := fault.AsRefusal(err)
	switch {
	case refusal == nil || !l.Extended():
		return nil
	case refusal.Code == mcdata.WarnUserUnknown:
		return ErrForgotten
	case refusal.NoWarning && errors.Is(err, fault.ErrUnreachable):
		return errCutOff
	default:
		return nil
	}
}
