package client

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// setupTimeout bounds a set-up once the server has shown that it is at work on it.
const setupTimeout = 200 * time.Second

// call is an INVITE of ours with its media session: for a group, a large message or a file.
type call struct {
	target    string
	service   wire.Service
	body      wire.Body // short of the SDP
	direction media.Direction
	file      *media.File
	handler   sipua.Handler
	progress  func(*sipua.Response) // may be nil

	// These are set once it has succeeded.
	dialog   *sipua.Dialog
	stream   *media.Session
	answer   wire.Body
	contacts []sipua.Contact
}

// place makes a call, and makes it again over TLS if the server refuses a data channel.
func (c *Client) place(ctx context.Context, l *link, out *call) error {
	transport := c.config.Profile.mediaTransport()
	if transport != mcdata.DataChannel {
		return c.placeOver(ctx, l, out, transport)
	}
	if !l.refusesChannels.Load() {
		err := c.placeOver(ctx, l, out, transport)
		refusal, _ := errors.AsType[*Refusal](err)
		if !errors.Is(err, media.ErrDataChannelRefused) && (refusal == nil || refusal.Status != sip.StatusNotAcceptableHere) {
			return err
		}
		l.refusesChannels.Store(true)
		c.warnOfFallback(l, mcdata.TLS)
	}
	return c.placeOver(ctx, l, out, mcdata.TLS)
}

func (c *Client) warnOfFallback(l *link, used mcdata.Transport) {
	l.fallbackTold.Do(func() { c.warn("this server takes no data channel, so the media plane falls back to %s", used) })
}

func (c *Client) placeOver(ctx context.Context, l *link, out *call, transport mcdata.Transport) error {
	if cause := context.Cause(l.flow.Context()); cause != nil {
		return c.unreachable(cause)
	}
	endpoint, err := c.mediaEndpoint(l)
	if err != nil {
		return err
	}
	options := l.mediaOptions()
	options.Direction, options.File = out.direction, out.file
	stream, offer, err := endpoint.Offer(transport, options)
	if err != nil {
		return err
	}
	dialog, res, err := c.invite(ctx, l, out, offer)
	if err != nil {
		_ = stream.Close()
		return err
	}
	answer := c.bodyOf(res)
	if err := stream.SetAnswer(answer.SDP); err != nil {
		ctx, cancel := context.WithTimeout(l.flow.Context(), closeTimeout)
		defer cancel()
		bye := wire.Bye{Text: wire.ReasonFailed}
		if out.file == nil && out.target == string(c.config.Profile.PSI) { // a new group, and no rejoin
			bye.Text = wire.ReasonRelease
		}
		_, _ = dialog.Bye(ctx, bye) // whatever the answer, the call is over
		return fmt.Errorf("the server's media answer is unusable: %w", err)
	}
	out.dialog, out.stream, out.answer, out.contacts = dialog, stream, answer, res.Contacts()
	return nil
}

func (c *Client) invite(ctx context.Context, l *link, out *call, offer []byte) (*sipua.Dialog, *sipua.Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	patience := time.AfterFunc(requestTimeout, func() { cancel(errNoAnswer) })
	defer patience.Stop()
	body := out.body
	body.SDP = offer
	dialog, res, err := l.flow.Invite(ctx, sipua.Invitation{
		Outgoing: sipua.Outgoing{
			Target: out.target, From: string(c.config.Profile.publicID()), Contact: l.contactFor(out.service), Body: body.Encode(),
			Headers: sipua.ServiceHeaders(out.service, false, body.Params().Priority()),
		},
		SDP: offer, Handler: out.handler,
		Progress: func(res *sipua.Response) {
			if patience.Reset(setupTimeout); out.progress != nil {
				out.progress(res)
			}
		},
	})
	if !errors.Is(err, errSetupCanceled) {
		err = c.unlessForgotten(l, c.failure(res, err))
	}
	return dialog, res, err
}

// answerMedia takes up the server's offer, on any transport that is as safe as the profile's.
func (c *Client) answerMedia(l *link, offer []byte) (*media.Session, []byte, error) {
	endpoint, err := c.mediaEndpoint(l)
	if err != nil {
		return nil, nil, err
	}
	stream, answer, err := endpoint.Answer(offer, l.mediaOptions())
	if err != nil {
		return nil, nil, err
	}
	switch wanted := c.config.Profile.mediaTransport(); {
	case wanted != mcdata.TCP && stream.Transport() == mcdata.TCP:
		_ = stream.Close()
		return nil, nil, errors.New(`the server offers its media plane without TLS; to allow that, set media = "tcp" in the profile`)
	case wanted == mcdata.DataChannel && stream.Transport() != mcdata.DataChannel:
		c.warnOfFallback(l, stream.Transport())
	}
	return stream, answer, nil
}

func (l *link) contactFor(service wire.Service) string {
	return "<" + l.contact + ">" + service.Features()
}

func (l *link) mediaOptions() media.SessionOptions {
	return media.SessionOptions{AcceptTypes: wire.MediaTypes, Host: l.flow.Local().Addr().String()}
}

// mediaEndpoint listens only once a session needs it, and only on the address that reaches the server.
func (c *Client) mediaEndpoint(l *link) (*media.Endpoint, error) {
	l.mediaOnce.Do(func() {
		config := media.Config{ClientTLS: c.config.Profile.tlsConfig(l.place.Name), WrapConn: c.config.WrapConn, Logger: c.config.Logger}
		if addr := netip.AddrPortFrom(l.flow.Local().Addr(), 0).String(); c.config.Profile.mediaTransport() == mcdata.TCP {
			config.TCPAddr = addr
		} else {
			config.TLSAddr = addr
		}
		l.endpoint, l.mediaErr = media.NewEndpoint(config)
	})
	return l.endpoint, l.mediaErr
}
