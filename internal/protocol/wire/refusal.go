package wire

import (
	"fmt"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Status is the code of a SIP or MSRP response.
type Status int

// The statuses that the server sends or tells apart.
const (
	StatusOK                     Status = 200
	StatusAccepted               Status = 202
	StatusBadRequest             Status = 400
	StatusForbidden              Status = 403
	StatusNotFound               Status = 404
	StatusMethodNotAllowed       Status = 405
	StatusRequestTimeout         Status = 408
	StatusStaleETag              Status = 412
	StatusTemporarilyUnavailable Status = 480
	StatusNoSuchDialog           Status = 481
	StatusBusyHere               Status = 486
	StatusNotAcceptableHere      Status = 488
	StatusBadEvent               Status = 489
	StatusServerError            Status = 500
	StatusServiceUnavailable     Status = 503
	StatusDeclined               Status = 603
)

// Refusal is why a server turns a request down.
type Refusal struct {
	Status   Status
	Code     mcdata.WarningCode // may be zero
	Text     string             // the particulars, in plain words
	BadInput bool               // the user typed something wrong, such as criteria
	Retry    bool               // the cause will pass
	Outcome  *Outcome           // who could not be reached, if that is the cause
}

// Forbidden returns a refusal with the status 403. The code may be zero.
func Forbidden(code mcdata.WarningCode, format string, args ...any) *Refusal {
	return &Refusal{Status: StatusForbidden, Code: code, Text: fmt.Sprintf(format, args...)}
}

// BadRequest returns the refusal of something that cannot be read.
func BadRequest(cause error) *Refusal {
	return &Refusal{Status: StatusBadRequest, Text: cause.Error()}
}

// TryLater returns a refusal whose cause will pass.
func TryLater(text string) *Refusal {
	return &Refusal{Status: StatusServiceUnavailable, Retry: true, Text: text}
}

// UnknownGroup returns the refusal of a request for a group that does not exist, or not for its sender.
func UnknownGroup(id mcdata.GroupID) *Refusal {
	return Forbidden(mcdata.WarnUnknownGroup, "there is no live group %s for you; it may have ended, or you may be out of it", id)
}

// AdHocOff returns the refusal of a server whose operator has turned ad hoc groups off.
func AdHocOff() *Refusal {
	return Forbidden(mcdata.WarnAdHocUnsupported, "ad hoc groups are turned off on this server")
}

// ShuttingDown returns the refusal of a server that is stopping.
func ShuttingDown() *Refusal {
	return &Refusal{Status: StatusServiceUnavailable, Text: "the server is shutting down"}
}

// NotServed returns the refusal of a body that holds no request that its sender may make.
func NotServed() *Refusal {
	return Forbidden(mcdata.WarnBodyMissing, "this server serves ad hoc groups only, and no such request is in the body")
}

// OnlyBetweenServers returns the refusal of a client's request that only a partner's server may make.
func OnlyBetweenServers() *Refusal {
	return Forbidden(mcdata.WarnBadIndicators, "only a server may say that to a partner")
}

// MethodNotAllowed returns the refusal of a method that has no meaning where it was sent.
func MethodNotAllowed() *Refusal { return &Refusal{Status: StatusMethodNotAllowed} }

// Comment returns the refusal as the text of an MSRP response, which has no Warning header.
func (r *Refusal) Comment() string {
	if r.Code == 0 {
		return r.Text
	}
	return fmt.Sprintf("%d %s", r.Code, r.Text)
}

// Cause returns the cause that the text stands for, if it is one that has a meaning.
func (r *Refusal) Cause() Cause { return CauseOf(r.Text) }
