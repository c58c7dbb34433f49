package wire

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Conference is a participant notification (RFC 4575; TS 24.282 §25).
type Conference struct {
	Group        mcdata.GroupID
	Version      int
	Partial      bool // it changes only the users that it names
	More         bool // our extension: the next notification continues this one
	Participants []mcdata.Participant
}

type conferenceXML struct {
	XMLName xml.Name            `xml:"conference-info"`
	Entity  string              `xml:"entity,attr"`
	State   string              `xml:"state,attr"`
	Version int                 `xml:"version,attr"`
	Users   []conferenceUserXML `xml:"users>user"`
	More    *struct{}           `xml:"urn:muster:mcdata:1 more"`
}

type conferenceUserXML struct {
	Entity   string `xml:"entity,attr"`
	State    string `xml:"state,attr"`
	Endpoint struct {
		Status string `xml:"status"`
		Method string `xml:"disconnection-method"`
		Alias  string `xml:"functional-alias"`
	} `xml:"endpoint"`
	// Detail says what RFC 4575 has no words for.
	Detail *struct {
		State  mcdata.ParticipantState `xml:"state,attr"`
		Since  time.Time               `xml:"since,attr"`
		Reason string                  `xml:",chardata"`
	} `xml:"urn:muster:mcdata:1 detail"`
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

// encode writes by hand, as it runs for each subscriber and each participant.
// IDs and states hold nothing that XML would have to escape.
func (c Conference) encode() []byte {
	state := "full"
	if c.Partial {
		state = "partial"
	}
	var out bytes.Buffer
	fmt.Fprintf(&out, `<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" xmlns:x="urn:3gpp:ns:mcdataConfInfo:1.0"`+
		` xmlns:m="urn:muster:mcdata:1" entity="%s" state="%s" version="%d"><users state="%[2]s">`, c.Group, state, c.Version)
	for _, p := range c.Participants {
		status, method := endpointStatus(p.State)
		fmt.Fprintf(&out, `<user entity="%s"><endpoint entity="%[1]s"><status>%s</status>`, p.User, status)
		if method != "" {
			fmt.Fprintf(&out, `<disconnection-method>%s</disconnection-method>`, method)
		}
		if p.Alias != "" {
			fmt.Fprintf(&out, `<x:functional-alias>%s</x:functional-alias>`, p.Alias)
		}
		fmt.Fprintf(&out, `</endpoint><m:detail state="%s" since="%s">`, p.State, p.Since.UTC().Format(time.RFC3339))
		_ = xml.EscapeText(&out, []byte(p.Reason)) // a buffer takes every write
		out.WriteString(`</m:detail></user>`)
	}
	out.WriteString(`</users>`)
	if c.More {
		out.WriteString(`<m:more/>`)
	}
	out.WriteString(`</conference-info>`)
	return out.Bytes()
}

func (b *Body) decodeConference(data []byte) error {
	var doc conferenceXML
	if err := unmarshal(data, &doc); err != nil {
		return err
	}
	var c identities
	b.Conference = &Conference{Version: doc.Version, Partial: doc.State == "partial", More: doc.More != nil}
	b.Conference.Group, _ = mcdata.ParseGroupID(doc.Entity, "") // the dialog names the group too
	for _, user := range doc.Users {
		p := mcdata.Participant{
			User:  checked(&c, "user", user.Entity, mcdata.ParseUserID),
			Alias: checked(&c, "functional-alias", user.Endpoint.Alias, mcdata.ParseAlias),
			State: user.participantState(),
		}
		if detail := user.Detail; detail != nil {
			p.Since, p.Reason = detail.Since, detail.Reason
			if detail.State == mcdata.Unacknowledged || detail.State == mcdata.KeptOut {
				p.State = detail.State
			}
		}
		b.Conference.Participants = append(b.Conference.Participants, p)
	}
	return c.err
}
