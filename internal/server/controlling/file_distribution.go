package controlling

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// uploadPatience is how long an upload may stand still, whether or not its connection has broken.
const uploadPatience = 90 * time.Second

const senderLost fileleg.Reason = "the sender's upload broke off"

// distribution is one file on its way. The sender fills the spool once, and each recipient follows that at their own pace.
type distribution struct {
	*Setup
	table      *fileTable
	intake     *intake
	message    *message
	file       media.File
	session    *session    // nil unless the file is for a session's participants
	key        *generation // nil unless the file is under a fresh key
	contact    string
	invitation wire.Body // but for the SDP
	report     *delivery.Report

	ctx   context.Context // its cause is why the distribution has ended
	stop  context.CancelCauseFunc
	timer *time.Timer // for the upload's progress, and once the file is whole for how long it is kept
	spool *spool.File

	upload     *fileleg.Leg // the latest attempt
	whole      bool
	transfers  int                          // uploads and downloads under way
	recipients map[mcdata.UserID]*recipient // who are yet to have the file
	awaited    []*interconnect.Query        // of the partners who are yet to name theirs
}

// addRecipient returns nil if the user is not to be offered the file. The report then says why.
func (d *distribution) addRecipient(user mcdata.UserID) *recipient {
	done := d.report.Expect(user, min(len(d.Delivery.Reachable(user)), 1))
	if done != nil {
		d.recipients[user] = &recipient{distribution: d, user: user, report: done}
	}
	return d.recipients[user]
}

func (d *distribution) isRinging(user mcdata.UserID) bool {
	r := d.recipients[user]
	return r != nil && slices.ContainsFunc(r.downloads, func(offer *download) bool { return offer.ringing })
}

func (d *distribution) isResumedBy(sender mcdata.UserID, file media.File) bool {
	isSameFile := file.Size == d.file.Size && maps.EqualFunc(file.Hashes, d.file.Hashes, bytes.Equal)
	return sender == d.message.origin.User && isSameFile && file.Offset <= d.spool.Filled()
}

// open enters the distribution in its table.
func (d *distribution) open(file *spool.File) {
	d.spool = file
	d.ctx, d.stop = context.WithCancelCause(d.Lock.Context())
	d.timer = d.Lock.After(uploadPatience, d.expire)
	d.table.byID[d.message.id()] = d
	d.table.spooled += d.file.Size
	d.Lock.Log().Info("file offered", "group", d.message.group, "sender", d.message.origin.User, "size", d.file.Size)
}

// start offers the file to its recipients, and to each partner's as soon as they are known.
func (d *distribution) start() {
	for _, r := range d.recipients {
		r.offerToAll()
	}
	for _, query := range slices.Clone(d.awaited) {
		addGuests := d.report.Await(query, d.addGuests)
		query.WhenSettled(func() {
			addGuests()
			d.awaited = slices.DeleteFunc(d.awaited, func(other *interconnect.Query) bool { return other == query })
			d.closeIfDone()
		})
	}
	d.report.Start()
}

func (d *distribution) addGuests(guests []mcdata.UserID) {
	d.intake.addRecipients(d.message, guests)
	for _, guest := range guests {
		if d.session != nil && !d.session.rules.Present(guest) {
			continue
		}
		r := d.addRecipient(guest)
		if r != nil {
			r.offerToAll()
		}
	}
}

// resume offers a device what its user still lacks of the file, if anything.
func (d *distribution) resume(to signalling.Device) {
	if r := d.recipients[to.User]; r != nil {
		r.offerRest(to)
	}
}

// receive answers the sender's INVITE, and takes the upload that it brings in place of any earlier one.
func (d *distribution) receive(req *signalling.Request, answer mediaAnswer) {
	if d.upload != nil {
		d.upload.Stop(fileleg.Interrupted)
	}
	upload := fileleg.New(d.ctx)
	d.upload = upload
	dialog := req.StartFileDialog(d.contact, upload)
	accepted := dialog != nil
	if accepted {
		err := dialog.Accept(wire.Body{SDP: answer.sdp, Info: groupInfo(d.message.group, d.invitation.Info.Preconfigured)})
		accepted = err == nil
	}
	if !accepted {
		_ = answer.stream.Close()
		d.stop(fileleg.CancelledBySender)
		d.timer.Reset(0)
		return
	}
	canResume, wasWhole := req.From.Extended, d.whole
	noteProgress := func(int64) {
		if !wasWhole {
			d.timer.Reset(uploadPatience)
		}
	}
	d.transfer(func() error { return dialog.ReceiveFile(upload, answer.stream, d.spool, d.verify, noteProgress) }, func(err error) {
		mayResume := canResume && errors.Is(err, fileleg.Interrupted)
		if err != nil && !mayResume && !d.whole && d.upload == upload {
			d.end(whyUploadFailed(err))
		}
	})
}

// verify runs without the lock. It reads the file through, which checks its hash.
func (d *distribution) verify(file io.Reader) error {
	discard := struct{ io.Writer }{io.Discard} // without ReadFrom, which would use a small buffer of its own
	if _, err := io.CopyBuffer(discard, file, make([]byte, 256<<10)); err != nil {
		return err
	}
	d.Lock.Do(func() {
		d.whole = true
		d.timer.Reset(d.Config.FD.Keep.Duration)
	})
	return nil
}

// whyUploadFailed returns the reason as the recipients are to read it.
func whyUploadFailed(err error) fileleg.Reason {
	switch reason := fileleg.ReasonFor(err); reason {
	case fileleg.Interrupted:
		return senderLost
	case fileleg.DiskFull:
		return "the server's disk is full"
	default:
		return reason
	}
}

// transfer runs an upload or a download in a task, and passes its result to done under the lock.
func (d *distribution) transfer(run func() error, done func(error)) {
	d.transfers++
	d.table.transfers.Add(1)
	d.Lock.Go(func() {
		defer d.table.transfers.Done()
		err := run()
		d.Lock.Do(func() {
			d.transfers--
			done(err)
			d.closeIfDone()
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
	d.closeIfDone()
}

// closeIfDone frees the spool once nobody needs it.
func (d *distribution) closeIfDone() {
	t, id := d.table, d.message.id()
	awaitsUpload := !d.whole && d.ctx.Err() == nil
	if t.byID[id] != d || d.transfers > 0 || len(d.recipients)+len(d.awaited) > 0 || awaitsUpload {
		return
	}
	delete(t.byID, id)
	t.spooled -= d.file.Size
	record := audit.Record{Event: audit.FileEnded, Group: d.message.group, Message: id}
	cause := context.Cause(d.ctx)
	if cause != nil {
		record.Reason = cause.Error()
	}
	d.audit(record)
	d.stop(nil)
	d.timer.Stop()
	t.transfers.Go(func() { _ = d.spool.Close() }) // freeing a large file takes its time
}
