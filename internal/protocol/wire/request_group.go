package wire

import (
	"reflect"
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
)

// The requests in this file go to the controlling function of a group.

// DetermineGroup is the first step of an encrypted message or file. Its answer
// names the group, and whose key to use (TS 23.282 §7.17.A.2.2).
type DetermineGroup struct{ Setup }

// StandaloneMessage is an SDS message on the signalling plane. Its Again is that of the message.
type StandaloneMessage struct {
	Setup   Setup
	Message Message
}

// SessionMessage is an SDS message over MSRP.
type SessionMessage struct{ Message }

// Receipts are SDS or FD notifications (TS 24.282 §12.2). Over MSRP they have neither Group nor To.
type Receipts struct {
	Notifications []Notification
	Group         mcdata.GroupID
	To            mcdata.UserID // who sent the message
}

// OpenSession sets up a session (§24.2.1).
type OpenSession struct {
	Setup
	SDP               []byte
	Location          *LocationReport
	OnAlertGroup      bool // Group is that of an active alert, and its users are invited
	RequestedPriority *int
	Broadcast         bool
	HideParticipants  bool
	Require           []mcdata.UserID
	FreshKey          *mcdata.KeyID
}

// Rejoin asks to come back into a session (§24.2.5).
type Rejoin struct {
	Identity string
	Group    mcdata.GroupID
	ClientID string
	Alias    mcdata.Alias
	SDP      []byte
}

// Modification changes who is in a session: by a list, or else by new criteria (§24.2.6).
type Modification struct {
	Group       mcdata.GroupID
	ClientID    string
	Alias       mcdata.Alias
	Add, Remove []mcdata.UserID
	Repeated    []mcdata.UserID // entries without a method, as in a refresh that repeats the first INVITE
	Criteria    string          // beside a list, it repeats those that the session has
	FreshKey    *mcdata.KeyID   // the key that is to follow the change
}

// HasList reports a modification by a list.
func (m Modification) HasList() bool { return len(m.Add)+len(m.Remove)+len(m.Repeated) > 0 }

// ModifySession is a modification from outside the session.
type ModifySession struct{ Modification }

// UpdateSession is a re-INVITE or an UPDATE: a modification, or else a session refresh.
type UpdateSession struct {
	Modification
	// The indicators that it holds. They are never written, as a session keeps its priority.
	Priority                           mcdata.Priority
	EmergencyCancelled, PerilCancelled bool
	Alert                              bool
}

// CheckPriority refuses an update that would upgrade a session of the given priority, end
// its emergency or raise an alert. A refresh may repeat the indicators that opened the session.
func (r UpdateSession) CheckPriority(priority mcdata.Priority) *Refusal {
	cancels := r.EmergencyCancelled && priority == mcdata.Emergency || r.PerilCancelled && priority == mcdata.ImminentPeril
	switch {
	case r.Priority > priority, cancels:
		return Forbidden(mcdata.WarnBadIndicators, "a group keeps the priority that it was opened with; open another, or give a message its own")
	case r.Alert && priority != mcdata.Emergency:
		return notInUpdate()
	default:
		return nil
	}
}

// ReleaseSession ends a session for everyone, from outside it.
type ReleaseSession struct {
	Group mcdata.GroupID
	Alias mcdata.Alias
}

// Leave is a BYE. With [CauseRelease] it ends the session for everyone.
type Leave struct {
	Bye   Bye
	Alias mcdata.Alias
}

// WatchParticipants subscribes to who is in a session (§25).
type WatchParticipants struct {
	Identity string
	Group    mcdata.GroupID
}

// FetchKey asks for the sender's own material of a group's fresh key.
type FetchKey struct{ Group mcdata.GroupID }

// GiveKey hands the server some participants' material of a fresh key.
type GiveKey struct {
	Group    mcdata.GroupID
	Key      mcdata.KeyID
	Material []KeyMessage
}

