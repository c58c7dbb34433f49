package wire

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/adhoc-mcx/muster/mcdata"
)

// DecodeRequest returns the one request that a head and a body hold, or else why a server must
// refuse them. It refuses whatever a server would act on only in part. The request is nil
// exactly if the refusal is not.
func DecodeRequest(head Head, body Body) (Request, *Refusal) {
	d := decoder{head: head, body: body, info: body.Params(), extras: body.Extras()}
	d.group, _ = mcdata.ParseGroupID(d.info.RequestURI, "") // it may name a user, or nothing
	request := d.request()
	if d.refusal != nil {
		return nil, d.refusal
	}
	return request, nil
}

// decoder keeps the first refusal, so that its methods need not each return one.
type decoder struct {
	head    Head
	body    Body
	info    Info
	extras  Extension
	group   mcdata.GroupID // in mcdata-request-uri
	refusal *Refusal
}

func (d *decoder) refuse(refusal *Refusal) Request {
	d.refusal = cmp.Or(d.refusal, refusal)
	return nil
}

func (d *decoder) request() Request {
	switch method := d.head.Method; {
	case d.head.InDialog:
		return d.inDialog()
	case method == MethodRegister:
		return Register{ClientID: d.info.ClientID, AccessToken: d.info.AccessToken}
	case method == MethodMessage:
		return d.sipMessage()
	case d.info.IsBetweenServers():
		return d.refuse(MethodNotAllowed())
	case method == MethodSend:
		return d.msrpMessage()
	case method == MethodInvite:
		return d.invite()
	case method == MethodPublish, method == MethodSubscribe:
		return d.event()
	default:
		return d.refuse(MethodNotAllowed())
	}
}

func (d *decoder) event() Request {
	switch publishes, event := d.head.Method == MethodPublish, d.head.Event; {
	case publishes && event == SettingsEvent:
		return Authorise{ClientID: d.info.ClientID, AccessToken: d.info.AccessToken, Hello: d.extras.Hello}
	case publishes && event == PresenceEvent && d.body.Presence != nil && d.body.Presence.Affiliation:
		return d.refuse(Forbidden(mcdata.WarnNotMember, "this server has no prearranged groups to affiliate to"))
	case publishes && event == PresenceEvent:
		return PublishAliases{Presence: d.body.Presence}
	case !publishes && event == PresenceEvent:
		return WatchAliases{User: mcdata.UserID(d.group)}
	case !publishes && event == ConferenceEvent:
		return WatchParticipants{Identity: d.head.Identity, Group: d.group}
	case !publishes && event == DirectoryEvent:
		return WatchDirectory{}
	default:
		return d.refuse(&Refusal{Status: StatusBadEvent, Text: fmt.Sprintf("unknown event package %.40q", event)})
	}
}

func (d *decoder) sipMessage() Request {
	info, extras := &d.info, &d.extras
	switch {
	case d.info.IsBetweenServers():
		return d.betweenServers()
	case d.body.HoldsSeveralRequests():
		return d.refuse(SeveralRequests())
	case extras.Device != nil && extras.Device.Wants:
		device := *extras.Device
		device.Wants, device.File = false, nil
		return CatchUp{User: info.CallingUser, Device: device, Group: d.group, File: extras.Device.File}
	case d.body.HasReceipts():
		return d.receipts()
	case info.AdHocAlert != nil:
		return d.alert()
	case info.RequestType == GroupDetermination:
		return DetermineGroup{d.setup()}
	case info.RequestType == StandaloneSDS:
		return StandaloneMessage{Setup: d.setup(), Message: d.sds()}
	case extras.Who:
		return Who{Criteria: info.Criteria, Next: extras.Next}
	case extras.History != nil:
		return History{Message: *extras.History, Next: extras.Next}
	case extras.Modify:
		return ModifySession{d.modification()}
	case extras.Release:
		return ReleaseSession{Group: d.group, Alias: info.Alias}
	case extras.FreshKey != nil:
		return d.keyRequest()
	case extras.Cancel != nil:
		return CancelFile{Message: *extras.Cancel}
	case extras.EndEmergency:
		return EndEmergency{}
	case info.Alert, info.AlertCancelled:
		return d.refuse(Forbidden(mcdata.WarnNotMember, "this server has no prearranged groups; raise an ad hoc alert, with adhoc-alert-ind and criteria"))
	case d.isPositionReport():
		return ReportLocation{Report: *d.body.Location}
	default:
		return d.refuse(NotServed())
	}
}

