package link

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// setupTimeout bounds a set-up once the server has sent a provisional response.
const setupTimeout = 200 * time.Second

// ErrSetupCancelled is the cause with which a caller ends the context of its own INVITE.
var ErrSetupCancelled = errors.New("the set-up was cancelled")

// Invite is an INVITE to send, with its media session: for a group, a large message or a file.
type Invite struct {
	Request   wire.Request // without its SDP
	Direction media.Direction
	File      *media.File
	Handler   sipua.Handler         // takes the requests in the dialog
	Progress  func(*sipua.Response) // takes each provisional response; may be nil
}

// Call is an INVITE that the server has accepted.
type Call struct {
	Dialog   *sipua.Dialog
	Stream   *media.Session
	Answer   wire.Body
	Contacts []sipua.Contact
}

// Invite sends an INVITE. If the server refuses a data channel, it sends another that offers TLS.
func (l *Link) Invite(ctx context.Context, invite Invite) (Call, error) {
	if l.config.Media != mcdata.DataChannel {
		return l.inviteOver(ctx, invite, l.config.Media)
	}
	if !l.media.refusesChannels.Load() {
		call, err := l.inviteOver(ctx, invite, mcdata.DataChannel)
		refusal := fault.AsRefusal(err)
		if !errors.Is(err, media.ErrDataChannelRefused) && (refusal == nil || refusal.Status != sip.StatusNotAcceptableHere) {
			return call, err
		}
		l.media.refusesChannels.Store(true)
		l.warnOfFallback(mcdata.TLS)
	}
	return l.inviteOver(ctx, invite, mcdata.TLS)
}

func (l *Link) inviteOver(ctx context.Context, invite Invite, transport mcdata.Transport) (Call, error) {
	if cause := context.Cause(l.Context()); cause != nil {
		return Call{}, l.Unreachable(cause)
	}
	endpoint, err := l.mediaEndpoint()
	if err != nil {
		return Call{}, err
	}
	options := l.mediaOptions()
	options.Direction, options.File = invite.Direction, invite.File
	stream, offer, err := endpoint.Offer(transport, options)
	if err != nil {
		return Call{}, err
	}
	dialog, res, err := l.sendInvite(ctx, invite, offer)
	if err != nil {
		_ = stream.Close()
		return Call{}, err
	}
	answer := l.BodyOf(res)
	if err := stream.SetAnswer(answer.SDP); err != nil {
		l.abandon(dialog, invite.Request)
		return Call{}, fmt.Errorf("the server's media answer is unusable: %w", err)
	}
	return Call{Dialog: dialog, Stream: stream, Answer: answer, Contacts: res.Contacts()}, nil
}

// abandon ends a dialog whose media cannot be set up. A new group is released, and any other goes on.
func (l *Link) abandon(dialog *sipua.Dialog, request wire.Request) {
	ctx, cancel := context.WithTimeout(l.Context(), device.CloseTimeout)
	defer cancel()
	cause := wire.CauseFailed
	if _, isNew := request.(wire.OpenSession); isNew {
		cause = wire.CauseRelease
	}
	_, _ = dialog.Bye(ctx, wire.Bye{Text: cause.Error()}) // whatever the answer, the call is over
}

func (l *Link) sendInvite(ctx context.Context, invite Invite, offer []byte) (*sipua.Dialog, *sipua.Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timeout := time.AfterFunc(RequestTimeout, func() { cancel(ErrNoAnswer) })
	defer timeout.Stop()
	body := l.Encode(invite.Request)
	body.SDP = offer
	out := l.address(invite.Request, body, nil)
	out.Contact = l.Contact(serviceOf(invite.Request))
	dialog, res, err := l.flow.Invite(ctx, sipua.Invitation{
		Outgoing: out, SDP: offer, Handler: invite.Handler,
		Progress: func(res *sipua.Response) {
			timeout.Reset(setupTimeout)
			if invite.Progress != nil {
				invite.Progress(res)
			}
		},
	})
	if !errors.Is(err, ErrSetupCancelled) {
		err = l.closeIfServerLost(l.Failure(res, err))
	}
	return dialog, res, err
}
