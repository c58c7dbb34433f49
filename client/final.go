package client

import (
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/mcdata"
)

var errNoAddress = errors.New("its group has ended, and this device does not know who was in it")

// Only these take a message out of the outbox. Any other failure may pass.
var (
	finalErrors = []error{ErrInvalid, ErrNoKey, errNotEncrypted, errNotFresh, errOtherKey, errNoAddress, journal.ErrDamaged}
	// Another vendor's server says with 480 that the recipients are away. It cannot hold
	// later messages back for just those, so to wait would hold them back for everyone.
	finalStatuses = []int{
		sip.StatusBadRequest, sip.StatusForbidden, sip.StatusNotFound, sip.StatusMethodNotAllowed, sip.StatusNotAcceptable,
		sip.StatusGone, sip.StatusRequestEntityTooLarge, sip.StatusUnsupportedMediaType, sip.StatusBadExtension,
		sip.StatusTemporarilyUnavailable, sip.StatusAddressIncomplete, sip.StatusNotAcceptableHere, sip.StatusNotImplemented,
		sip.StatusMessageTooLarge, sip.StatusGlobalDecline, sip.StatusGlobalDoesNotExistAnywhere, sip.StatusGlobalNotAcceptable,
	}
)

// isFinal reports a failure that the same message is known to meet again.
func isFinal(err error) bool {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return slices.Contains(finalStatuses, refusal.Status) && !refusal.concernsLink() &&
			!refusedWith(err, mcdata.WarnAuthorisationFailed, mcdata.WarnUserUnknown)
	}
	return !errors.Is(err, errClosed) && slices.ContainsFunc(finalErrors, func(final error) bool { return errors.Is(err, final) })
}

// concernsLink reports a refusal that says nothing about what was asked.
func (r *Refusal) concernsLink() bool {
	return r.Is(ErrUnreachable) || r.RetryAfter > 0 || strings.HasSuffix(r.Text, sipua.WrongPassword) ||
		slices.Contains([]int{sip.StatusUnauthorized, sip.StatusProxyAuthRequired, sip.StatusInternalServerError}, r.Status)
}

func foundNobody(err error) bool {
	return refusedWith(err, mcdata.WarnNoParticipants) && !errors.Is(err, ErrInvalid)
}

// foundNobodyYet reports that criteria which reach nobody now may do so later. The only
// miss that they can have is a partner system that has not named its users.
func foundNobodyYet(err error) bool {
	if !foundNobody(err) {
		return false
	}
	refusal, _ := errors.AsType[*Refusal](err)
	o := refusal.Outcome
	return len(o.Offline)+len(o.Stale)+len(o.returning) > 0 || slices.ContainsFunc(o.Unreached, func(miss Miss) bool { return !miss.NotAllowed })
}

// likelyMatches returns those who match and are offline, and the stand-ins of partners that are down.
func (o Outcome) likelyMatches() []mcdata.UserID {
	users := slices.Clone(o.Offline)
	for _, miss := range o.Unreached {
		if !miss.NotAllowed && !miss.Refused {
			users = append(users, miss.User)
		}
	}
	slices.Sort(users)
	return users
}
