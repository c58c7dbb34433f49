package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/emiago/sipgo/sip"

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
	client  *Client
	link    *link
	dialog  *sipua.Dialog
	leg     *fileleg.Leg
	sdp     []byte
	file    *media.File
	message mcdata.Message
	keys    envelope
	answer  chan error // the user's: nil, or errDeclined
}

// fileOffered takes the INVITE of a file distribution (TS 23.282 §7.17.5.3).
func (c *Client) fileOffered(l *link, req *sipua.Request, body wire.Body) {
	o := &offer{client: c, link: l, sdp: body.SDP, leg: fileleg.New(context.Background()), answer: make(chan error, 1)}
	if err := o.read(body); err != nil {
		c.warn("a file from %s (priority %s) was turned down: %v", o.message.From, o.message.Priority, err)
		req.Refuse(sip.StatusNotAcceptableHere, sipua.Explain(err.Error()))
		return
	}
	if o.dialog = req.Dialog(l.contactFor(wire.ServiceFD), o.leg.Handle); o.dialog != nil {
		c.tasks.Go(o.serve)
	}
}

func (o *offer) read(body wire.Body) (err error) {
	env := o.client.asStrictAsItsGroup(envelopeOf(body.Params()))
	m := &o.message
	*m = mcdata.Message{Group: env.group, From: cmp.Or(env.from, unknownSender), Alias: env.alias, Priority: env.priority, Encrypted: env.encrypted}
	signalling, err := wire.DecodeFileSignalling(body.Signalling)
	if err != nil {
		return err
	}
	if o.file, err = fileleg.ReadOffer(body.SDP); err != nil {
		return err
	}
	signalling.Fill(m)
	m.File = &mcdata.File{Name: o.file.Name, Size: o.file.Size, Mandatory: signalling.Mandatory}
	if body.Location != nil {
		m.Location = &body.Location.Location
	}
	if m.Encrypted {
		m.File.Size = sealsize.Opened(o.file.Size)
	}
	if o.client.config.DownloadDir == "" {
		return errors.New("this device takes no files")
	}
	o.keys, err = o.client.keysOfFile(env, body)
	return err
}

// serve sees an offer through to its end.
func (o *offer) serve() {
	c, id := o.client, o.message.ID
	<-o.link.ready
	ctx, finish := c.beginTransfer(c.tasks.Context(), id)
	defer finish()
	defer context.AfterFunc(ctx, func() { o.leg.Stop(whyStopped(ctx)) })()
	defer o.leg.Stop(nil)

	entry, _, err := c.journal.Add(journal.Entry{Message: o.message})
	if errors.Is(err, journal.ErrConflict) || err == nil && entry.Message.File == nil {
		o.refuse(sip.StatusForbidden, journal.ErrConflict.Error())
		return
	}
	if err == nil && entry.Message.File.Path != "" {
		o.refuse(sip.StatusTemporarilyUnavailable, wire.ReasonSucceeded)
		c.confirmDownload(o.message)
		return
	}
	held, begun := o.held()
	if o.file.Offset > held {
		o.refuse(sip.StatusNotAcceptableHere, "this device lacks the start of the file")
		return
	}
	asks := c.config.ManualDownload && !o.message.File.Mandatory && !begun
	o.announce(asks)
	if err = o.admit(asks); err == nil {
		err = o.download()
	}
	if err != nil {
		o.failed(err)
	}
}

func whyStopped(ctx context.Context) fileleg.Reason {
	if errors.Is(context.Cause(ctx), errCancelled) {
		return fileleg.CancelledByRecipient
	}
	return fileleg.Interrupted
}

func (o *offer) refuse(status int, text string) {
	o.dialog.Decline(status, sipua.Reply{Headers: []sip.Header{sipua.Explain(text)}})
}

// announce tells of a file once, but of each offer that needs an answer.
func (o *offer) announce(asks bool) {
	c := o.client
	c.mu.Lock()
	unseen := c.shown.put(o.message.ID, struct{}{})
	if asks {
		c.offers = append(c.offers, o)
	}
	c.mu.Unlock()
	if unseen || asks {
		c.emit(FileOffered{Message: o.message, Waiting: asks})
	}
}

// admit waits for the user's answer if it must. After an error the INVITE has been refused.
func (o *offer) admit(asks bool) (err error) {
	if limit := o.link.maxFileSize(); o.message.File.Size > limit {
		err = fileleg.Reason(fmt.Sprintf("the file is larger than the limit of %d bytes", limit))
	}
	if asks {
		if err == nil {
			err = o.ring()
		}
		o.client.takeOffer(o.message.ID)
	}
	if errors.Is(err, errDeclined) {
		o.dialog.Decline(sip.StatusTemporarilyUnavailable, sipua.Reply{Headers: []sip.Header{sipua.Warn(mcdata.WarnDeclined)}})
	} else if err != nil {
		o.refuse(sip.StatusTemporarilyUnavailable, fileleg.ReasonFor(err).Error())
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
		return o.withdrawn()
	}
}

func (o *offer) withdrawn() fileleg.Reason {
	if o.link.flow.Context().Err() != nil {
		return fileleg.Interrupted
	}
	return "the offer was withdrawn"
}

// failed keeps what has come only if the server will offer the rest.
func (o *offer) failed(cause error) {
	resumes := errors.Is(cause, fileleg.Interrupted) && o.link.extended()
	if !resumes {
		_ = os.Remove(o.partPath()) // or else it is swept later
	}
	// A journal that fails has lost only the reason: the file shows as not received.
	_, _ = o.client.journal.Update(o.message.ID, func(entry *journal.Entry) { entry.Failure = cause.Error() })
	o.client.emit(FileFailed{Message: o.message, Reason: cause.Error(), Resumes: resumes})
}

func (c *Client) takeOffer(id mcdata.MessageID) *offer {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.offers, func(o *offer) bool { return o.message.ID == id })
	if i < 0 {
		return nil
	}
	o := c.offers[i]
	c.offers = slices.Delete(c.offers, i, i+1)
	return o
}

// Offers returns the files that wait for [Client.AcceptFile] or [Client.DeclineFile], oldest first.
func (c *Client) Offers() (offers []mcdata.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, o := range c.offers {
		offers = append(offers, o.message)
	}
	return offers
}

// AcceptFile starts a download, which ends with a [FileReceived] or a [FileFailed].
func (c *Client) AcceptFile(id mcdata.MessageID) error { return c.answerOffer(id, nil) }

// DeclineFile turns an offer down, and its sender is told.
func (c *Client) DeclineFile(id mcdata.MessageID) error { return c.answerOffer(id, errDeclined) }

func (c *Client) answerOffer(id mcdata.MessageID, answer error) error {
	o := c.takeOffer(id)
	if o == nil {
		return invalid("the file %s is not waiting for an answer; it may have been answered or withdrawn", id)
	}
	o.answer <- answer
	return nil
}
