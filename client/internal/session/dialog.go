package session

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// handle takes the server's requests in the session's dialog.
func (s *Session) handle(req *sipua.Request) {
	switch req.Method() {
	case sip.BYE:
		s.takeLastNotices(req)
		s.end(endingOf(wire.ParseBye(req.Header("Reason"))))
		req.Respond(sip.StatusOK, sipua.Reply{})
		req.Within.Close()
	case sip.INVITE, sip.UPDATE, sip.INFO:
		rejection := s.takeUpdate(req)
		if rejection != nil {
			rejection.Answer(req)
			return
		}
		_ = req.Within.Confirm(req, sipua.Reply{}) // it fails only if the server has withdrawn the request
	default:
		req.Refuse(sip.StatusMethodNotAllowed)
	}
}

// takeLastNotices takes a message or an alert that comes in a BYE, as a BYE is never refused.
func (s *Session) takeLastNotices(req *sipua.Request) {
	body, err := req.Body()
	if err != nil {
		s.device.Warn("the BYE of %s held something that could not be read: %v", s.id(), err)
		return
	}
	for _, notice := range wire.DecodeNotices(body) {
		_ = s.takeNotice(notice) // the user is warned of a message that cannot be read
	}
}

func endingOf(bye wire.Bye) ending {
	if bye.Removed {
		return ending{reason: bye.Text, cause: bye.Cause(), resumes: bye.Cause() == wire.CauseLost}
	}
	return ending{reason: cmp.Or(bye.Text, "released by the server"), cause: bye.Cause(), released: true}
}

// takeUpdate takes a session refresh, or news of an alert or of the group's priority.
func (s *Session) takeUpdate(req *sipua.Request) *fault.Rejection {
	body, err := req.Body()
	if err != nil {
		s.device.Warn("a %s in %s could not be read: %v", req.Method(), s.id(), err)
		return fault.Malformed(err)
	}
	alert, hasAlert := wire.DecodeAlert(body)
	priority := body.Params().Priority()
	// An INFO has no other purpose than its body, while the other methods also refresh the session.
	unusableInfo := req.Method() == sip.INFO && len(req.RawBody().Data) > 0 && !hasAlert && priority == mcdata.Normal
	if body.Payload != nil || unusableInfo {
		return s.link.RejectUnusable(req, body)
	}
	s.mu.Lock()
	raised := priority > s.group.Priority
	s.group.Priority = max(s.group.Priority, priority)
	s.mu.Unlock()
	if raised {
		s.device.Warn("%s is now an %s group", s.id().Name(), priority)
	}
	if hasAlert {
		s.showAlert(alert)
	}
	return nil
}
