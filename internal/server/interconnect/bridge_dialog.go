package interconnect

import (
	"context"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
)

// byeGrace is how long a bridge whose media plane has ended waits for a BYE that says why.
const byeGrace = 2 * time.Second

// handler takes one side's requests in its dialog. A BYE and a modification cross the bridge, and a refresh does not.
func (b *bridge) handler(from, to *side) signalling.Handler {
	lock := b.partner.Lock
	return func(req *signalling.Request) {
		asked, refusal := req.Decode()
		head := req.Head()
		if head.Method == wire.MethodBye { // it crosses even if its body cannot be read
			if head.Bye.Cause() != wire.CauseRelease {
				lock.Do(func() { b.partner.bridges.remove(b) })
			}
			lock.Go(func() { b.relayBye(req, from, to) })
			return
		}
		update, _ := asked.(wire.UpdateSession)
		if refusal == nil && b.service == wire.ServiceSDS {
			lock.Do(func() { refusal = update.CheckPriority(b.priority) })
		}
		switch {
		case refusal != nil:
			req.Reply(signalling.Failure(refusal))
		case from == &b.local && (update.HasList() || update.Criteria != ""):
			lock.Go(func() { b.relayModification(req, from, to) })
		default:
			req.Confirm(wire.Body{})
		}
	}
}

// relay sends a request on in the other dialog. It returns nil if no answer came.
func (b *bridge) relay(req *signalling.Request, from, to *side) *signalling.Response {
	lock := b.partner.Lock
	<-b.ready
	if !to.dialog.IsUp() {
		return nil
	}
	var body wire.Body
	if from == &b.local {
		lock.Do(func() { body = b.fromDevice(req.Body) })
	}
	ctx, cancel := context.WithTimeout(lock.Context(), forwardTimeout)
	defer cancel()
	return to.dialog.Relay(ctx, req, body)
}

func (b *bridge) relayModification(req *signalling.Request, from, to *side) {
	reply := b.passBackLocking(b.relay(req, from, to), from)
	if reply.Status == wire.StatusOK {
		req.Confirm(reply.Body)
	} else {
		req.Reply(reply)
	}
}

func (b *bridge) relayBye(req *signalling.Request, from, to *side) {
	res := b.relay(req, from, to)
	reply := b.passBackLocking(res, from)
	releases := from == &b.local && req.Head().Bye.Cause() == wire.CauseRelease
	if releases && (res == nil || res.Status() == wire.StatusForbidden) {
		reply.Status = wire.StatusForbidden // the group goes on, with our user in it
		req.Reply(reply)
		return
	}
	if res == nil { // anyone may leave, whether or not the other side hears of it
		reply = signalling.Reply{Status: wire.StatusOK}
	}
	req.Reply(reply)
	if to.dialog != nil {
		to.dialog.Close()
	}
	req.CloseDialog()
}

func (b *bridge) awaitBye() {
	select {
	case <-b.ctx.Done():
	case <-time.After(byeGrace):
	}
}

// hangUp tells each side that is still there that the other is lost, so that it resumes.
func (b *bridge) hangUp() {
	b.sendBye(b.local.dialog, wire.Bye{Text: wire.CauseLost.Error(), Removed: true})
	b.sendBye(b.remote.dialog, wire.Bye{Text: wire.CauseFailed.Error()})
}

func (b *bridge) sendBye(dialog *signalling.Dialog, bye wire.Bye) {
	switch {
	case !dialog.IsUp():
	case b.service == wire.ServiceFD:
		dialog.InterruptFile()
	default:
		ctx, cancel := context.WithTimeout(dialog.Context(), byeGrace)
		defer cancel()
		dialog.Bye(ctx, bye)
	}
}