// ConfirmKey asks who has yet to take the fresh key that is in use.
type ConfirmKey struct {
	Group mcdata.GroupID
	Key   mcdata.KeyID
}

// OfferFile starts or resumes a file distribution (TS 23.282 §7.17.5.3).
type OfferFile struct {
	Setup    Setup
	Message  Message
	SDP      []byte
	FreshKey *mcdata.KeyID // that the file is sealed under
}

// CancelFile ends a transfer: for everyone if its sender asks, or else for the recipient who asks.
type CancelFile struct{ Message mcdata.MessageID }

// RaiseAlert raises an ad hoc emergency alert, or gives one new criteria (TS 24.282 §16.2A).
type RaiseAlert struct {
	Group    mcdata.GroupID // that of the alert to modify, or else a proposal
	Modifies bool
	Criteria string
	ClientID string
	Alias    mcdata.Alias
	Location *LocationReport
}

// CancelAlert ends the alerts on a group: one user's, if OriginatedBy is set.
type CancelAlert struct {
	Group        mcdata.GroupID
	OriginatedBy mcdata.UserID
	ClientID     string
}

// Head implements [Request].
func (DetermineGroup) Head() Head { return messageHead }

// Encode implements [Request].
func (r DetermineGroup) Encode() Body {
	body := r.encode(GroupDetermination)
	if r.Again != nil {
		body.Extension = &Extension{Again: r.Again}
	}
	return body
}

// Head implements [Request].
func (StandaloneMessage) Head() Head { return messageHead }

// Encode implements [Request].
func (r StandaloneMessage) Encode() Body { return r.Message.addTo(r.Setup.encode(StandaloneSDS)) }

// Head implements [Request].
func (SessionMessage) Head() Head { return Head{Method: MethodSend} }

// Encode implements [Request].
func (r SessionMessage) Encode() Body { return r.addTo(Body{}) }

// Head implements [Request].
func (r Receipts) Head() Head {
	if r.To == "" {
		return Head{Method: MethodSend}
	}
	return messageHead
}

// Encode implements [Request].
func (r Receipts) Encode() (body Body) {
	for _, n := range r.Notifications {
		body.Signalling = append(body.Signalling, n.Encode())
	}
	if r.To != "" {
		body.Info, body.List = &Info{CallingGroup: r.Group}, []Entry{{User: r.To}}
	}
	return body
}

// Head implements [Request].
func (OpenSession) Head() Head {
	return Head{Method: MethodInvite, AcceptContacts: ServiceSDS.AcceptContacts()}
}

// Encode implements [Request].
func (r OpenSession) Encode() Body {
	body := r.encode(SDSSession)
	body.SDP, body.Location = r.SDP, r.Location
	body.Info.OnAlertGroup, body.Info.RequestedPriority = r.OnAlertGroup, r.RequestedPriority
	body.Extension = &Extension{
		Broadcast: r.Broadcast, HideParticipants: r.HideParticipants, Require: r.Require, Again: r.Again, FreshKey: keyNamed(r.FreshKey),
	}
	return body
}

func keyNamed(id *mcdata.KeyID) *FreshKey {
	if id == nil {
		return nil
	}
	return &FreshKey{ID: *id}
}

// Head implements [Request].
func (r Rejoin) Head() Head { return Head{Method: MethodInvite, Identity: r.Identity} }

// Encode implements [Request].
func (r Rejoin) Encode() Body {
	return Body{SDP: r.SDP, Info: &Info{RequestType: SDSSession, RequestURI: string(r.Group), ClientID: r.ClientID, Alias: r.Alias}}
}

func (m Modification) encode() Body {
	body := Body{
		Info: &Info{RequestType: SDSSession, RequestURI: string(m.Group), ClientID: m.ClientID, Criteria: m.Criteria, Alias: m.Alias},
		List: slices.Concat(Entries(m.Add, Add), Entries(m.Remove, Remove), Entries(m.Repeated, "")),
	}
	if m.FreshKey != nil {
		body.Extension = &Extension{FreshKey: keyNamed(m.FreshKey)}
	}
	return body
}