// HoldsSeveralRequests reports a message of which a server would act on only a part.
func (b Body) HoldsSeveralRequests() bool {
	info, extras := b.Params(), b.Extras()
	isMessage := b.Payload != nil || info.RequestType == StandaloneSDS && !b.HasReceipts()
	count := 0
	for _, asked := range [...]bool{
		b.HasReceipts(), isMessage, info.AdHocAlert != nil, info.RequestType == GroupDetermination,
		extras.Who, extras.History != nil, extras.Modify, extras.Release, extras.FreshKey != nil && !extras.Modify,
		extras.Cancel != nil, extras.EndEmergency, extras.Device != nil && extras.Device.Wants,
	} {
		if asked {
			count++
		}
	}
	return count > 1
}

// SeveralRequests returns the refusal that goes with [Body.HoldsSeveralRequests].
func SeveralRequests() *Refusal {
	return Forbidden(mcdata.WarnBadIndicators, "the body holds more than one request; send each by itself")
}

func (d *decoder) isPositionReport() bool {
	body, info := &d.body, &d.info
	hasContent := body.Signalling != nil || body.Payload != nil || body.List != nil || body.Unread != nil
	hasIndicator := info.Priority() != mcdata.Normal || info.EmergencyCancelled || info.PerilCancelled
	return body.Location != nil && info.RequestType == "" && !hasContent && !hasIndicator
}

func (d *decoder) msrpMessage() Request {
	if !d.body.HasReceipts() {
		// Another vendor's client may put mcdata-info beside the message.
		return SessionMessage{d.sds().With(Setup{Priority: d.info.Priority(), Alias: d.info.Alias, Alert: d.info.Alert})}
	}
	if d.body.HoldsSeveralRequests() {
		return d.refuse(SeveralRequests())
	}
	return d.receipts()
}

func (d *decoder) receipts() Request {
	r := Receipts{Group: d.info.CallingGroup}
	if len(d.body.List) > 0 {
		r.To = d.body.List[0].User
	}
	for _, part := range d.body.Signalling {
		n, err := DecodeNotification(part)
		if err != nil {
			return d.refuse(BadRequest(err))
		}
		r.Notifications = append(r.Notifications, n)
	}
	return r
}

func (d *decoder) alert() Request {
	info := &d.info
	switch {
	case !*info.AdHocAlert:
		return CancelAlert{Group: d.group, OriginatedBy: info.OriginatedBy, ClientID: info.ClientID}
	case len(d.body.List) > 0:
		return d.refuse(Forbidden(mcdata.WarnNoParticipants, "an alert goes by criteria, and takes no list"))
	default:
		return RaiseAlert{
			Group: d.group, Modifies: info.RequestType == AlertModification, Criteria: info.Criteria,
			ClientID: info.ClientID, Alias: info.Alias, Location: d.body.Location,
		}
	}
}

func (d *decoder) keyRequest() Request {
	switch key := d.extras.FreshKey; {
	case key.Confirm:
		return ConfirmKey{Group: d.group, Key: key.ID}
	case len(key.Material) > 0:
		return GiveKey{Group: d.group, Key: key.ID, Material: key.Material}
	default:
		return FetchKey{Group: d.group}
	}
}

func (d *decoder) betweenServers() Request {
	var users []mcdata.UserID
	for _, entry := range d.body.List {
		users = append(users, entry.User)
	}
	switch kind := cmp.Or(d.info.ResponseType, d.info.RequestType); kind {
	case UserlistRequest:
		return ListUsers{
			Group: d.group, By: d.info.CallingUser, Criteria: d.info.Criteria,
			Members: d.extras.Members, Columns: d.extras.Columns, Areas: d.extras.Areas,
		}
	case UserlistResponse:
		return UserList{Group: d.group, Criteria: d.info.Criteria, Users: users, LeftOut: d.extras.Outcome}
	case AddParticipants, RemoveParticipants:
		return UsersChanged{Group: d.group, Users: users, Removed: kind == RemoveParticipants}
	case ReleaseNotice:
		return StopListing{Group: d.group}
	default:
		return d.refuse(NotServed())
	}
}

func (d *decoder) invite() Request {
	info, extras := &d.info, &d.extras
	switch {
	case d.head.Identity != "":
		return Rejoin{Identity: d.head.Identity, Group: d.group, ClientID: info.ClientID, Alias: info.Alias, SDP: d.body.SDP}
	case info.RequestType == FDSession && ServiceFD.AskedFor(d.head.AcceptContacts):
		signalling, err := DecodeFileSignalling(d.body.Signalling)
		if err != nil {
			return d.refuse(BadRequest(err))
		}
		return OfferFile{Setup: d.setup(), Message: d.message(signalling), SDP: d.body.SDP, FreshKey: d.keyID()}
	case !ServiceSDS.AskedFor(d.head.AcceptContacts):
		return d.refuse(Forbidden(0, "the request lacks the Accept-Contact feature tags of its MCData service"))
	case info.RequestType != SDSSession:
		return d.refuse(Forbidden(mcdata.WarnBodyMissing, "this server opens sessions of the types %s and %s only", SDSSession, FDSession))
	case extras.Broadcast && info.Priority() != mcdata.Normal:
		return d.refuse(severalKinds())
	default:
		return OpenSession{
			Setup: d.setup(), SDP: d.body.SDP, Location: d.body.Location, OnAlertGroup: info.OnAlertGroup, RequestedPriority: info.RequestedPriority,
			Broadcast: extras.Broadcast, HideParticipants: extras.HideParticipants, Require: extras.Require, FreshKey: d.keyID(),
		}
	}
}

