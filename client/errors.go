package client

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Kinds of failure, for [errors.Is]. A server's refusal is a [*Refusal].
var (
	// ErrInvalid means that the request itself is at fault, such as by a mistake in its criteria.
	ErrInvalid = errors.New("invalid request")
	// ErrUnreachable means that the server could not be reached, or did not answer.
	ErrUnreachable = errors.New("the server cannot be reached")
	// ErrUnanswered means that a session failed because its invitees did not answer.
	ErrUnanswered = errors.New("the invitees did not answer")
	// ErrNotAuthorised means that the server has registered the user, but refuses them the MCData service.
	ErrNotAuthorised = errors.New("not authorised for MCData")
	// ErrNoKey means that the keystore has no usable key. Nothing was sent.
	ErrNoKey = errors.New("no usable key")
)

// kindError has its own words, and matches one of the kinds.
type kindError struct {
	kind error
	text string
}

func (e kindError) Error() string { return e.text }
func (e kindError) Unwrap() error { return e.kind }

func invalid(format string, args ...any) error {
	return kindError{ErrInvalid, fmt.Sprintf(format, args...)}
}

// outOfReach matches [ErrUnreachable], and not its cause.
type outOfReach struct {
	server string
	cause  error
}

func (e outOfReach) Error() string {
	return fmt.Sprintf("the server at %s cannot be reached: %v", e.server, e.cause)
}
func (outOfReach) Unwrap() error { return ErrUnreachable }

func (c *Client) unreachable(cause error) error { return outOfReach{c.Server(), cause} }

// Refusal is a server's answer that it will not do something.
type Refusal struct {
	Status     int                // of SIP or MSRP
	Code       mcdata.WarningCode // zero if the server gave none
	Text       string             // the cause, in plain words
	Outcome    Outcome            // whom it concerns, where the server says
	RetryAfter time.Duration      // how long an overloaded server asks to be left alone

	badInput     bool
	unauthorised bool
	bare         bool // it has no Warning, which our server always gives: it may be a SIP core's
}

func (r *Refusal) Error() string {
	if r.Code == 0 {
		return r.Text
	}
	return fmt.Sprintf("%s (code %d)", r.Text, r.Code)
}

// Is matches [ErrInvalid], [ErrNotAuthorised], [ErrUnanswered] and [ErrUnreachable], where they apply.
func (r *Refusal) Is(target error) bool {
	return target == ErrInvalid && r.badInput ||
		target == ErrNotAuthorised && r.unauthorised ||
		target == ErrUnanswered && r.Status == sip.StatusTemporarilyUnavailable ||
		target == ErrUnreachable && slices.Contains([]int{sip.StatusRequestTimeout, sip.StatusServiceUnavailable, sip.StatusGatewayTimeout}, r.Status)
}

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

func refusalOf(res *sipua.Response) *Refusal {
	code, text := res.Warning()
	refusal := &Refusal{Status: res.Status, Code: code, Text: cmp.Or(plainWords[code], "the server refused: "+text), bare: res.Header("Warning") == ""}
	if res.Status == sip.StatusMessageTooLarge {
		refusal.Text += "; try with fewer recipients"
	}
	if seconds, err := strconv.ParseUint(res.Token("Retry-After"), 10, 16); err == nil {
		refusal.RetryAfter = time.Duration(seconds) * time.Second
	}
	if body, err := res.Body(); err == nil && body.Extras().Fault != nil {
		extras := body.Extras()
		refusal.Text, refusal.badInput, refusal.Outcome = extras.Fault.Text, extras.Fault.BadInput, outcomeOf(extras.Outcome)
	}
	return refusal
}

// refusedWith reports whether err is a refusal with one of the codes.
func refusedWith(err error, codes ...mcdata.WarningCode) bool {
	refusal, ok := errors.AsType[*Refusal](err)
	for _, code := range codes {
		if ok && refusal.Code == code {
			return true
		}
	}
	return false
}