// Head implements [Request].
func (ModifySession) Head() Head { return messageHead }

// Encode implements [Request].
func (r ModifySession) Encode() Body {
	body := r.encode()
	body.Extension = &Extension{Modify: true, FreshKey: keyNamed(r.FreshKey)}
	return body
}

// Head implements [Request].
func (UpdateSession) Head() Head { return Head{Method: MethodInvite, InDialog: true} }

// Encode implements [Request].
func (r UpdateSession) Encode() Body { return r.encode() }

// Head implements [Request].
func (ReleaseSession) Head() Head { return messageHead }

// Encode implements [Request].
func (r ReleaseSession) Encode() Body {
	return Body{Info: &Info{RequestURI: string(r.Group), Alias: r.Alias}, Extension: &Extension{Release: true}}
}

// Head implements [Request].
func (r Leave) Head() Head { return Head{Method: MethodBye, InDialog: true, Bye: r.Bye} }

// Encode implements [Request].
func (r Leave) Encode() Body {
	if r.Alias == "" {
		return Body{}
	}
	return Body{Info: &Info{Alias: r.Alias}}
}

// Head implements [Request].
func (r WatchParticipants) Head() Head {
	return Head{Method: MethodSubscribe, Event: ConferenceEvent, Identity: r.Identity}
}

// Encode implements [Request].
func (r WatchParticipants) Encode() Body { return Body{Info: &Info{RequestURI: string(r.Group)}} }

func keyRequest(group mcdata.GroupID, key FreshKey) Body {
	return Body{Info: &Info{RequestURI: string(group)}, Extension: &Extension{FreshKey: &key}}
}

// Head implements [Request].
func (FetchKey) Head() Head { return messageHead }

// Encode implements [Request].
func (r FetchKey) Encode() Body { return keyRequest(r.Group, FreshKey{}) }

// Head implements [Request].
func (GiveKey) Head() Head { return messageHead }

// Encode implements [Request].
func (r GiveKey) Encode() Body { return keyRequest(r.Group, FreshKey{ID: r.Key, Material: r.Material}) }

// Head implements [Request].
func (ConfirmKey) Head() Head { return messageHead }

// Encode implements [Request].
func (r ConfirmKey) Encode() Body { return keyRequest(r.Group, FreshKey{ID: r.Key, Confirm: true}) }

// Head implements [Request].
func (OfferFile) Head() Head {
	return Head{Method: MethodInvite, AcceptContacts: ServiceFD.AcceptContacts()}
}

// Encode implements [Request].
func (r OfferFile) Encode() Body {
	body := r.Message.addTo(r.Setup.encode(FDSession))
	body.SDP, body.Extension.FreshKey = r.SDP, keyNamed(r.FreshKey)
	if reflect.ValueOf(*body.Extension).IsZero() {
		body.Extension = nil
	}
	return body
}

// Head implements [Request].
func (CancelFile) Head() Head { return messageHead }

// Encode implements [Request].
func (r CancelFile) Encode() Body { return Body{Extension: &Extension{Cancel: &r.Message}} }

// Head implements [Request].
func (RaiseAlert) Head() Head { return messageHead }

// Encode implements [Request].
func (r RaiseAlert) Encode() Body {
	info := &Info{AdHocAlert: new(true), RequestURI: string(r.Group), Criteria: r.Criteria, ClientID: r.ClientID, Alias: r.Alias}
	if r.Modifies {
		info.RequestType = AlertModification
	}
	return Body{Info: info, Location: r.Location}
}

// Head implements [Request].
func (CancelAlert) Head() Head { return messageHead }

// Encode implements [Request].
func (r CancelAlert) Encode() Body {
	return Body{Info: &Info{AdHocAlert: new(false), RequestURI: string(r.Group), OriginatedBy: r.OriginatedBy, ClientID: r.ClientID}}
}
