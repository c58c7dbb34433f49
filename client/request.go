package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// do sends a request. A response that is no success comes back as a [*Refusal].
func (c *Client) do(ctx context.Context, l *link, out sipua.Outgoing) (*sipua.Response, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errNoAnswer)
	defer cancel()
	out.From = string(c.config.Profile.publicID())
	res, err := l.flow.Do(ctx, out)
	return res, c.failure(res, err)
}

// failure returns the error for a request's result, or nil for a success.
func (c *Client) failure(res *sipua.Response, err error) error {
	switch {
	case errors.Is(err, context.Canceled):
		return err
	case err != nil:
		return c.unreachable(err)
	case !res.OK():
		return refusalOf(res)
	default:
		return nil
	}
}

// toServer addresses a body to the server's PSI.
func (c *Client) toServer(method sip.RequestMethod, service wire.Service, body wire.Body, headers ...sip.Header) sipua.Outgoing {
	return sipua.Outgoing{
		Method: method, Target: string(c.config.Profile.PSI), Body: body.Encode(),
		Headers: append(sipua.ServiceHeaders(service, false, body.Params().Priority()), headers...),
	}
}

// request sends a body to the server's PSI, and returns that of the answer.
func (c *Client) request(ctx context.Context, l *link, method sip.RequestMethod, service wire.Service, body wire.Body, headers ...sip.Header) (wire.Body, error) {
	res, err := c.do(ctx, l, c.toServer(method, service, body, headers...))
	if err != nil {
		return wire.Body{}, c.unlessForgotten(l, err)
	}
	return c.bodyOf(res), nil
}

// unlessForgotten ends a link that our server no longer knows, or is no longer behind, so that the
// client signs on again. Over UDP, or through a SIP core, no connection closes when the server restarts.
func (c *Client) unlessForgotten(l *link, err error) error {
	cause := l.lostServer(err)
	if cause == nil {
		return err
	}
	l.flow.Close()
	return c.unreachable(cause)
}

// lostServer returns nil unless a refusal shows that this link no longer leads to our server.
func (l *link) lostServer(err error) error {
	refusal, refused := errors.AsType[*Refusal](err)
	switch {
	case !refused || !l.extended():
		return nil
	case refusal.Code == mcdata.WarnUserUnknown:
		return errForgotten
	case refusal.bare && errors.Is(err, ErrUnreachable):
		return errCutOff
	default:
		return nil
	}
}

// bodyOf treats a success whose body cannot be read as a bare one: what was asked for is done.
func (c *Client) bodyOf(res *sipua.Response) wire.Body {
	body, err := res.Body()
	if err != nil {
		c.warn("the server's answer could not be read: %v", err)
		return wire.Body{}
	}
	return body
}

// ask sends a request that only our own server understands.
func (c *Client) ask(ctx context.Context, what string, body wire.Body) (wire.Extension, error) {
	l, err := c.online()
	if err != nil {
		return wire.Extension{}, err
	}
	if !l.extended() {
		return wire.Extension{}, fmt.Errorf("this server cannot %s: that needs Muster's extensions", what)
	}
	answer, err := c.request(ctx, l, sip.MESSAGE, wire.ServiceMCData, body)
	return answer.Extras(), err
}

// handle takes each request outside a dialog.
func (c *Client) handle(l *link, req *sipua.Request) {
	c.events.awaitRoom()
	body, err := req.Body()
	switch method := req.Method(); {
	case method == sip.OPTIONS:
		req.Respond(sip.StatusOK, sipua.Reply{})
	case method == sip.NOTIFY:
		req.Refuse(sip.StatusCallTransactionDoesNotExists)
	case method != sip.MESSAGE && method != sip.INVITE:
		req.Refuse(sip.StatusMethodNotAllowed, sip.NewHeader("Allow", "INVITE, ACK, BYE, CANCEL, UPDATE, MESSAGE, NOTIFY, OPTIONS"))
	case err != nil:
		c.warn("a %s from the server could not be read: %v", method, err)
		req.Refuse(sip.StatusBadRequest, sipua.Explain(err.Error()))
	case method == sip.INVITE:
		c.invited(l, req, body)
	default:
		if turnedAway := c.takeStandalone(req, body); turnedAway != nil {
			req.Refuse(turnedAway.status, sipua.Explain(turnedAway.text))
			return
		}
		req.Respond(sip.StatusOK, sipua.Reply{})
	}
}

