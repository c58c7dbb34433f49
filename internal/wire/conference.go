package wire

import (
	"encoding/xml"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Conference is a participant notification (RFC 4575; TS 24.282 §25).
type Conference struct {
	Group        mcdata.GroupID
	Version      int
	Partial      bool // it changes only the users that it names
	More         bool // ours: the next notification goes on with this one
	Participants []mcdata.Participant
}

type conferenceXML struct {
	XMLName xml.Name            `xml:"conference-info"`
	NS      string              `xml:"xmlns,attr"`
	Entity  string              `xml:"entity,attr"`
	State   string              `xml:"state,attr"`
	Version int                 `xml:"version,attr"`
	Users   conferenceUsersXML  `xml:"users"`
	More    *conferenceEmptyXML `xml:"urn:muster:mcdata:1 more"`
}

type conferenceEmptyXML struct{}

type conferenceUsersXML struct {
	State string              `xml:"state,attr,omitempty"`
	Users []conferenceUserXML `xml:"user"`
}

type conferenceUserXML struct {
	Entity   string `xml:"entity,attr"`
	State    string `xml:"state,attr,omitempty"`
	Endpoint struct {
		Entity string `xml:"entity,attr"`
		Status string `xml:"status"`
		Method string `xml:"disconnection-method,omitempty"`
		Alias  string `xml:"urn:3gpp:ns:mcdataConfInfo:1.0 functional-alias,omitempty"`
	} `xml:"endpoint"`
	Detail *conferenceDetailXML `xml:"urn:muster:mcdata:1 detail"`
}

// conferenceDetailXML says what RFC 4575 has no words for.
type conferenceDetailXML struct {
	State  mcdata.ParticipantState `xml:"state,attr"`
	Since  time.Time               `xml:"since,attr"`
	Reason string                  `xml:",chardata"`
}

// endpointStatus returns the status and disconnection method of RFC 4575 §5.7.
func endpointStatus(state mcdata.ParticipantState) (status, method string) {
	switch state {
	case mcdata.Joined:
		return "connected", ""
	case mcdata.Invited, mcdata.Unacknowledged:
		return "dialing-out", ""
	case mcdata.Left:
		return "disconnected", "departed"
	case mcdata.Removed:
		return "disconnected", "booted"
	case mcdata.Declined:
		return "disconnected", "busy"
	default:
		return "disconnected", "failed"
	}
}

func (u conferenceUserXML) participantState() mcdata.ParticipantState {
	switch status, method := u.Endpoint.Status, u.Endpoint.Method; {
	case status == "pending", status == "dialing-out", status == "dialing-in", status == "alerting":
		return mcdata.Invited
	case u.State != "deleted" && status != "disconnected" && status != "disconnecting":
		return mcdata.Joined
	case method == "booted":
		return mcdata.Removed
	case method == "busy":
		return mcdata.Declined
	case method == "failed":
		return mcdata.Unreached
	default:
		return mcdata.Left
	}
}

func (c Conference) encode() []byte {
	doc := conferenceXML{NS: "urn:ietf:params:xml:ns:conference-info", Entity: string(c.Group), State: "full", Version: c.Version}
	if c.Partial {
		doc.State, doc.Users.State = "partial", "partial"
	}
	if c.More {
		doc.More = &conferenceEmptyXML{}
	}
	for _, p := range c.Participants {
		user := conferenceUserXML{Entity: string(p.User), Detail: &conferenceDetailXML{State: p.State, Since: p.Since.UTC(), Reason: p.Reason}}
		user.Endpoint.Entity, user.Endpoint.Alias = string(p.User), string(p.Alias)
		user.Endpoint.Status, user.Endpoint.Method = endpointStatus(p.State)
		doc.Users.Users = append(doc.Users.Users, user)
	}
	return marshal(doc)
}

func (b *Body) decodeConference(data []byte) error {
	var doc conferenceXML
	if err := unmarshal(data, &doc); err != nil {
		return err
	}
	var c identities
	b.Conference = &Conference{Version: doc.Version, Partial: doc.State == "partial", More: doc.More != nil}
	b.Conference.Group, _ = mcdata.ParseGroupID(doc.Entity, "") // the dialog names the group too
	for _, user := range doc.Users.Users {
		p := mcdata.Participant{
			User:  checked(&c, "user", user.Entity, mcdata.ParseUserID),
			Alias: checked(&c, "functional-alias", user.Endpoint.Alias, mcdata.ParseAlias),
			State: user.participantState(),
		}
		if detail := user.Detail; detail != nil {
			p.State, p.Since, p.Reason = detail.State, detail.Since, detail.Reason
		}
		b.Conference.Participants = append(b.Conference.Participants, p)
	}
	return c.err
}
