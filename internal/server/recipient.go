package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// maxFruitless bounds the offers in a row that bring a connected device no further.
const maxFruitless = 5

// recipient is a user who is yet to have a file. Each of their devices is offered
// it, and after a break the rest of it.
type recipient struct {
	*distribution
	account *account
	settle  func(error) // for the report; nil once a device has accepted

	downloads []*download
	answered  atomic.Int64 // how far the download that moved last has come
	fruitless int
}

// download is one offer to one device.
type download struct {
	*fileleg.Leg
	device  *device
	offset  int64
	ringing bool
}

var errNoStart = errors.New("the device lacks the start of the file")

func (r *recipient) isRinging() bool {
	return slices.ContainsFunc(r.downloads, func(d *download) bool { return d.ringing })
}

func (r *recipient) offer(to *device, offset int64) {
	busy := slices.ContainsFunc(r.downloads, func(d *download) bool { return d.device == to })
	if busy || r.recipients[r.account.ID] != r || !to.reachable() {
		return
	}
	d := &download{Leg: fileleg.New(r.ctx), device: to, offset: offset}
	r.downloads = append(r.downloads, d)
	transport := r.server.mediaTransport(to)
	r.run(func() error { return r.send(d, transport) }, func(err error) { r.ended(d, err) })
}

func (r *recipient) offerAll() {
	for _, d := range r.account.reachable() {
		r.offer(d, 0)
	}
}

// resume offers a device what the user still lacks.
func (r *recipient) resume(to *device) { r.offer(to, r.held()) }

// held returns how much of the file the user has.
func (r *recipient) held() int64 {
	if r.account.partner != nil {
		return fileleg.Bridged(r.answered.Load())
	}
	return r.answered.Load()
}

func (r *recipient) send(d *download, transport mcdata.Transport) error {
	options := mediaOptions(d.device.flow, media.SendOnly)
	options.File = fileleg.Rest(r.file, d.offset)
	stream, offer, err := r.server.media.Offer(transport, options)
	if err != nil {
		return err
	}
	defer stream.Close()
	dialog, res, err := r.invite(d, offer)
	if dialog == nil {
		return whyNotTaken(d, res, err)
	}
	answer, err := res.Body()
	if err == nil {
		err = stream.SetAnswer(answer.SDP)
	}
	if err != nil {
		if fileleg.Bye(dialog, fileleg.Interrupted); errors.Is(err, media.ErrRangeRefused) {
			return errNoStart
		}
		return fileleg.Reason(err.Error())
	}
	r.server.locked(func() {
		d.ringing = false
		r.taken()
	})
	return d.Send(dialog, stream, r.spool.Follow, r.answered.Store)
}

func (r *recipient) invite(d *download, offer []byte) (*sipua.Dialog, *sipua.Response, error) {
	s, body := r.server, r.invitation
	s.locked(func() { body = r.key.into(body, r.account.ID) })
	body.SDP = offer
	return d.device.flow.Invite(d.Context(), sipua.Invitation{
		Outgoing: s.inviting(d.device, wire.ServiceFD, r.contact, body), SDP: offer, Handler: d.Handle,
		Progress: func(res *sipua.Response) { s.locked(func() { d.ringing = res.Status == sip.StatusRinging }) },
	})
}

// whyNotTaken returns nil for a device that has the file already.
func whyNotTaken(d *download, res *sipua.Response, err error) error {
	if cause := context.Cause(d.Context()); cause != nil || err != nil {
		return cmp.Or[error](cause, fileleg.Interrupted)
	}
	switch _, text := res.Warning(); {
	case text == wire.ReasonSucceeded:
		return nil
	case text == string(fileleg.Interrupted):
		return fileleg.Interrupted
	case text == reasonOffline:
		return away
	case d.offset > 0 && res.Status == sip.StatusNotAcceptableHere:
		return errNoStart
	}
	_, reason := whyNotJoined(res, nil)
	return fileleg.Reason(reason)
}

func (r *recipient) taken() {
	if r.settle != nil {
		r.settle(nil)
		r.settle = nil
	}
}

func (r *recipient) ended(d *download, err error) {
	d.Stop(err)
	r.downloads = slices.DeleteFunc(r.downloads, func(other *download) bool { return other == d })
	switch {
	case r.recipients[r.account.ID] != r:
	case err == nil:
		r.taken()
		delete(r.recipients, r.account.ID)
		for _, other := range r.downloads {
			if other.ringing {
				other.Stop(fileleg.Reason("downloaded on another device"))
			}
		}
	case errors.Is(err, away) && r.settle == nil: // their server asks for the rest when they are back
	case errors.Is(err, errNoStart):
		r.offer(d.device, 0)
	case errors.Is(err, fileleg.Interrupted):
		r.retry(d)
	case len(r.downloads) == 0 || errors.Is(err, declinedByUser) && r.settle != nil:
		r.giveUp(fileleg.ReasonFor(err))
	}
}

const declinedByUser, away fileleg.Reason = reasonDeclined, reasonOffline

// retry goes on over a device that is still connected. One that is not is offered
// the rest when it comes back.
func (r *recipient) retry(d *download) {
	if r.fruitless++; r.held() > d.offset {
		r.fruitless = 0
	}
	if r.fruitless > maxFruitless && len(r.downloads) == 0 && d.device.flow.Context().Err() == nil {
		r.giveUp("the transfer keeps breaking")
		return
	}
	r.server.after(time.Duration(r.fruitless)*time.Second, func() {
		if d.device.flow.Context().Err() == nil {
			r.resume(d.device)
		}
	})
}

// giveUp tells the sender that this user will not have the file.
func (r *recipient) giveUp(reason fileleg.Reason) {
	delete(r.recipients, r.account.ID)
	for _, d := range r.downloads {
		d.Stop(reason)
	}
	if r.settle != nil {
		r.settle(reason)
	} else {
		r.report.lose(r.account.ID, reason)
	}
	r.settle = nil
	r.tidy()
}