func severalKinds() *Refusal {
	return Forbidden(mcdata.WarnBadIndicators, "a group is only one of broadcast, emergency and imminent peril")
}

func (d *decoder) inDialog() Request {
	info := &d.info
	switch method := d.head.Method; {
	case method == MethodBye:
		return Leave{Bye: d.head.Bye, Alias: info.Alias}
	case method != MethodInvite && method != MethodUpdate:
		return d.refuse(MethodNotAllowed())
	case info.AdHocAlert != nil, d.body.Payload != nil:
		return d.refuse(notInUpdate())
	default:
		return UpdateSession{
			Modification: d.modification(), Priority: info.Priority(), Alert: info.Alert,
			EmergencyCancelled: info.EmergencyCancelled, PerilCancelled: info.PerilCancelled,
		}
	}
}

func notInUpdate() *Refusal {
	return Forbidden(mcdata.WarnBadIndicators, "a change of a session carries no alert and no message; send it by itself")
}

func (d *decoder) setup() Setup {
	info := &d.info
	s := Setup{
		Target:   Target{Group: d.group, Criteria: info.Criteria},
		ClientID: info.ClientID, Alias: info.Alias, Priority: info.Priority(), Alert: info.Alert,
		EndToEnd: info.EndToEnd, Preconfigured: info.Preconfigured, Again: d.extras.Again,
	}
	for _, entry := range d.body.List {
		if entry.Change != "" {
			d.refuse(Forbidden(mcdata.WarnNoParticipants, "only a modification gives the entries of its list a method"))
		}
		s.Users = append(s.Users, entry.User)
	}
	startsGroup := s.Existing() == "" || info.OnAlertGroup
	if startsGroup && info.Emergency && info.ImminentPeril {
		d.refuse(severalKinds())
	}
	if len(s.Users) > 0 && s.Criteria != "" {
		d.refuse(Forbidden(mcdata.WarnNoParticipants, "give a list or criteria, not both"))
	}
	return s
}

func (d *decoder) modification() Modification {
	m := Modification{Group: d.group, ClientID: d.info.ClientID, Alias: d.info.Alias, Criteria: d.info.Criteria, FreshKey: d.keyID()}
	for _, entry := range d.body.List {
		switch entry.Change {
		case Add:
			m.Add = append(m.Add, entry.User)
		case Remove:
			m.Remove = append(m.Remove, entry.User)
		case "":
			m.Repeated = append(m.Repeated, entry.User)
		default:
			d.refuse(NeedsMethod(entry.User))
		}
	}
	return m
}

// NeedsMethod returns the refusal of a modification whose entry for a user neither adds nor removes them.
func NeedsMethod(user mcdata.UserID) *Refusal {
	return Forbidden(mcdata.WarnNoParticipants, "the entry for %s needs method=INVITE or method=BYE", user.Name())
}

func (d *decoder) keyID() *mcdata.KeyID {
	if d.extras.FreshKey == nil {
		return nil
	}
	return &d.extras.FreshKey.ID
}

func (d *decoder) sds() Message {
	if len(d.body.Signalling) != 1 || len(d.body.Payload) == 0 {
		d.refuse(IncompleteMessage())
		return Message{}
	}
	signalling, err := DecodeSignalling(d.body.Signalling[0])
	if err != nil {
		d.refuse(BadRequest(err))
	}
	return d.message(signalling)
}

// IncompleteMessage returns the refusal of a message that lacks one of its two parts.
func IncompleteMessage() *Refusal {
	return Forbidden(mcdata.WarnBodyMissing, "a message has one signalling part and one payload part")
}

func (d *decoder) message(signalling Signalling) Message {
	if signalling.Message.IsZero() {
		d.refuse(BadRequest(errors.New("the message ID is zero")))
	}
	extras := &d.extras
	return Message{
		Signalling: signalling, RawSignalling: d.body.Signalling[0], Payload: d.body.Payload, Location: d.body.Location,
		MessageOptions: MessageOptions{
			Priority: extras.Priority, Alias: extras.Alias, Alert: extras.Alert, ReceiptFrom: extras.ReceiptFrom, Content: extras.Content,
			Only: extras.Only, Skip: extras.Skip, After: extras.After, Again: extras.Again,
		},
	}
}
