package controlling

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// maxFruitless bounds the offers in a row that bring a connected device no further.
const maxFruitless = 5

var errNoStart = errors.New("the device lacks the start of the file")

// recipient is a user who is yet to have a file. Each of their devices is offered it, and after a break the rest of it.
type recipient struct {
	distribution *distribution
	user         mcdata.UserID
	report       func(error) // takes the result of the offer; nil once a device has accepted

	downloads []*download
	confirmed atomic.Int64 // how far the download that moved last has come
	fruitless int
}

// download is one offer to one device.
type download struct {
	leg     *fileleg.Leg
	device  signalling.Device
	offset  int64
	ringing bool
}

// isWanted reports that the user has neither got the file nor been given up on.
func (r *recipient) isWanted() bool { return r.distribution.recipients[r.user] == r }

func (r *recipient) offerToAll() {
	for _, d := range r.distribution.Delivery.Reachable(r.user) {
		r.offer(d, 0)
	}
}

func (r *recipient) offerRest(to signalling.Device) { r.offer(to, r.heldBy(to)) }

// heldBy returns how much of the file the user is sure to have.
func (r *recipient) heldBy(d signalling.Device) int64 {
	if d.ViaPartner { // their server confirms chunks before they have them
		return fileleg.Bridged(r.confirmed.Load())
	}
	return r.confirmed.Load()
}

func (r *recipient) offer(to signalling.Device, offset int64) {
	d := r.distribution
	busy := slices.ContainsFunc(r.downloads, func(other *download) bool { return other.device.ID() == to.ID() })
	if busy || !r.isWanted() || !d.Delivery.IsReachable(to) {
		return
	}
	offer := &download{leg: fileleg.New(d.ctx), device: to, offset: offset}
	r.downloads = append(r.downloads, offer)
	body := d.key.addTo(d.invitation, r.user)
	d.transfer(func() error { return r.send(offer, body) }, func(err error) { r.ended(offer, err) })
}

// send runs without the lock. It invites the device, and sends it the file.
func (r *recipient) send(offer *download, body wire.Body) error {
	d := r.distribution
	stream, sdp, err := d.Edge.OfferMedia(offer.device, media.SendOnly, fileleg.Rest(d.file, offer.offset))
	if err != nil {
		return err
	}
	defer stream.Close()
	body.SDP = sdp
	dialog, res, err := d.Edge.Invite(offer.leg.Context(), offer.device, signalling.Invitation{
		Service: wire.ServiceFD, Contact: d.contact, Body: body, FileLeg: offer.leg,
		Progress: func(res *signalling.Response) { d.Lock.Do(func() { offer.ringing = res.IsRinging() }) },
	})
	if dialog == nil {
		return offer.whyNotTaken(res, err)
	}
	answer, err := res.Body()
	if err == nil {
		err = stream.SetAnswer(answer.SDP)
	}
	if err != nil {
		dialog.InterruptFile()
		if errors.Is(err, media.ErrRangeRefused) {
			return errNoStart
		}
		return fileleg.Reason(err.Error())
	}
	d.Lock.Do(func() {
		offer.ringing = false
		r.noteAccepted()
	})
	return dialog.SendFile(offer.leg, stream, d.spool, r.confirmed.Store)
}

// Two of the reasons for which a device does not take an offer.
var (
	declinedByUser = fileleg.Reason(wire.CauseDeclined.Error())
	guestOffline   = fileleg.Reason(wire.CauseOffline.Error())
)

// whyNotTaken returns nil for a device that has the file already.
func (offer *download) whyNotTaken(res *signalling.Response, err error) error {
	stopped := context.Cause(offer.leg.Context())
	if stopped != nil {
		return stopped
	}
	if err != nil {
		return fileleg.Interrupted
	}
	switch cause := wire.CauseOf(res.Text()); {
	case cause == wire.CauseSucceeded:
		return nil
	case cause == wire.CauseInterrupted:
		return fileleg.Interrupted
	case cause == wire.CauseOffline:
		return guestOffline
	case offer.offset > 0 && res.Status() == wire.StatusNotAcceptableHere:
		return errNoStart
	default:
		_, reason := whyNotJoined(res, nil)
		return fileleg.Reason(reason)
	}
}

func (r *recipient) hasAccepted() bool { return r.report == nil }

func (r *recipient) noteAccepted() {
	if !r.hasAccepted() {
		r.report(nil)
		r.report = nil
	}
}

// ended takes the result of one download.
func (r *recipient) ended(offer *download, err error) {
	offer.leg.Stop(err)
	r.downloads = slices.DeleteFunc(r.downloads, func(other *download) bool { return other == offer })
	switch {
	case !r.isWanted():
	case err == nil:
		r.finish()
	case errors.Is(err, guestOffline) && r.hasAccepted(): // their server asks for the rest when they are back
	case errors.Is(err, errNoStart):
		r.offer(offer.device, 0)
	case errors.Is(err, fileleg.Interrupted):
		r.retry(offer)
	case len(r.downloads) == 0 || errors.Is(err, declinedByUser) && !r.hasAccepted():
		r.giveUp(fileleg.ReasonFor(err))
	}
}

// finish follows the first complete download. Other devices that are downloading go on, but none is asked any longer.
func (r *recipient) finish() {
	r.noteAccepted()
	r.distribution.report.Settle(r.user)
	delete(r.distribution.recipients, r.user)
	for _, other := range r.downloads {
		if other.ringing {
			other.leg.Stop(fileleg.Reason("downloaded on another device"))
		}
	}
}

// retry goes on over a device that is still connected. One that is not is offered the rest when it comes back.
func (r *recipient) retry(broken *download) {
	device := broken.device
	r.fruitless++
	if r.heldBy(device) > broken.offset {
		r.fruitless = 0
	}
	if r.fruitless > maxFruitless && len(r.downloads) == 0 && device.Link.IsUp() {
		r.giveUp("the transfer keeps breaking")
		return
	}
	r.distribution.Lock.After(time.Duration(r.fruitless)*time.Second, func() {
		if device.Link.IsUp() {
			r.offerRest(device)
		}
	})
}

// giveUp ends the user's downloads, and tells the sender that they will not have the file.
func (r *recipient) giveUp(reason fileleg.Reason) {
	d := r.distribution
	delete(d.recipients, r.user)
	for _, offer := range r.downloads {
		offer.leg.Stop(reason)
	}
	if r.hasAccepted() {
		d.report.Retract(r.user, reason)
	} else {
		r.report(reason)
		r.report = nil
	}
	d.closeIfDone()
}
