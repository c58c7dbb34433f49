package controlling

import (
	"cmp"
	"sync/atomic"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// dialogHandler takes the requests in a leg's dialog. The leg clears the pointer when it has ended:
// SIP transactions hold on to an ended dialog for 32 s, and would keep the whole group in memory with it.
type dialogHandler struct{ leg atomic.Pointer[leg] }

func (h *dialogHandler) handle(req *signalling.Request) {
	l := h.leg.Load()
	if l == nil {
		req.Reply(signalling.Reply{Status: wire.StatusNoSuchDialog})
		return
	}
	asked, refusal := req.Decode()
	l.session.Lock.Do(func() {
		l.session.table.noteClaim(l.device.User, req.Body)
		req.From = l.sender()
		switch asked := asked.(type) {
		case wire.Leave:
			refusal = l.leave(req, asked)
		case wire.UpdateSession:
			refusal = l.update(req, asked)
		}
		req.Refuse(refusal)
	})
}

// leave takes a BYE. With the standard's reason for it, that releases the group for everyone.
func (l *leg) leave(req *signalling.Request, asked wire.Leave) *wire.Refusal {
	s, cause := l.session, asked.Bye.Cause()
	if cause == wire.CauseRelease && !l.closing {
		if refusal := s.release(req.From); refusal != nil {
			return refusal
		}
	}
	s.confirm(func() { req.OK(s.repeatAlias(req.From.User, asked.Alias)) })
	req.CloseDialog()
	s.apply()
	if cause == wire.CauseFailed { // it is not the user's wish, so they may be invited back
		l.depart(mcdata.Unreached, wire.CauseLost.Error())
	} else {
		l.depart(mcdata.Left, cmp.Or(asked.Bye.Text, "left"))
	}
	return nil
}

// update takes a modification (TS 24.282 §24.2.6), or else a session refresh.
func (l *leg) update(req *signalling.Request, asked wire.UpdateSession) *wire.Refusal {
	s := l.session
	if refusal := asked.CheckPriority(s.priority); refusal != nil {
		return refusal
	}
	hasNewCriteria := asked.Criteria != "" && asked.Criteria != textOf(s.criteria)
	if !asked.HasList() && !hasNewCriteria {
		req.Confirm(wire.Body{})
		return nil
	}
	answer, refusal := s.modify(req.From, asked.Modification)
	if refusal == nil {
		s.confirm(func() { req.Confirm(answer) })
	}
	return refusal
}
