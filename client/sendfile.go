package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// resumePatience is how long an upload tries to go on without getting further.
const resumePatience = time.Minute

// FileDraft is a file to send. With a session as its target, it goes to that session's participants.
type FileDraft struct {
	Target
	Options
	Path      string
	Mandatory bool // recipients download it without being asked
	Receipt   bool // ask each for a [mcdata.Downloaded] receipt
	Metadata  string
	ReplyTo   mcdata.MessageID // as in [Draft]

	// Accepted, if set, is called once the server has accepted the offer. It must not block.
	Accepted func()
}

// upload is a file on its way to the server.
type upload struct {
	*outgoing
	client   *Client
	sent     *Sent
	address  wire.Body // names the target and the key
	source   *source
	progress *progress
	accepted func() // nil once it has been called
	answered int64  // how far the server has confirmed it
}

// SendFile distributes a file (TS 23.282 §7.17.5). It returns once the server has
// all of it, and resumes by itself if the transfer breaks. [Sent.Outcome] says who
// has taken the offer, and a receipt who has the file. To stop it, end ctx or call
// [Client.CancelFile].
//
// An encrypted file needs as much room again beside the journal while it is sent.
func (c *Client) SendFile(ctx context.Context, d FileDraft) (*Sent, error) {
	source, err := openSource(d.Path)
	if err != nil {
		return nil, err
	}
	defer source.close()
	u, err := c.newUpload(ctx, d, source)
	if err != nil {
		return nil, err
	}
	ctx, finish := c.beginTransfer(ctx, u.message.ID)
	defer finish()
	if err = u.run(ctx); err != nil && ctx.Err() != nil {
		err = fileleg.CancelledBySender
	}
	c.conclude(u.outgoing, err)
	if err != nil {
		c.emit(FileFailed{Message: u.message, Reason: err.Error()})
		return nil, err
	}
	return u.sent, nil
}

func (c *Client) newUpload(ctx context.Context, d FileDraft, source *source) (*upload, error) {
	l, offline := c.online()
	out, err := c.compose(l, Draft{Target: d.Target, Options: d.Options, Metadata: d.Metadata, ReplyTo: d.ReplyTo})
	if err != nil {
		return nil, err
	}
	m := &out.message
	m.Payloads, m.File = nil, &mcdata.File{Name: source.info.Name(), Size: source.info.Size(), Mandatory: d.Mandatory, Path: source.path}
	if d.Receipt {
		m.Receipts = mcdata.WantDownloaded
	}
	if limit := l.maxFileSize(); m.File.Size > limit && offline == nil {
		return nil, &Refusal{Status: sip.StatusForbidden, Code: mcdata.WarnFileTooLarge, Text: fmt.Sprintf("%s has %d bytes, and the limit is %d", m.File.Name, m.File.Size, limit)}
	}
	if offline == nil && !l.extended() && c.hadFreshKey(out.target.Group) { // it would go by list, under the preconfigured key
		return nil, errNotFresh
	}
	sent, s, err := c.begin(ctx, out, d.Clear, offline)
	if err != nil {
		return nil, err
	}
	u := &upload{outgoing: out, client: c, sent: sent, source: source, accepted: func() {}}
	if d.Accepted != nil {
		u.accepted = d.Accepted
	}
	if s != nil && !l.extended() { // such a server knows no file for a session
		out.target = Target{To: u.sent.listed}
	}
	return u, nil
}

func (u *upload) run(ctx context.Context) error {
	if err := u.prepare(ctx); err != nil {
		return err
	}
	for deadline := time.Now().Add(resumePatience); ; {
		before := u.answered
		err := u.attempt(ctx)
		if u.answered > before {
			deadline = time.Now().Add(resumePatience)
		}
		broke := errors.Is(err, fileleg.Interrupted) || errors.Is(err, ErrUnreachable)
		if !broke || u.accepted != nil || ctx.Err() != nil {
			return err
		}
		if !u.link.extended() || !u.reconnect(ctx, deadline) {
			return cmp.Or(context.Cause(ctx), u.client.unreachable(errors.New("the transfer broke, and could not be resumed")))
		}
	}
}

// prepare learns whose key to use, and seals the file. The offer holds the hash
// of what is sent, so this comes first.
func (u *upload) prepare(ctx context.Context) (err error) {
	c := u.client
	if u.address, err = c.addressed(wire.FDSession, u.target, u.options()); err != nil {
		return err
	}
	info := u.address.Info
	if info.EndToEnd && u.link.extended() {
		group, err := c.determine(ctx, u.link, u.address)
		if err != nil {
			return err
		}
		u.message.Group = group
	}
	c.emit(FileProgress{Message: u.message})
	if u.clear {
		return u.source.hash(ctx)
	}
	key, err := c.keyFor(ctx, u.outgoing, info.Preconfigured)
	if err != nil {
		return err
	}
	if info.Preconfigured == u.target.Group { // each recipient is given that key with the offer
		u.address.Extension = u.link.extension(wire.Extension{FreshKey: &wire.FreshKey{ID: key.ID}})
	}
	return u.source.seal(ctx, key, c.scratchDir())
}

func (u *upload) reconnect(ctx context.Context, deadline time.Time) bool {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	for u.client.awaitLink(ctx) {
		if l, err := u.client.online(); err == nil {
			u.link = l
			return true
		}
	}
	return false
}

// attempt offers what the server lacks, and sends it.
func (u *upload) attempt(ctx context.Context) error {
	leg := fileleg.New(context.WithoutCancel(ctx))
	defer leg.Stop(nil)
	defer context.AfterFunc(ctx, func() { leg.Stop(fileleg.CancelledBySender) })()
	body := u.address
	body.Signalling, body.Location = u.signalling(), reportOf(u.message.Location, u.message.Priority)
	offset := u.answered
	if mcdata.UserID(u.message.Group).Domain() != u.client.user().Domain() { // a partner system's
		offset = fileleg.Bridged(offset)
	}
	out := &call{
		target: string(u.client.config.Profile.PSI), service: wire.ServiceFD, body: body, handler: leg.Handle,
		direction: media.SendOnly, file: fileleg.Rest(u.source.offer, offset),
	}
	err := u.client.place(leg.Context(), u.link, out)
	if refusedWith(err, mcdata.WarnNoSuchTransmission) && u.answered > 0 { // the server has restarted
		u.answered = 0
		return fileleg.Interrupted
	}
	if err != nil {
		return cmp.Or(context.Cause(leg.Context()), err)
	}
	u.begin(out.answer.Params().CallingGroup)
	return leg.Send(out.dialog, out.stream, u.source.from, func(offset int64) {
		u.answered = offset
		u.progress.note(offset)
	})
}

// begin tells of the first acceptance.
func (u *upload) begin(group mcdata.GroupID) {
	if u.accepted == nil {
		return
	}
	u.message.Group = cmp.Or(u.message.Group, group)
	u.progress = u.client.newProgress(u.message, u.source.offer.Size)
	u.client.accepted(u.outgoing, u.sent)
	u.accepted()
	u.accepted = nil
}
