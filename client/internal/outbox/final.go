package outbox

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

var errNoAddress = errors.New("its group has ended, and this device does not know who was in it")

// Only these take a message out of the outbox. Any other failure may pass.
var (
	finalErrors = []error{fault.ErrInvalid, fault.ErrNoKey, keys.ErrNotEncrypted, keys.ErrNotFresh, keys.ErrOtherKey, errNoAddress, journal.ErrDamaged}
	// 480 is among them. With it another vendor's server says that the recipients are away. That server
	// cannot hold later messages back for just those recipients, so waiting would hold them back for everyone.
	finalStatuses = []int{
		sip.StatusBadRequest, sip.StatusForbidden, sip.StatusNotFound, sip.StatusMethodNotAllowed, sip.StatusNotAcceptable,
		sip.StatusGone, sip.StatusRequestEntityTooLarge, sip.StatusUnsupportedMediaType, sip.StatusBadExtension,
		sip.StatusTemporarilyUnavailable, sip.StatusAddressIncomplete, sip.StatusNotAcceptableHere, sip.StatusNotImplemented,
		sip.StatusMessageTooLarge, sip.StatusGlobalDecline, sip.StatusGlobalDoesNotExistAnywhere, sip.StatusGlobalNotAcceptable,
	}
)

// isFinal reports a failure that the same message is known to meet again.
func isFinal(err error) bool {
	if refusal := fault.AsRefusal(err); refusal != nil {
		return slices.Contains(finalStatuses, refusal.Status) && !refusal.ConcernsLink() &&
			!fault.RefusedWith(err, mcdata.WarnAuthorisationFailed, mcdata.WarnUserUnknown)
	}
	return !errors.Is(err, fault.ErrClosed) && slices.ContainsFunc(finalErrors, func(final error) bool { return errors.Is(err, final) })
}

// foundNobodyYet reports criteria that reach nobody now, but may do so later: a match is offline or
// has a stale position, a server has just restarted, or a partner system has not named its users.
func foundNobodyYet(err error) bool {
	if !fault.FoundNobody(err) {
		return false
	}
	o := report.OutcomeIn(err)
	return len(o.Offline)+len(o.Stale)+len(o.Returning) > 0 || slices.ContainsFunc(o.Unreached, func(miss wire.Miss) bool { return !miss.NotAllowed })
}

// likelyMatches returns those who match and are offline, and the stand-ins of partners that are down.
func likelyMatches(o report.Outcome) []mcdata.UserID {
	users := slices.Clone(o.Offline)
	for _, miss := range o.Unreached {
		if !miss.NotAllowed && !miss.Refused {
			users = append(users, miss.User)
		}
	}
	slices.Sort(users)
	return users
}
