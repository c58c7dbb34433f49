package controlling

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// attempt is a request that may start a group. Before it can be decided it may have to
// wait: for its media plane to be set up, and for partners to name their users.
type attempt struct {
	req    *signalling.Request
	caller directory.Caller

	onAlertGroup bool                 // it opens a session on an alert's group, and so takes an ID that is in use
	group        mcdata.GroupID       // of the group that it starts, once that is chosen
	search       *interconnect.Search // nil unless partners have been asked
	cleanUp      []func()             // frees what was set up for it, without the lock
}

// awaitPartners is returned in place of a refusal by a step that has nobody to reach
// until the attempt's search is settled. The step then runs again from its start.
var awaitPartners = &wire.Refusal{}

// try runs the step that decides an attempt. The step answers the request, or returns a refusal.
func (f *Function) try(a *attempt, step func() *wire.Refusal) {
	a.caller = f.callerOf(a.req.From)
	refusal := f.checkStillWanted(a.req)
	if refusal == nil {
		refusal = step()
	}
	switch refusal {
	case nil:
	case awaitPartners:
		a.search.Then(func() { f.try(a, step) })
	default:
		f.abandon(a)
		a.req.Refuse(refusal)
	}
}

// checkStillWanted covers what may have changed while an attempt waited.
func (f *Function) checkStillWanted(req *signalling.Request) *wire.Refusal {
	switch {
	case f.Lock.Closing():
		return wire.ShuttingDown()
	case !req.From.ViaPartner && !f.Registrar.IsAuthorised(req.From):
		return registrar.NotAuthorised()
	default:
		return req.Admit()
	}
}

// abandon frees what was set up for an attempt that comes to nothing.
func (f *Function) abandon(a *attempt) {
	for _, free := range a.cleanUp {
		f.Lock.Outside(free)
	}
}

// mediaAnswer is our side of the media plane that an INVITE offers.
type mediaAnswer struct {
	stream  *media.Session
	sdp     []byte
	refusal *wire.Refusal // if the offer cannot be used
}

// answerMedia runs without the lock, as it may set up a data channel.
func (f *Function) answerMedia(a *attempt, offer []byte) mediaAnswer {
	stream, sdp, err := f.Edge.AnswerMedia(a.req.Link(), offer)
	if err != nil {
		return mediaAnswer{refusal: signalling.BadMedia(err)}
	}
	a.cleanUp = append(a.cleanUp, func() { _ = stream.Close() })
	return mediaAnswer{stream: stream, sdp: sdp}
}

// tryWithMedia is [Function.try] for an INVITE, once its offer has been answered outside the lock.
func (f *Function) tryWithMedia(a *attempt, offer []byte, step func(mediaAnswer) *wire.Refusal) {
	f.Lock.Outside(func() {
		answer := f.answerMedia(a, offer)
		f.Lock.Do(func() { f.try(a, func() *wire.Refusal { return step(answer) }) })
	})
}
