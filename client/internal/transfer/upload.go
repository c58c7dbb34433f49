package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// resumePatience is how long an upload keeps trying while it gets no further.
const resumePatience = time.Minute

// Upload is a file to send.
type Upload struct {
	Path      string
	Mandatory bool
	Receipt   bool
	// Compose returns the message that goes with the file, for a link that is nil while offline.
	Compose func(*link.Link) (*sender.Outgoing, error)
	// Accepted, if set, is called once the server has accepted the offer.
	Accepted func()
}

// upload is a file on its way to the server.
type upload struct {
	manager    *Manager
	out        *sender.Outgoing
	attempt    *report.Attempt
	source     *source
	onAccepted func() // may be nil

	request   wire.OfferFile
	progress  *progress // nil until the server has first accepted the offer
	confirmed int64     // how far the server has confirmed the file
}

// Send returns once the server has the whole file. It resumes by itself if the transfer breaks.
func (m *Manager) Send(ctx context.Context, file Upload) (mcdata.Message, *report.Attempt, error) {
	source, err := openSource(file.Path)
	if err != nil {
		return mcdata.Message{}, nil, err
	}
	defer source.close()
	u, err := m.newUpload(ctx, file, source)
	if err != nil {
		return mcdata.Message{}, nil, err
	}
	ctx, finish := m.begin(ctx, u.out.Message.ID)
	defer finish()
	err = u.run(ctx)
	if err != nil && ctx.Err() != nil {
		err = fileleg.CancelledBySender
	}
	m.Sender.Conclude(u.out, err)
	if err != nil {
		m.Observer.FileFailed(u.out.Message, err.Error(), false)
	}
	return u.out.Message, u.attempt, err
}

func (m *Manager) newUpload(ctx context.Context, file Upload, source *source) (*upload, error) {
	l, offline := m.Links.Get()
	out, err := file.Compose(l)
	if err != nil {
		return nil, err
	}
	name, size := source.info.Name(), source.info.Size()
	out.Message.Payloads, out.Message.File = nil, &mcdata.File{Name: name, Size: size, Mandatory: file.Mandatory, Path: source.path}
	if file.Receipt {
		out.Message.Receipts = mcdata.WantDownloaded
	}
	if limit := maxFileSize(l); size > limit && offline == nil {
		return nil, &fault.Refusal{Status: sip.StatusForbidden, Code: mcdata.WarnFileTooLarge, Text: fmt.Sprintf("%s has %d bytes, and the limit is %d", name, size, limit)}
	}
	// Another vendor's server knows no file for a session. The file then goes to
	// the participants as a list, and so under the preconfigured key.
	byList := offline == nil && !l.Extended()
	if byList && m.Keys.Protection(out.Target.Group).Fresh() {
		return nil, keys.ErrNotFresh
	}
	t, err := m.Sender.Begin(ctx, out, offline)
	if err != nil {
		return nil, err
	}
	if byList && t.Session != nil {
		out.Target = wire.Target{Users: t.Attempt.Listed}
	}
	return &upload{manager: m, out: out, attempt: t.Attempt, source: source, onAccepted: file.Accepted}, nil
}

func (u *upload) run(ctx context.Context) error {
	if err := u.prepare(ctx); err != nil {
		return err
	}
	deadline := time.Now().Add(resumePatience)
	for {
		before := u.confirmed
		err := u.sendRest(ctx)
		if u.confirmed > before {
			deadline = time.Now().Add(resumePatience)
		}
		broke := errors.Is(err, fileleg.Interrupted) || errors.Is(err, fault.ErrUnreachable)
		if !broke || u.progress == nil || ctx.Err() != nil {
			return err
		}
		if !u.out.Link.Extended() || !u.awaitLink(ctx, deadline) {
			return cmp.Or(context.Cause(ctx), u.manager.Links.Unreachable(errors.New("the transfer broke, and could not be resumed")))
		}
	}
}

// prepare learns whose key to use, and seals the file. That comes first, as the offer holds the hash of what is sent.
func (u *upload) prepare(ctx context.Context) error {
	m, out := u.manager, u.out
	setup, err := m.Sender.Setup(out)
	if err != nil {
		return err
	}
	if setup.EndToEnd && out.Link.Extended() {
		if err := m.Sender.Determine(ctx, out.Link, &setup); err != nil {
			return err
		}
		out.Message.Group = setup.Group
	}
	u.request = wire.OfferFile{
		Setup:   setup,
		Message: wire.Message{Signalling: out.Signalling(), Location: wire.ReportOf(out.Message.Location, out.Message.Priority)},
	}
	m.Observer.FileProgress(out.Message, 0)
	if out.Clear {
		return u.source.hash(ctx)
	}
	key, err := m.Keys.KeyFor(ctx, out.Link, out.Target.Group, setup.Preconfigured)
	if err != nil {
		return err
	}
	if setup.Preconfigured == out.Target.Group { // it is a fresh key, which each recipient is given with the offer
		u.request.FreshKey = &key.ID
	}
	return u.source.seal(ctx, key, m.scratchDir())
}

// awaitLink reports whether the client is online again by a deadline.
func (u *upload) awaitLink(ctx context.Context, deadline time.Time) bool {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	for u.manager.Links.Await(ctx) {
		if l, err := u.manager.Links.Get(); err == nil {
			u.out.Link = l
			return true
		}
	}
	return false
}

// sendRest offers what the server lacks, and sends it.
func (u *upload) sendRest(ctx context.Context) error {
	leg := fileleg.New(context.WithoutCancel(ctx))
	defer leg.Stop(nil)
	defer context.AfterFunc(ctx, func() { leg.Stop(fileleg.CancelledBySender) })()
	offset := u.confirmed
	if mcdata.UserID(u.out.Message.Group).Domain() != u.manager.device.User.Domain() { // a partner system controls the group
		offset = fileleg.Bridged(offset)
	}
	call, err := u.out.Link.Invite(leg.Context(), link.Invite{
		Request: u.request, Handler: leg.Handle, Direction: media.SendOnly, File: fileleg.Rest(u.source.offer, offset),
	})
	if fault.RefusedWith(err, mcdata.WarnNoSuchTransmission) && u.confirmed > 0 { // the server has restarted
		u.confirmed = 0
		return fileleg.Interrupted
	}
	if err != nil {
		return cmp.Or(context.Cause(leg.Context()), err)
	}
	if u.progress == nil {
		u.noteAccepted(call.Answer.Params().CallingGroup)
	}
	return leg.Send(call.Dialog, call.Stream, u.source.from, func(offset int64) {
		u.confirmed = offset
		u.progress.note(offset)
	})
}

func (u *upload) noteAccepted(group mcdata.GroupID) {
	if u.out.Message.Group == "" {
		u.manager.Sender.NoteGroup(u.out, group)
	}
	u.progress = &progress{observer: u.manager.Observer, message: u.out.Message, total: u.source.offer.Size}
	u.manager.Sender.Accepted(u.out, u.attempt)
	if u.onAccepted != nil {
		u.onAccepted()
	}
}
