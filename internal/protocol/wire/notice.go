package wire

import (
	"cmp"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Notice is one thing that a server tells a client in a MESSAGE or over MSRP.
// One body may hold several, and [DecodeNotices] returns them all.
type Notice interface{ notice() }

// GroupKeysNotice passes on keys of preconfigured groups from the group management server.
type GroupKeysNotice struct{ Keys []KeyMessage }

// FreshKeyNotice passes on a new key of the session that it comes in.
type FreshKeyNotice struct{ Key FreshKey }

// ReportNotice is the delivery report on one of the user's messages.
type ReportNotice struct{ Report Outcome }

// ForgottenNotice names a partner system that has lost its alerts, and so will end none.
type ForgottenNotice struct{ Domain string }

// AlertReportNotice tells an alert's originator who has acknowledged it.
type AlertReportNotice struct {
	Group                        mcdata.GroupID
	Acknowledged, Unacknowledged []mcdata.UserID
}

// AlertNotice raises or cancels an emergency alert, whether ad hoc or a prearranged group's.
type AlertNotice struct {
	Group    mcdata.GroupID
	From     mcdata.UserID // whose alert it is
	Alias    mcdata.Alias
	Active   bool
	Location *mcdata.Location
}

// ReceiptsNotice is one disposition notification, or several that a server has aggregated.
// They are left encoded, so that one that cannot be read does not hide the others.
type ReceiptsNotice struct {
	Notifications [][]byte
	From          mcdata.UserID // for a notification that names no sender
	HasPayload    bool          // a receipt has none, so the body is malformed
}

// MessageNotice is an SDS message. It is left encoded, so that the user can be told
// as much as is known of one that cannot be read.
type MessageNotice struct {
	Signalling []byte // nil if that part is missing
	Payload    []byte // likewise
	From       mcdata.UserID
	Alias      mcdata.Alias
	Priority   mcdata.Priority
	Alert      bool // an emergency alert goes with it
	Location   *mcdata.Location
}

func (GroupKeysNotice) notice()   {}
func (FreshKeyNotice) notice()    {}
func (ReportNotice) notice()      {}
func (ForgottenNotice) notice()   {}
func (AlertReportNotice) notice() {}
func (AlertNotice) notice()       {}
func (ReceiptsNotice) notice()    {}
func (MessageNotice) notice()     {}

// Anonymous is the URI that RFC 3323 gives to someone who is not named.
const Anonymous mcdata.UserID = "sip:anonymous@anonymous.invalid"

// DecodeNotices returns what a body tells a client, keys first. An alert that is raised
// together with a message is part of that message's notice.
func DecodeNotices(body Body) (notices []Notice) {
	info, extras := body.Params(), body.Extras()
	if len(extras.GroupKeys) > 0 {
		notices = append(notices, GroupKeysNotice{extras.GroupKeys})
	}
	if extras.FreshKey != nil {
		notices = append(notices, FreshKeyNotice{*extras.FreshKey})
	}
	if extras.Outcome != nil && extras.Outcome.Message != nil {
		notices = append(notices, ReportNotice{*extras.Outcome})
	}
	if extras.Forgotten != "" {
		notices = append(notices, ForgottenNotice{extras.Forgotten})
	}
	if info.AdHocAlertReceived {
		notices = append(notices, AlertReportNotice{info.CallingGroup, info.Alerted, info.AlertUnacknowledged})
	}
	alert, hasAlert := DecodeAlert(body)
	switch {
	case body.HasReceipts():
		notices = append(notices, ReceiptsNotice{body.Signalling, info.CallingUser, body.Payload != nil})
	case body.HasMessage():
		notices = append(notices, decodeMessageNotice(body, alert.Active))
		hasAlert = hasAlert && !alert.Active
	}
	if hasAlert {
		notices = append(notices, alert)
	}
	return notices
}

func decodeMessageNotice(body Body, alert bool) MessageNotice {
	extras := body.Extras()
	m := MessageNotice{
		Payload: body.Payload, From: body.Params().CallingUser, Alias: extras.Alias, Priority: extras.Priority,
		Alert: alert || extras.Alert, Location: body.Position(),
	}
	if len(body.Signalling) > 0 {
		m.Signalling = body.Signalling[0]
	}
	return m
}

// DecodeAlert returns the alert that a body raises or cancels, if any. An INVITE may hold one too.
func DecodeAlert(body Body) (AlertNotice, bool) {
	info := body.Params()
	alert := AlertNotice{Group: info.CallingGroup, From: cmp.Or(info.OriginatedBy, info.CallingUser, Anonymous), Alias: info.Alias, Location: body.Position()}
	switch {
	case info.AdHocAlertReceived: // the indicator then only says which alert is reported on
		return AlertNotice{}, false
	case info.AdHocAlert != nil:
		alert.Active = *info.AdHocAlert
	case info.Alert:
		alert.Active = true
	case info.AlertCancelled && !body.HasMessage() && body.SDP == nil && info.Priority() == mcdata.Normal:
		// Beside a message, an offer or an emergency, a false alert-ind says only that no alert goes with it.
	default:
		return AlertNotice{}, false
	}
	return alert, true
}

// HasMessage reports whether the body holds a signalling part or a payload.
func (b Body) HasMessage() bool { return len(b.Signalling) > 0 || b.Payload != nil }

// Position returns the location in the body's report, or nil.
func (b Body) Position() *mcdata.Location {
	if b.Location == nil {
		return nil
	}
	return &b.Location.Location
}

// ReportOf returns the report of a position that goes with a request, or nil if there is no position.
func ReportOf(position *mcdata.Location, priority mcdata.Priority) *LocationReport {
	if position == nil {
		return nil
	}
	return &LocationReport{Location: *position, Emergency: priority == mcdata.Emergency}
}