// turnedAway is why this client does not take something. The sender is told the text.
type turnedAway struct {
	status int
	text   string
}

// unavailable returns nil if the client takes messages and invitations now.
func (c *Client) unavailable() *turnedAway {
	if c.config.SendOnly || c.closing() {
		return &turnedAway{sip.StatusTemporarilyUnavailable, wire.ReasonNotNow}
	}
	return nil
}

// takeStandalone acts on each part of a MESSAGE, and refuses one that has none that it knows.
func (c *Client) takeStandalone(req *sipua.Request, body wire.Body) *turnedAway {
	info, extras, alert := body.Params(), body.Extras(), alertIn(body)
	var results []*turnedAway
	if len(extras.GroupKeys) > 0 {
		results = append(results, c.takePushedKeys(extras.GroupKeys))
	}
	if extras.Outcome != nil && extras.Outcome.Message != nil {
		c.takeReport(extras.Outcome)
		results = append(results, nil)
	}
	if extras.Forgotten != "" {
		results = append(results, c.takeForgotten(extras.Forgotten))
	}
	if info.AdHocAlertReceived {
		c.takeAlertNews(info)
		results = append(results, nil)
	}
	switch {
	case body.HasReceipts():
		results = append(results, c.takeReceipts(body))
	case len(body.Signalling) > 0 || body.Payload != nil:
		env := c.asStrictAsItsGroup(envelopeOf(info))
		env.alert = alert != nil && alert.Active
		refused := c.takeMessage(body, env)
		results = append(results, refused)
		if unreadable := refused != nil && refused.status == sip.StatusBadRequest; env.alert && !unreadable { // it was shown with the message
			alert = nil
		}
	}
	if alert != nil {
		results = append(results, c.takeAlert(*alert))
	}
	if len(results) == 0 {
		return c.unusable(req, body)
	}
	return cmp.Or(results...)
}

// unusable refuses a request that holds nothing that this client can act on. The user is
// told as much as can be read of it, as it may be a call for help from another kind of device.
func (c *Client) unusable(req *sipua.Request, body wire.Body) *turnedAway {
	raw, info := req.RawBody(), body.Params()
	content := fmt.Sprintf("its type is %.80q", raw.ContentType)
	if strings.HasPrefix(strings.ToLower(raw.ContentType), "text/plain") {
		content = fmt.Sprintf("it says %.1000q", raw.Data)
	}
	c.warn("%s from %s was refused, as it is no MCData that this client can use; %s", describe(info.Priority()), cmp.Or(string(info.CallingUser), req.From()), content)
	return &turnedAway{sip.StatusUnsupportedMediaType, "this device takes only MCData messages, receipts and alerts"}
}

// envelope is what is known of a message from outside it: from its own
// mcdata-info, or from that of its session.
type envelope struct {
	group         mcdata.GroupID
	from          mcdata.UserID // empty in a session, where anyone may send
	alias         mcdata.Alias
	priority      mcdata.Priority
	alert         bool
	encrypted     bool
	preconfigured mcdata.GroupID
	fresh         *freshKeys // nil unless the group has keys of its own
}

func envelopeOf(info wire.Info) envelope {
	return envelope{
		group: info.CallingGroup, from: info.CallingUser, alias: info.Alias, priority: info.Priority(), alert: info.Alert,
		encrypted: info.EndToEnd || info.Preconfigured != "", preconfigured: info.Preconfigured,
	}
}
