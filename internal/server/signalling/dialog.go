package signalling

import (
	"cmp"
	"context"
	"io"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/media"
)

// ErrExpired is why a dialog ends whose session was not refreshed in time.
var ErrExpired = sipua.ErrExpired

// Contact returns the value of a Contact header for a session of SDS or FD.
func Contact(uri string, service wire.Service) string { return "<" + uri + ">" + service.Features() }

// Focus is [Contact] for the server that a group's participants are connected to (RFC 4579).
func Focus(identity string, service wire.Service) string {
	return Contact(identity, service) + ";isfocus"
}

// Dialog is an INVITE dialog. It is safe for concurrent use, and needs no lock.
type Dialog struct{ sip *sipua.Dialog }

// dialogOf returns nil if there is none.
func dialogOf(d *sipua.Dialog) *Dialog {
	if d == nil {
		return nil
	}
	return &Dialog{d}
}

// StartDialog starts the dialog that an INVITE asks for. The caller goes on to [Dialog.Accept] or
// [Dialog.Decline]. If the request cannot start one, it has been answered, and the result is nil.
func (r *Request) StartDialog(contact string, handler Handler) *Dialog {
	return dialogOf(r.sip.Dialog(contact, r.edge.adapt(handler)))
}

// StartFileDialog is [Request.StartDialog] for an upload, whose leg takes the requests in the dialog.
func (r *Request) StartFileDialog(contact string, leg *fileleg.Leg) *Dialog {
	return dialogOf(r.sip.Dialog(contact, leg.Handle))
}

// Confirm answers a re-INVITE or an UPDATE with 200, which refreshes the session.
func (r *Request) Confirm(body wire.Body) {
	_ = r.sip.Within.Confirm(r.sip, sipua.Reply{Body: body}) // it fails only if the peer has withdrawn the request
}

// CloseDialog forgets the dialog that a request came in.
func (r *Request) CloseDialog() { r.sip.Within.Close() }

// Context ends with the dialog, and its cause says why.
func (d *Dialog) Context() context.Context { return d.sip.Context() }

// IsUp reports a dialog that exists and has not ended.
func (d *Dialog) IsUp() bool { return d != nil && d.sip.Context().Err() == nil }

// SetContact replaces the contact of a dialog that is yet to be accepted.
func (d *Dialog) SetContact(contact string) { d.sip.SetContact(contact) }

// Progress sends a provisional response to the INVITE.
func (d *Dialog) Progress(reply Reply) { d.sip.Progress(reply.encode()) }

// SessionProgress tells the caller something before the set-up is settled.
func (d *Dialog) SessionProgress(body wire.Body) {
	d.Progress(Reply{Status: sip.StatusSessionInProgress, Body: body})
}

// Accept answers the INVITE with 200. It fails, and ends the dialog, if that was withdrawn.
func (d *Dialog) Accept(body wire.Body) error { return d.sip.Accept(sipua.Reply{Body: body}) }

// Decline refuses the INVITE, and ends the dialog.
func (d *Dialog) Decline(reply Reply) { d.sip.Decline(reply.encode()) }

// Close forgets the dialog, and sends nothing.
func (d *Dialog) Close() { d.sip.Close() }

// Bye ends the dialog, whatever the peer answers. It is called without the lock.
func (d *Dialog) Bye(ctx context.Context, bye wire.Bye) { _, _ = d.sip.Bye(ctx, bye) }

// Relay sends the like of a request from another dialog, with its Reason header and a new
// body. It returns nil if no answer came. It is called without the lock.
func (d *Dialog) Relay(ctx context.Context, req *Request, body wire.Body) *Response {
	var headers []sip.Header
	reason := req.sip.Header("Reason")
	if reason != "" {
		headers = append(headers, sip.NewHeader("Reason", reason))
	}
	res, _ := d.sip.Do(ctx, req.sip.Method(), body, headers...)
	return responseOf(res)
}

// SendFile is [fileleg.Leg.Send] in this dialog. It is called without the lock.
func (d *Dialog) SendFile(leg *fileleg.Leg, stream *media.Session, file *spool.File, progress func(int64)) error {
	return leg.Send(d.sip, stream, file.Follow, progress)
}

// ReceiveFile is [fileleg.Leg.Receive] in this dialog. It is called without the lock.
func (d *Dialog) ReceiveFile(leg *fileleg.Leg, stream *media.Session, file *spool.File, keep func(io.Reader) error, progress func(int64)) error {
	return leg.Receive(d.sip, stream, file, keep, progress)
}

// InterruptFile ends a file's dialog so that the file is offered again. It is called without the lock.
func (d *Dialog) InterruptFile() { fileleg.Bye(d.sip, fileleg.Interrupted) }

// Invitation is an INVITE to send.
type Invitation struct {
	Service wire.Service
	Contact string
	Body    wire.Body // with the SDP offer
	// Shared, which may be nil, is the same body encoded once for many invitees.
	Shared wire.Offering

	Handler  Handler         // takes the requests in the dialog
	FileLeg  *fileleg.Leg    // if set, it takes them instead
	Progress func(*Response) // takes each provisional response, without the lock
}

// Invite invites a device, and returns the final response, with the dialog if that is a success.
// If ctx ends first, it withdraws the invitation. It is called without the lock.
func (e *Edge) Invite(ctx context.Context, to Device, inv Invitation) (*Dialog, *Response, error) {
	info, body, encode := inv.Body.Params(), to.Address(inv.Body), inv.Shared
	if encode == nil || body.Extension != inv.Body.Extension {
		encode = body.Offered()
	}
	headers := e.newHeaders(headerKey{inv.Service, info.Priority(), to.ViaPartner})
	return e.invite(ctx, to.Link, inv, sipua.Outgoing{
		Target: to.Contact, From: e.psi, To: string(to.User), Body: encode(to.User, body.SDP),
		Headers: append(headers, sip.NewHeader("Referred-By", "<"+string(info.CallingUser)+">")),
	})
}

// InviteAtPartner is [Edge.Invite] for a partner's server, or for a session there if its identity is given.
func (e *Edge) InviteAtPartner(ctx context.Context, to Partner, identity string, inv Invitation) (*Dialog, *Response, error) {
	return e.invite(ctx, to.Link, inv, e.toPartner(sip.INVITE, cmp.Or(identity, to.PSI), inv.Service, inv.Body))
}

func (e *Edge) invite(ctx context.Context, link Link, inv Invitation, out sipua.Outgoing) (*Dialog, *Response, error) {
	out.Contact = inv.Contact
	handler := e.adapt(inv.Handler)
	if inv.FileLeg != nil {
		handler = inv.FileLeg.Handle
	}
	dialog, res, err := link.flow.Invite(ctx, sipua.Invitation{
		Outgoing: out, SDP: inv.Body.SDP, Handler: handler,
		Progress: func(res *sipua.Response) { inv.Progress(responseOf(res)) },
	})
	return dialogOf(dialog), responseOf(res), err
}
