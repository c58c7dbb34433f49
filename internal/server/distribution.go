package server

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

const (
	// maxDistributions bounds the open files of the spool. One more is refused.
	maxDistributions = 500
	// uploadPatience is how long an upload may stand still, broken or not.
	uploadPatience = 90 * time.Second
)

// distribution is one file on its way. The sender fills the spool once, and each
// recipient follows that at their own pace.
type distribution struct {
	server     *Server
	message    *message
	file       media.File
	session    *session // nil unless the file is for a session's participants
	contact    string
	invitation wire.Body   // short of the SDP
	key        *generation // nil unless the file is under a fresh key
	report     *transfer

	ctx   context.Context // its cause is why the distribution has ended
	stop  context.CancelCauseFunc
	timer *time.Timer
	spool *spool.File

	upload     *fileleg.Leg // the latest attempt
	whole      bool
	legs       int                          // under way, in either direction
	recipients map[mcdata.UserID]*recipient // who are yet to have the file
	awaited    []*inquiry                   // partners who are yet to name theirs
}

func (d *distribution) open(file *spool.File) {
	s := d.server
	d.spool = file
	d.ctx, d.stop = context.WithCancelCause(s.tasks.Context())
	d.timer = s.after(uploadPatience, d.expire)
	s.distributions[d.message.signalling.Message] = d
	s.spooled += d.file.Size
	s.log.Info("file offered", "group", d.invitation.Info.CallingGroup, "sender", d.message.origin.account.ID, "size", d.file.Size)
}

func (d *distribution) start() {
	for _, r := range d.recipients {
		r.offerAll()
	}
	for _, q := range slices.Clone(d.awaited) {
		admit := d.report.await(q, func(a *account) {
			if d.session != nil && !d.session.rules.Present(a.ID) {
				return
			}
			if r := d.expect(a); r != nil {
				r.offerAll()
			}
		})
		q.whenSettled(func() {
			admit()
			d.awaited = slices.DeleteFunc(d.awaited, func(other *inquiry) bool { return other == q })
			d.tidy()
		})
	}
	d.report.start()
}

// receive answers the sender's INVITE, and takes what it brings.
func (d *distribution) receive(c *call, stream *media.Session, answer []byte) {
	if d.upload != nil {
		d.upload.Stop(fileleg.Interrupted)
	}
	leg := fileleg.New(d.ctx)
	d.upload = leg
	dialog := c.Dialog(d.contact, leg.Handle)
	info := d.invitation.Info
	if dialog == nil || dialog.Accept(sipua.Reply{Body: wire.Body{SDP: answer, Info: returned(info.CallingGroup, info.Preconfigured)}}) != nil {
		_ = stream.Close()
		d.stop(fileleg.CancelledBySender)
		d.timer.Reset(0)
		return
	}
	resumable, whole := c.device.extended(), d.whole
	d.run(func() error {
		return leg.Receive(dialog, stream, d.spool, d.verify, func(int64) {
			if !whole {
				d.timer.Reset(uploadPatience)
			}
		})
	}, func(err error) {
		if err != nil && !d.whole && d.upload == leg && (!resumable || !errors.Is(err, fileleg.Interrupted)) {
			d.end(uploadFailure(err))
		}
	})
}

func (d *distribution) verify(file io.Reader) error {
	if _, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, file, make([]byte, 256<<10)); err != nil {
		return err
	}
	d.server.locked(func() {
		d.whole = true
		d.timer.Reset(d.server.config.FD.Keep.Duration)
	})
	return nil
}

const senderLost fileleg.Reason = "the sender's upload broke off"

func uploadFailure(err error) fileleg.Reason {
	switch reason := fileleg.ReasonFor(err); reason {
	case fileleg.Interrupted:
		return senderLost
	case fileleg.DiskFull:
		return "the server's disk is full"
	default:
		return reason
	}
}

// run moves the file over one leg, and passes the result to done under the lock.
func (d *distribution) run(move func() error, done func(error)) {
	s := d.server
	d.legs++
	s.transfers.Add(1)
	s.tasks.Go(func() {
		defer s.transfers.Done()
		err := move()
		s.locked(func() {
			d.legs--
			done(err)
			d.tidy()
		})
	})
}

func (d *distribution) expire() {
	if d.whole {
		d.end("not downloaded in time")
	} else {
		d.end(senderLost)
	}
}

// end gives up on all who are yet to have the file. The first reason counts.
func (d *distribution) end(reason fileleg.Reason) {
	d.stop(reason)
	for _, r := range d.recipients {
		r.giveUp(fileleg.ReasonFor(context.Cause(d.ctx)))
	}
	d.tidy()
}

// withdrawFiles takes from a user the files of one session, or with nil all files. Their senders are told.
func (s *Server) withdrawFiles(user mcdata.UserID, of *session, reason string) {
	for _, d := range s.distributions {
		if r := d.recipients[user]; r != nil && (of == nil || d.session == of) {
			r.giveUp(fileleg.Reason(reason))
		}
	}
}

// tidy frees the spool once nobody needs it.
func (d *distribution) tidy() {
	s, id := d.server, d.message.signalling.Message
	if s.distributions[id] != d || d.legs > 0 || len(d.recipients)+len(d.awaited) > 0 || !d.whole && d.ctx.Err() == nil {
		return
	}
	delete(s.distributions, id)
	s.spooled -= d.file.Size
	d.auditEnded()
	d.stop(nil)
	d.timer.Stop()
	s.transfers.Go(func() { _ = d.spool.Close() }) // freeing a large file takes its time
}
