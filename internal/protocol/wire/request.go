package wire

import (
	"cmp"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Request is one thing that a client or a partner system asks of a server.
// [DecodeRequest] reads one, and Encode writes it. The kinds are in
// request_user.go, request_group.go and request_partner.go.
type Request interface {
	// Encode returns the body, with our extension where the request has one.
	// For another vendor's server, set its Extension to nil.
	Encode() Body
	// Head returns what the SIP request around the body must say.
	Head() Head
}

// Method is that of a SIP request, or MSRP's SEND.
type Method string

// The methods that carry a [Request].
const (
	MethodRegister  Method = "REGISTER"
	MethodPublish   Method = "PUBLISH"
	MethodSubscribe Method = "SUBSCRIBE"
	MethodMessage   Method = "MESSAGE"
	MethodInvite    Method = "INVITE"
	MethodUpdate    Method = "UPDATE"
	MethodBye       Method = "BYE"
	MethodSend      Method = "SEND"
)

// The event packages of PUBLISH and SUBSCRIBE, beside [DirectoryEvent].
const (
	SettingsEvent   = "poc-settings"
	PresenceEvent   = "presence"
	ConferenceEvent = "conference"
)

// Head is what tells requests apart outside their body.
type Head struct {
	Method   Method
	Event    string
	Identity string // the Request-URI, unless that is the server's own
	InDialog bool
	// AcceptContacts name the service. They are read only in an INVITE that starts a group.
	AcceptContacts []string
	Bye            Bye // the Reason header of a BYE
}

// messageHead is that of every request that is a SIP MESSAGE.
var messageHead = Head{Method: MethodMessage}

// Target says whom a request is for: a list, criteria, or with neither a group that exists.
type Target struct {
	Group    mcdata.GroupID // with a list or criteria, the ID that the sender proposes
	Users    []mcdata.UserID
	Criteria string
}

// Existing returns the group that the target names, or "" if it asks for a new one.
func (t Target) Existing() mcdata.GroupID {
	if len(t.Users) > 0 || t.Criteria != "" {
		return ""
	}
	return t.Group
}

// Setup is what mcdata-info says in each request that may start a group.
type Setup struct {
	Target
	ClientID      string
	Alias         mcdata.Alias
	Priority      mcdata.Priority
	Alert         bool // an emergency alert goes with it
	EndToEnd      bool
	Preconfigured mcdata.GroupID // whose key the sender proposes
	Again         *Again         // set on a retry
}

func (s Setup) encode(kind RequestType) Body {
	info := &Info{
		RequestType: kind, RequestURI: string(s.Group), ClientID: s.ClientID, Criteria: s.Criteria,
		Alias: s.Alias, Alert: s.Alert, EndToEnd: s.EndToEnd, Preconfigured: s.Preconfigured,
	}
	info.SetPriority(s.Priority)
	return Body{Info: info, List: Entries(s.Users, "")}
}

// Message is an SDS message on either plane, or the offer of a file.
type Message struct {
	Signalling Signalling
	// RawSignalling is the same as it came, with any elements that we do not know. If it is set, it is what is written.
	RawSignalling []byte
	Payload       []byte // nil for a file
	Location      *LocationReport
	MessageOptions
}

// MessageOptions are those that our extension gives a message. [Extension] describes each.
type MessageOptions struct {
	Priority    mcdata.Priority
	Alias       mcdata.Alias
	Alert       bool
	ReceiptFrom []mcdata.UserID
	Content     []ContentKind
	Only, Skip  []mcdata.UserID
	After       *mcdata.MessageID
	Again       *Again
}

// With returns the message with what the mcdata-info of its request says of it too.
func (m Message) With(s Setup) Message {
	m.Priority = max(m.Priority, s.Priority)
	m.Alias = cmp.Or(s.Alias, m.Alias)
	m.Alert = m.Alert || s.Alert
	return m
}

// addTo puts the message's parts into a body.
func (m Message) addTo(body Body) Body {
	signalling := m.RawSignalling
	if signalling == nil {
		signalling = m.Signalling.Encode()
	}
	body.Signalling, body.Payload, body.Location = [][]byte{signalling}, m.Payload, m.Location
	body.Extension = &Extension{
		Priority: m.Priority, Alias: m.Alias, Alert: m.Alert, ReceiptFrom: m.ReceiptFrom, Content: m.Content,
		Only: m.Only, Skip: m.Skip, After: m.After, Again: m.Again,
	}
	return body
}

// GroupOf returns the existing group that a request acts on, or "" if it starts one or is for none.
func GroupOf(request Request) mcdata.GroupID {
	switch r := request.(type) {
	case DetermineGroup:
		return r.Existing()
	case StandaloneMessage:
		return r.Setup.Existing()
	case OfferFile:
		return r.Setup.Existing()
	case OpenSession:
		if r.OnAlertGroup {
			return r.Group
		}
	case Rejoin:
		return r.Group
	case WatchParticipants:
		return r.Group
	case Receipts:
		return r.Group
	case ModifySession:
		return r.Group
	case ReleaseSession:
		return r.Group
	case CancelAlert:
		return r.Group
	case FetchKey:
		return r.Group
	case GiveKey:
		return r.Group
	case ConfirmKey:
		return r.Group
	}
	return ""
}
