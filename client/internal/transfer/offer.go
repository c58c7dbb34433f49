package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

var errDeclined = errors.New("declined")

// offer is one INVITE that brings a file, or after a break the rest of it.
type offer struct {
	manager *Manager
	link    *link.Link
	dialog  *sipua.Dialog
	leg     *fileleg.Leg
	sdp     []byte
	file    *media.File
	message mcdata.Message
	opener  keys.Opener
	answer  chan error // the user's: nil, or errDeclined
}

// TakeOffer takes the INVITE of a file distribution (TS 23.282 §7.17.5.3).
func (m *Manager) TakeOffer(l *link.Link, req *sipua.Request, body wire.Body) {
	o := &offer{manager: m, link: l, sdp: body.SDP, leg: fileleg.New(context.Background()), answer: make(chan error, 1)}
	if err := o.read(body); err != nil {
		m.device.Warn("a file from %s (priority %s) was turned down: %v", o.message.From, o.message.Priority, err)
		req.Refuse(sip.StatusNotAcceptableHere, sipua.Explain(err.Error()))
		return
	}
	o.dialog = req.Dialog(l.Contact(wire.ServiceFD), o.leg.Handle)
	if o.dialog != nil {
		m.device.Tasks.Go(o.serve)
	}
}

func (o *offer) read(body wire.Body) error {
	info, m := body.Params(), &o.message
	*m = mcdata.Message{
		Group: info.CallingGroup, From: cmp.Or(info.CallingUser, wire.Anonymous), Alias: info.Alias,
		Priority: info.Priority(), Location: body.Position(),
	}
	signalling, err := wire.DecodeFileSignalling(body.Signalling)
	if err != nil {
		return err
	}
	if o.file, err = fileleg.ReadOffer(body.SDP); err != nil {
		return err
	}
	if o.manager.DownloadDir == "" {
		return errors.New("this device takes no files")
	}
	if o.opener, err = o.manager.Keys.OpenerForFile(body); err != nil {
		return err
	}
	signalling.Fill(m)
	m.Encrypted, m.File = o.opener.Encrypted(), &mcdata.File{Name: o.file.Name, Size: o.file.Size, Mandatory: signalling.Mandatory}
	if m.Encrypted {
		m.File.Size = sealsize.Opened(o.file.Size)
	}
	return nil
}

// serve sees an offer through to its end.
func (o *offer) serve() {
	m := o.manager
	o.link.AwaitSignOn()
	ctx, finish := m.begin(m.device.Tasks.Context(), o.message.ID)
	defer finish()
	defer context.AfterFunc(ctx, func() { o.leg.Stop(whyStopped(ctx)) })()
	defer o.leg.Stop(nil)

	needsAnswer, status, err := o.storeAndAnnounce()
	if err != nil {
		o.refuse(status, err)
		if errors.Is(err, wire.CauseSucceeded) {
			m.Inbox.Receipts.ConfirmDownload(o.message)
		}
		return
	}
	err = o.admit(needsAnswer)
	if err == nil {
		err = o.download()
	}
	if err != nil {
		o.noteFailure(err)
	}
}

func whyStopped(ctx context.Context) fileleg.Reason {
	if errors.Is(context.Cause(ctx), errCancelled) {
		return fileleg.CancelledByRecipient
	}
	return fileleg.Interrupted
}

func (o *offer) refuse(status int, reason error) {
	o.dialog.Decline(status, sipua.Reply{Headers: []sip.Header{sipua.Explain(reason.Error())}})
}

