package server

import (
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

const statusFirstFailure, statusBadEvent = 300, 489

// refusal is why a request is turned down.
type refusal struct {
	status   int
	code     mcdata.WarningCode // may be zero
	text     string             // the particulars, in plain words
	badInput bool
	retry    bool // the cause will pass
	outcome  *wire.Outcome
}

func forbidden(code mcdata.WarningCode, format string, args ...any) *refusal {
	return &refusal{status: sip.StatusForbidden, code: code, text: fmt.Sprintf(format, args...)}
}

func badRequest(cause error) *refusal {
	return &refusal{status: sip.StatusBadRequest, text: cause.Error()}
}

func shuttingDown() *refusal {
	return &refusal{status: sip.StatusServiceUnavailable, text: "the server is shutting down"}
}

// ruled turns a group's refusal into ours. notAllowed is the one for a missing right.
func ruled(err error, notAllowed *refusal) *refusal {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, group.ErrNotAllowed):
		return notAllowed
	case errors.Is(err, group.ErrFull):
		return forbidden(mcdata.WarnTooManyParticipants, "the group would have more participants than this server allows")
	case errors.Is(err, group.ErrNotMember):
		return forbidden(mcdata.WarnParticipateNotAllowed, "you are not a participant of that group")
	case errors.Is(err, group.ErrEnded):
		return forbidden(mcdata.WarnUnknownGroup, "%v", err)
	default:
		return forbidden(0, "%v", err)
	}
}

func (r *refusal) reply(to *device) sipua.Reply {
	reply := sipua.Reply{Headers: []sip.Header{sipua.Explain(r.text)}}
	if r.code != 0 {
		reply.Headers[0] = sipua.Warn(r.code)
	}
	if r.retry {
		reply.Headers = append(reply.Headers, sip.NewHeader("Retry-After", "2"))
	}
	if to.extended() && r.text != "" {
		reply.Body.Extension = &wire.Extension{Fault: &wire.Fault{Text: r.text, BadInput: r.badInput}, Outcome: r.outcome}
	}
	return reply
}

// comment returns the refusal as the text of an MSRP response, which has no Warning.
func (r *refusal) comment() string {
	if r.code == 0 {
		return r.text
	}
	return fmt.Sprintf("%d %s", r.code, r.text)
}
