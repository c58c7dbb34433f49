package wire

import (
	"cmp"
	"encoding/xml"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

// RequestType says what a request is for.
type RequestType string

// The request types of the ad hoc procedures. The hyphens are the standard's.
const (
	StandaloneSDS      RequestType = "ad-hoc-group-sds"
	GroupDetermination RequestType = "ad-hoc-group-determination"
	SDSSession         RequestType = "adhoc-group-sds-session"
	FDSession          RequestType = "adhoc-group-fd-session"
	AlertModification  RequestType = "ad-hoc-emergency-alert-participant-criteria-modification"
	AliasStatus        RequestType = "functional-alias-status-determination"

	// Between servers (TS 24.282 §24.4.6).
	UserlistRequest    RequestType = "get-userlist-adhoc-group-data-comn-request"
	UserlistResponse   RequestType = "get-userlist-adhoc-group-data-comn-response"
	AddParticipants    RequestType = "adhoc-group-data-comn-add-participants-request"
	RemoveParticipants RequestType = "adhoc-group-data-comn-remove-participants-request"
	ReleaseNotice      RequestType = "adhoc-group-data-comn-release-notification-request"
)

// IsBetweenServers reports a type that no client sends.
func (t RequestType) IsBetweenServers() bool { return strings.Contains(string(t), "-data-comn-") }

// IsSDS reports any short data request. To its recipient, a prearranged group's reads like an ad hoc one.
func (t RequestType) IsSDS() bool { return strings.Contains(string(t), "sds") }

// IsFD reports any file distribution, ad hoc or not.
func (t RequestType) IsFD() bool { return strings.Contains(string(t), "-fd") }

// Info is the mcdata-info document (TS 24.282 annex D.1). Every field is optional.
type Info struct {
	AccessToken   string // of OpenID Connect, in service authorisation
	RequestType   RequestType
	ResponseType  RequestType
	RequestURI    string // a group towards the server, the recipient from it
	CallingUser   mcdata.UserID
	CallingGroup  mcdata.GroupID
	OriginatedBy  mcdata.UserID
	ClientID      string
	Criteria      string
	EndToEnd      bool
	Preconfigured mcdata.GroupID
	Emergency     bool
	ImminentPeril bool
	Alert         bool // an emergency alert goes with this emergency message

	// An indicator that is present and false asks for the end of what it stands for.
	// Of these three, only AlertCancelled is ever written.
	AlertCancelled, EmergencyCancelled, PerilCancelled bool

	AdHocAlert          *bool // raised or cancelled
	AdHocAlertReceived  bool
	OnAlertGroup        bool
	Alerted             []mcdata.UserID
	AlertUnacknowledged []mcdata.UserID

	Alias             mcdata.Alias
	RequestedPriority *int
	UsedPriority      *int
	MultipleDevices   bool
}

// Priority returns the more urgent of the indicators that are set.
func (i Info) Priority() mcdata.Priority {
	switch {
	case i.Emergency:
		return mcdata.Emergency
	case i.ImminentPeril:
		return mcdata.ImminentPeril
	default:
		return mcdata.Normal
	}
}

// IsBetweenServers reports a request on user lists. Partners differ on which of the two elements holds its type.
func (i Info) IsBetweenServers() bool {
	return cmp.Or(i.ResponseType, i.RequestType).IsBetweenServers()
}

// SetPriority sets the one indicator that stands for p.
func (i *Info) SetPriority(p mcdata.Priority) {
	i.Emergency, i.ImminentPeril = p == mcdata.Emergency, p == mcdata.ImminentPeril
}

type infoXML struct {
	XMLName xml.Name `xml:"mcdatainfo"`
	NS      string   `xml:"xmlns,attr"`
	Params  struct {
		AccessToken  value      `xml:"mcdata-access-token"`
		RequestType  value      `xml:"request-type"`
		RequestURI   value      `xml:"mcdata-request-uri"`
		CallingUser  value      `xml:"mcdata-calling-user-id"`
		CallingGroup value      `xml:"mcdata-calling-group-id"`
		Alert        value      `xml:"alert-ind"`
		OriginatedBy value      `xml:"originated-by"`
		ClientID     value      `xml:"mcdata-client-id"`
		AnyExt       *anyExtXML `xml:"anyExt"`
	} `xml:"mcdata-Params"`
}

type anyExtXML struct {
	Criteria            value       `xml:"comn-participants-criteria"`
	EndToEnd            value       `xml:"end-to-end-security"`
	Preconfigured       value       `xml:"preconfigured-group-id"`
	Emergency           value       `xml:"adhoc-emergency-ind"`
	GroupEmergency      value       `xml:"emergency-ind"` // read only: peers may use it for ad hoc groups too
	ImminentPeril       value       `xml:"imminentperil-ind"`
	AdHocAlert          value       `xml:"adhoc-alert-ind"`
	AdHocAlertReceived  value       `xml:"adhoc-alert-ind-rcvd"`
	OnAlertGroup        value       `xml:"adhoc-grp-emg-alert-grp-ind"`
	Alerted             *entriesXML `xml:"adhoc-alert-participant-list"`
	AlertUnacknowledged *entriesXML `xml:"adhoc-alert-participant-not-ack-list"`
	Alias               value       `xml:"functional-alias-URI"`
	RequestedPriority   value       `xml:"user-requested-priority"`
	UsedPriority        value       `xml:"used-priority"`
	ResponseType        value       `xml:"response-type"`
	MultipleDevices     value       `xml:"multiple-devices-ind"`
	Extension           *Extension  `xml:"urn:muster:mcdata:1 muster"`
}

type entriesXML struct {
	Entries []entryXML `xml:"entry"`
}

type entryXML struct {
	URI string `xml:"uri-entry"`
}

func entriesOf(users []mcdata.UserID) *entriesXML {
	if len(users) == 0 {
		return nil
	}
	var list entriesXML
	for _, user := range users {
		list.Entries = append(list.Entries, entryXML{URI: string(user)})
	}
	return &list
}

func (list *entriesXML) users(c *identities) (users []mcdata.UserID) {
	if list == nil {
		return nil
	}
	for _, entry := range list.Entries {
		users = append(users, checked(c, "uri-entry", entry.URI, mcdata.ParseUserID))
	}
	return users
}

func (i Info) encode(extension *Extension) []byte {
	doc := infoXML{NS: "urn:3gpp:ns:mcdataInfo:1.0"}
	params := &doc.Params
	params.AccessToken = wrappedString(i.AccessToken)
	params.RequestType = plain(i.RequestType)
	params.RequestURI = wrappedURI(i.RequestURI)
	params.CallingUser = wrappedURI(i.CallingUser)
	params.CallingGroup = wrappedURI(i.CallingGroup)
	params.Alert = wrappedFlag(i.Alert)
	if i.AlertCancelled {
		params.Alert.text = "false"
	}
	params.OriginatedBy = wrappedURI(i.OriginatedBy)
	params.ClientID = wrappedString(i.ClientID)
	params.AnyExt = &anyExtXML{
		Criteria:            plain(i.Criteria),
		EndToEnd:            plainFlag(i.EndToEnd),
		Preconfigured:       plain(i.Preconfigured),
		Emergency:           plainFlag(i.Emergency),
		ImminentPeril:       plainFlag(i.ImminentPeril),
		AdHocAlert:          optionalFlag(i.AdHocAlert),
		AdHocAlertReceived:  plainFlag(i.AdHocAlertReceived),
		OnAlertGroup:        plainFlag(i.OnAlertGroup),
		Alerted:             entriesOf(i.Alerted),
		AlertUnacknowledged: entriesOf(i.AlertUnacknowledged),
		Alias:               wrappedURI(i.Alias),
		RequestedPriority:   optionalNumber(i.RequestedPriority),
		UsedPriority:        optionalNumber(i.UsedPriority),
		ResponseType:        plain(i.ResponseType),
		MultipleDevices:     wrappedFlag(i.MultipleDevices),
		Extension:           extension,
	}
	nothing := (anyExtXML{Alias: wrappedURI(""), MultipleDevices: wrappedFlag(false)})
	if *params.AnyExt == nothing {
		params.AnyExt = nil
	}
	return marshal(doc)
}

func (b *Body) decodeInfo(data []byte) error {
	var doc infoXML
	doc.Params.AnyExt = &anyExtXML{}
	if err := unmarshal(data, &doc); err != nil {
		return err
	}
	var c identities
	params, ext := doc.Params, doc.Params.AnyExt
	b.Info = &Info{
		AccessToken:         params.AccessToken.text,
		RequestType:         RequestType(params.RequestType.text),
		ResponseType:        RequestType(ext.ResponseType.text),
		RequestURI:          params.RequestURI.text,
		CallingUser:         checked(&c, "mcdata-calling-user-id", params.CallingUser.text, mcdata.ParseUserID),
		CallingGroup:        checked(&c, "mcdata-calling-group-id", params.CallingGroup.text, mcdata.ParseGroupID),
		OriginatedBy:        checked(&c, "originated-by", params.OriginatedBy.text, mcdata.ParseUserID),
		ClientID:            params.ClientID.text,
		Criteria:            ext.Criteria.text,
		EndToEnd:            ext.EndToEnd.flag(),
		Preconfigured:       checked(&c, "preconfigured-group-id", ext.Preconfigured.text, mcdata.ParseGroupID),
		Emergency:           ext.Emergency.flag() || ext.GroupEmergency.flag(),
		ImminentPeril:       ext.ImminentPeril.flag(),
		Alert:               params.Alert.flag(),
		AlertCancelled:      params.Alert.isFalse(),
		EmergencyCancelled:  ext.Emergency.isFalse() || ext.GroupEmergency.isFalse(),
		PerilCancelled:      ext.ImminentPeril.isFalse(),
		AdHocAlert:          ext.AdHocAlert.optionalFlag(),
		AdHocAlertReceived:  ext.AdHocAlertReceived.flag(),
		OnAlertGroup:        ext.OnAlertGroup.flag(),
		Alerted:             ext.Alerted.users(&c),
		AlertUnacknowledged: ext.AlertUnacknowledged.users(&c),
		Alias:               checked(&c, "functional-alias-URI", ext.Alias.text, mcdata.ParseAlias),
		RequestedPriority:   ext.RequestedPriority.optionalNumber(),
		UsedPriority:        ext.UsedPriority.optionalNumber(),
		MultipleDevices:     ext.MultipleDevices.flag(),
	}
	if ext.Extension != nil {
		b.Extension = ext.Extension
	}
	return c.err
}