// storeAndAnnounce tells the user of a file once, and again with each offer that needs an answer.
// An error is the reason to refuse the offer, with that status.
func (o *offer) storeAndAnnounce() (needsAnswer bool, status int, refusal error) {
	m, d := o.manager, o.manager.device
	d.Log.Lock()
	defer d.Log.Unlock()
	entry, _, err := d.Journal.Add(journal.Entry{Message: o.message})
	held, begun := o.partSize()
	switch {
	case errors.Is(err, journal.ErrConflict) || err == nil && entry.Message.File == nil:
		return false, sip.StatusForbidden, journal.ErrConflict
	case err == nil && entry.Message.File.Path != "": // this profile has the file already
		return false, sip.StatusTemporarilyUnavailable, wire.CauseSucceeded
	case o.file.Offset > held:
		return false, sip.StatusNotAcceptableHere, errors.New("this device lacks the start of the file")
	}
	needsAnswer = m.ManualDownload && !o.message.File.Mandatory && !begun
	if needsAnswer {
		m.mu.Lock()
		m.offers = append(m.offers, o)
		m.mu.Unlock()
	}
	offered := journal.Event{Kind: journal.FileOffered, Message: o.message, Waiting: needsAnswer}
	first := m.Inbox.MarkShown(o.message.ID)
	if first && entry.Seq > d.StartSeq && !entry.Outgoing { // a repeated offer has no number
		offered.Seq, offered.Stored = entry.Seq, entry.Stored
	}
	if first || needsAnswer {
		d.Log.Show(offered)
	}
	return needsAnswer, 0, nil
}

// admit checks the size, and waits for the user's answer if it must. After an error the INVITE has been refused.
func (o *offer) admit(needsAnswer bool) (err error) {
	if limit := maxFileSize(o.link); o.message.File.Size > limit {
		err = fileleg.Reason(fmt.Sprintf("the file is larger than the limit of %d bytes", limit))
	}
	if needsAnswer {
		if err == nil {
			err = o.ring()
		}
		o.manager.removeOffer(o.message.ID)
	}
	if errors.Is(err, errDeclined) {
		o.dialog.Decline(sip.StatusTemporarilyUnavailable, sipua.Reply{Headers: []sip.Header{sipua.Warn(mcdata.WarnDeclined)}})
	} else if err != nil {
		o.refuse(sip.StatusTemporarilyUnavailable, fileleg.ReasonFor(err))
	}
	return err
}

func (o *offer) ring() error {
	o.dialog.Progress(sip.StatusRinging, sipua.Reply{})
	select {
	case answer := <-o.answer:
		return answer
	case <-o.leg.Context().Done():
		return context.Cause(o.leg.Context())
	case <-o.dialog.Context().Done():
		return o.whyWithdrawn()
	}
}

func (o *offer) whyWithdrawn() fileleg.Reason {
	if o.link.Context().Err() != nil {
		return fileleg.Interrupted
	}
	return "the offer was withdrawn"
}

// noteFailure keeps what has come of the file only if the server will offer the rest.
func (o *offer) noteFailure(cause error) {
	resumes := errors.Is(cause, fileleg.Interrupted) && o.link.Extended()
	if !resumes {
		_ = os.Remove(o.partPath()) // if this fails, it is swept later
	}
	// If this fails, only the reason is lost: the file still shows as not received.
	_, _ = o.manager.device.Journal.Update(o.message.ID, func(entry *journal.Entry) { entry.Failure = cause.Error() })
	o.manager.Observer.FileFailed(o.message, cause.Error(), resumes)
}

// removeOffer takes an offer off the list of those that wait, and returns it or nil.
func (m *Manager) removeOffer(id mcdata.MessageID) *offer {
	m.mu.Lock()
	defer m.mu.Unlock()
	i := slices.IndexFunc(m.offers, func(o *offer) bool { return o.message.ID == id })
	if i < 0 {
		return nil
	}
	o := m.offers[i]
	m.offers = slices.Delete(m.offers, i, i+1)
	return o
}

// Offers returns the files that wait for the user's answer, oldest first.
func (m *Manager) Offers() (offers []mcdata.Message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, o := range m.offers {
		offers = append(offers, o.message)
	}
	return offers
}

// Accept starts the download of a file that waits.
func (m *Manager) Accept(id mcdata.MessageID) error { return m.answer(id, nil) }

// Decline turns down a file that waits.
func (m *Manager) Decline(id mcdata.MessageID) error { return m.answer(id, errDeclined) }

func (m *Manager) answer(id mcdata.MessageID, answer error) error {
	o := m.removeOffer(id)
	if o == nil {
		return fault.Invalid("the file %s is not waiting for an answer; it may have been answered or withdrawn", id)
	}
	o.answer <- answer
	return nil
}
