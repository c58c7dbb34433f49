// Package fileleg transfers one file over one hop, for the client and the server alike. A hop
// is a SIP dialog with an MSRP session (RFC 5547). The package owns the end of both, and
// tells a transfer that was interrupted, and may resume, from one that somebody ended on
// purpose. It has no locks.
package fileleg

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"
	"syscall"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/spool"
	"github.com/adhoc-mcx/muster/media"
)

const (
	bindTimeout = 30 * time.Second
	// byeGrace is how long we wait for a BYE that says why the media plane ended, and for the
	// response to a BYE of our own.
	byeGrace = 2 * time.Second
)

// failurePrefix comes before the [Reason] in the BYE of a transfer that failed.
var failurePrefix = wire.CauseFailed.Error() + ": "

// Reason says why a transfer ended. Its text is sent to the peer. Other errors are not sent,
// because they may contain local paths.
type Reason string

func (r Reason) Error() string { return string(r) }

// After any reason but Interrupted, the file is not offered again.
const (
	Interrupted          Reason = "interrupted"
	Failed               Reason = "the transfer failed"
	DiskFull             Reason = "the disk is full"
	CancelledBySender    Reason = "cancelled by the sender"
	CancelledByRecipient Reason = "cancelled by the recipient"
	WrongHash            Reason = "the file does not match its hash"
)

// ReasonFor returns the Reason that is sent to the peer for an error.
func ReasonFor(err error) Reason {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return DiskFull
	}
	reason, _ := errors.AsType[Reason](err)
	return cmp.Or(reason, Failed)
}

// Leg is one attempt to move a file, or the rest of it.
type Leg struct {
	ctx  context.Context
	stop context.CancelCauseFunc
}

// New returns a leg that ends with ctx.
func New(ctx context.Context) *Leg {
	l := &Leg{}
	l.ctx, l.stop = context.WithCancelCause(ctx)
	return l
}

// Context ends with the leg.
func (l *Leg) Context() context.Context { return l.ctx }

// Stop ends the leg, with cause as its result.
func (l *Leg) Stop(cause error) { l.stop(cause) }

// Handle answers the requests in the leg's dialog.
func (l *Leg) Handle(req *sipua.Request) {
	switch req.Method() {
	case sip.BYE:
		_, reason, _ := strings.Cut(wire.ParseBye(req.Header("Reason")).Text, failurePrefix)
		l.stop(cmp.Or(Reason(reason), "the other side ended the transfer"))
		req.Respond(sip.StatusOK, sipua.Reply{})
		req.Within.Close()
	case sip.INVITE, sip.UPDATE:
		_ = req.Within.Confirm(req, sipua.Reply{}) // fails only if the peer has cancelled the request
	default:
		req.Refuse(sip.StatusMethodNotAllowed)
	}
}

// Send sends the file, and returns nil once the peer has answered the last chunk. open must
// return a reader of the file from an offset on, which stops when its context ends.
func (l *Leg) Send(dialog *sipua.Dialog, stream *media.Session, open func(context.Context, int64) io.Reader, progress func(int64)) error {
	return l.run(dialog, stream, func() error { return stream.SendFile(l.ctx, open(l.ctx, stream.File().Offset), progress) })
}

// Receive writes the incoming bytes to file. At the same time, keep reads the file from its
// start. It gets io.EOF only if the file is complete and has the offered hash. The sender is
// told of success only if keep returns nil.
func (l *Leg) Receive(dialog *sipua.Dialog, stream *media.Session, file *spool.File, keep func(io.Reader) error, progress func(int64)) error {
	keepDone, kept := make(chan struct{}), false
	go func() {
		defer close(keepDone)
		err := keep(checkingHash(file.Follow(l.ctx, 0), stream.File().Hashes))
		kept = err == nil
		if !kept {
			l.stop(err)
		}
	}()
	err := l.run(dialog, stream, func() error {
		last, err := stream.ReceiveFile(l.ctx, file, media.ReceiveOptions{Progress: func(offset int64) {
			file.Fill(offset)
			progress(offset)
		}})
		if err != nil {
			return err
		}
		<-keepDone
		if !kept {
			last.Respond(sip.StatusBadRequest, ReasonFor(context.Cause(l.ctx)).Error())
			return context.Cause(l.ctx)
		}
		last.Respond(sip.StatusOK, "OK")
		l.awaitBye()
		return nil
	})
	<-keepDone
	if kept {
		return nil
	}
	return err
}

// run connects the stream and calls transfer. It then ends the dialog and the stream,
// whatever the result.
func (l *Leg) run(dialog *sipua.Dialog, stream *media.Session, transfer func() error) error {
	defer stream.Close()
	defer context.AfterFunc(dialog.Context(), func() { l.stop(Interrupted) })()
	ctx, cancel := context.WithTimeout(l.ctx, bindTimeout)
	err := stream.Connect(ctx)
	cancel()
	if err == nil {
		err = transfer()
	} else {
		_ = stream.Close()
	}
	if err != nil {
		err = l.failureReason(err, stream.Err() != nil)
	}
	l.stop(err)
	Bye(dialog, err)
	return err
}

// failureReason returns why a transfer failed. It prefers the reason in the peer's BYE, and
// waits briefly for that, because the BYE may arrive after the media plane has ended.
func (l *Leg) failureReason(err error, mediaEnded bool) error {
	status, refused := errors.AsType[*media.StatusError](err)
	aborted := errors.Is(err, media.ErrAborted)
	if refused || aborted || mediaEnded {
		l.awaitBye()
	}
	switch {
	case l.ctx.Err() != nil:
		return context.Cause(l.ctx)
	case refused && status.Code == sip.StatusBadRequest && status.Text != "":
		return Reason(status.Text)
	case mediaEnded || refused || aborted: // no BYE came, so nothing shows that it was ended on purpose
		return Interrupted
	default:
		return err
	}
}

func (l *Leg) awaitBye() {
	select {
	case <-l.ctx.Done():
	case <-time.After(byeGrace):
	}
}

// Bye ends a dialog that is still up, and tells the peer the result (TS 24.282 §10.2.5).
func Bye(dialog *sipua.Dialog, result error) {
	bye := wire.Bye{Text: wire.CauseSucceeded.Error()}
	if result != nil {
		bye.Text = failurePrefix + string(ReasonFor(result))
	}
	if dialog.Context().Err() == nil {
		ctx, cancel := context.WithTimeout(dialog.Context(), byeGrace)
		defer cancel()
		_, _ = dialog.Bye(ctx, bye) // whatever the answer, the leg is over
	}
}
