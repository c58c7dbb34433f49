package fault

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Refusal is a server's answer that it will not do something.
type Refusal struct {
	Status     int                // of SIP or MSRP
	Code       mcdata.WarningCode // zero if the server gave none
	Text       string             // the cause, in plain words
	Outcome    *wire.Outcome      // whom it concerns, if the server says
	RetryAfter time.Duration

	BadInput      bool // the user typed something wrong, such as criteria
	NotAuthorised bool // it answers the service authorisation
	WrongPassword bool
	NoWarning     bool // our server always gives a Warning header, so this may come from a SIP core
}

func (r *Refusal) Error() string {
	if r.Code == 0 {
		return r.Text
	}
	return fmt.Sprintf("%s (code %d)", r.Text, r.Code)
}

// Is matches the kinds of failure that apply.
func (r *Refusal) Is(target error) bool {
	return target == ErrInvalid && r.BadInput ||
		target == ErrNotAuthorised && r.NotAuthorised ||
		target == ErrUnanswered && r.Status == sip.StatusTemporarilyUnavailable ||
		target == ErrUnreachable && slices.Contains([]int{sip.StatusRequestTimeout, sip.StatusServiceUnavailable, sip.StatusGatewayTimeout}, r.Status)
}

// ConcernsLink reports a refusal that is about the connection or the server's health,
// and so says nothing about what was asked.
func (r *Refusal) ConcernsLink() bool {
	return r.Is(ErrUnreachable) || r.RetryAfter > 0 || r.WrongPassword ||
		slices.Contains([]int{sip.StatusUnauthorized, sip.StatusProxyAuthRequired, sip.StatusInternalServerError}, r.Status)
}

// HasKnownCode reports whether the client has its own words for the refusal's code.
func (r *Refusal) HasKnownCode() bool { return plainWords[r.Code] != "" }

// plainWords says what the standard's terse warnings mean.
var plainWords = map[mcdata.WarningCode]string{
	mcdata.WarnAuthorisationFailed:   "the server does not authorise you for MCData",
	mcdata.WarnNoSuchCommunication:   "that group has ended",
	mcdata.WarnUserUnknown:           "the server does not know you as an MCData user",
	mcdata.WarnCalledPartyUnknown:    "the server knows no such user, and nobody holds such an alias",
	mcdata.WarnNotWithPartner:        "that system is not a partner of yours",
	mcdata.WarnNotByPartner:          "that system does not take yours as a partner",
	mcdata.WarnUnknownMessage:        "the server has no record of that message",
	mcdata.WarnTooManyDevices:        "you have as many devices connected as the server allows",
	mcdata.WarnEmergencyNotAllowed:   "you are not authorised to declare an emergency",
	mcdata.WarnPerilNotAllowed:       "you are not authorised to declare imminent peril",
	mcdata.WarnAdHocNotAllowed:       "the server's policy does not let you use ad hoc groups",
	mcdata.WarnInitiateNotAllowed:    "you are not authorised to start an ad hoc group",
	mcdata.WarnAdHocUnsupported:      "the server does not support ad hoc groups",
	mcdata.WarnNoParticipants:        "the server found nobody to include",
	mcdata.WarnParticipateNotAllowed: "a user is not allowed to take part in the group",
	mcdata.WarnTooManyParticipants:   "the group would have more participants than the server allows",
	mcdata.WarnModifyNotAllowed:      "you are not authorised to change who is in the group",
	mcdata.WarnUnknownGroup:          "the server knows no such group; it may have ended",
}

// RefusalOf reads a response that is no success.
func RefusalOf(res *sipua.Response) *Refusal {
	code, text := res.Warning()
	refusal := &Refusal{
		Status: res.Status, Code: code, Text: cmp.Or(plainWords[code], "the server refused: "+text),
		WrongPassword: text == sipua.WrongPassword, NoWarning: res.Header("Warning") == "",
	}
	if res.Status == sip.StatusMessageTooLarge {
		refusal.Text += "; try with fewer recipients"
	}
	if seconds, err := strconv.ParseUint(res.Token("Retry-After"), 10, 16); err == nil {
		refusal.RetryAfter = time.Duration(seconds) * time.Second
	}
	body, err := res.Body()
	if extras := body.Extras(); err == nil && extras.Fault != nil {
		refusal.Text, refusal.BadInput, refusal.Outcome = extras.Fault.Text, extras.Fault.BadInput, extras.Outcome
	}
	return refusal
}

// AsRefusal returns the refusal in an error's chain, or nil.
func AsRefusal(err error) *Refusal {
	refusal, _ := errors.AsType[*Refusal](err)
	return refusal
}

// RefusedWith reports whether err is a refusal with one of the codes.
func RefusedWith(err error, codes ...mcdata.WarningCode) bool {
	refusal := AsRefusal(err)
	return refusal != nil && slices.Contains(codes, refusal.Code)
}

// FoundNobody reports a refusal of well-formed criteria that match nobody who can be reached.
func FoundNobody(err error) bool {
	return RefusedWith(err, mcdata.WarnNoParticipants) && !errors.Is(err, ErrInvalid)
}
