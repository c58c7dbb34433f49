package wire

import "github.com/adhoc-mcx/muster/mcdata"

// Cause is a reason that a program acts on. On the wire it is a fixed text in a Reason
// header, a Warning header, an MSRP comment or a report. Released programs match
// those texts, so they never change. A Cause is an error, whose text is that one.
type Cause int

// CauseOther stands for every text that is meant only for people.
const (
	CauseOther Cause = iota

	// In a BYE (TS 24.282 §13.2.2.2.4.3, §9.2.3).
	CauseRelease   // the sender asks to end the group for everyone
	CauseSucceeded // the message or the file has arrived
	CauseFailed    // the media plane failed, and the user did not wish to leave

	// Why a device did not take something. All but CauseDeclined are worth another try.
	CauseLost
	CauseNotNow
	CauseOffline
	CauseNoAnswer
	CauseInterrupted
	CauseDeclined

	// Why an entry of a list stands for nobody who can take part.
	CauseUnknownUser
	CauseAliasNotHeld
	CauseMayNotParticipate
	CauseNotWithPartner
	CauseNotByPartner
)

var causeTexts = map[Cause]string{
	CauseRelease:           "User requested release",
	CauseSucceeded:         "transmission succeeded",
	CauseFailed:            "transmission failed",
	CauseLost:              "connection lost",
	CauseNotNow:            "this device takes no messages now",
	CauseOffline:           "offline",
	CauseNoAnswer:          "no answer",
	CauseInterrupted:       "interrupted",
	CauseDeclined:          "declined",
	CauseUnknownUser:       "no such user or active alias",
	CauseAliasNotHeld:      "nobody holds this alias now",
	CauseMayNotParticipate: "not allowed to take part in ad hoc groups",
	CauseNotWithPartner:    "no such user, and their system is no partner of this one",
	CauseNotByPartner:      "their system does not take this one as a partner",
}

var causesByText = func() map[string]Cause {
	causes := map[string]Cause{}
	for cause, text := range causeTexts {
		causes[text] = cause
	}
	return causes
}()

// CauseOf returns the cause that a text from the wire stands for.
func CauseOf(text string) Cause { return causesByText[text] }

// Error returns the text on the wire. That of CauseOther is empty.
func (c Cause) Error() string { return causeTexts[c] }

// Warning returns the code that refuses a list on which nobody can take part for this cause, or zero.
func (c Cause) Warning() mcdata.WarningCode {
	switch c {
	case CauseAliasNotHeld:
		return mcdata.WarnCalledPartyUnknown
	case CauseMayNotParticipate:
		return mcdata.WarnParticipateNotAllowed
	case CauseNotWithPartner:
		return mcdata.WarnNotWithPartner
	case CauseNotByPartner:
		return mcdata.WarnNotByPartner
	default:
		return 0
	}
}

// Cause returns what the text of a BYE means.
func (b Bye) Cause() Cause { return CauseOf(b.Text) }
