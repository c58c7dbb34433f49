package wire

import "github.com/adhoc-mcx/muster/mcdata"

// The requests in this file concern a user, and no group.

// Register is a REGISTER. With a client ID it asks for service authorisation too (TS 24.282 §7.3.2).
type Register struct{ ClientID, AccessToken string }

// Authorise is service authorisation by PUBLISH (§7.3.3). A renewal or a log-off may be empty.
type Authorise struct {
	ClientID, AccessToken string
	Hello                 *Hello
}

// PublishAliases replaces a user's active functional aliases (§22).
type PublishAliases struct {
	Presence *Presence // nil if the PUBLISH has no document, as when it withdraws them all
}

// WatchAliases subscribes to a user's active functional aliases.
type WatchAliases struct{ User mcdata.UserID }

// WatchDirectory subscribes to the directory.
type WatchDirectory struct{}

// Who asks for one page of the users who match criteria, or of everyone.
type Who struct {
	Criteria string
	Next     int
}

// History asks for one page of a message's stored receipts.
type History struct {
	Message mcdata.MessageID
	Next    int
}

// ReportLocation is a position report (annex D.4).
type ReportLocation struct{ Report LocationReport }

// EndEmergency ends a user's emergency state, and their alerts.
type EndEmergency struct{}

// Head implements [Request].
func (Register) Head() Head { return Head{Method: MethodRegister} }

// Encode implements [Request].
func (r Register) Encode() Body {
	if r.ClientID == "" {
		return Body{}
	}
	return Body{Info: &Info{ClientID: r.ClientID, AccessToken: r.AccessToken}}
}

// Head implements [Request].
func (Authorise) Head() Head { return Head{Method: MethodPublish, Event: SettingsEvent} }

// Encode implements [Request].
func (r Authorise) Encode() (body Body) {
	if r.ClientID != "" || r.AccessToken != "" {
		body.Info = &Info{ClientID: r.ClientID, AccessToken: r.AccessToken}
	}
	if r.ClientID != "" {
		body.Settings = &Settings{ClientID: r.ClientID}
	}
	if r.Hello != nil {
		body.Extension = &Extension{Hello: r.Hello}
	}
	return body
}

// Head implements [Request].
func (PublishAliases) Head() Head { return Head{Method: MethodPublish, Event: PresenceEvent} }

// Encode implements [Request].
func (r PublishAliases) Encode() Body {
	if r.Presence == nil {
		return Body{}
	}
	return Body{Info: &Info{RequestURI: string(r.Presence.User)}, Presence: r.Presence}
}

// Head implements [Request].
func (WatchAliases) Head() Head { return Head{Method: MethodSubscribe, Event: PresenceEvent} }

// Encode implements [Request].
func (r WatchAliases) Encode() Body {
	return Body{Info: &Info{RequestType: AliasStatus, RequestURI: string(r.User)}}
}

// Head implements [Request].
func (WatchDirectory) Head() Head { return Head{Method: MethodSubscribe, Event: DirectoryEvent} }

// Encode implements [Request].
func (WatchDirectory) Encode() Body { return Body{Info: &Info{}} }

// Head implements [Request].
func (Who) Head() Head { return messageHead }

// Encode implements [Request].
func (r Who) Encode() Body {
	return Body{Info: &Info{Criteria: r.Criteria}, Extension: &Extension{Who: true, Next: r.Next}}
}

// Head implements [Request].
func (History) Head() Head { return messageHead }

// Encode implements [Request].
func (r History) Encode() Body { return Body{Extension: &Extension{History: &r.Message, Next: r.Next}} }

// Head implements [Request].
func (ReportLocation) Head() Head { return messageHead }

// Encode implements [Request].
func (r ReportLocation) Encode() Body { return Body{Location: &r.Report} }

// Head implements [Request].
func (EndEmergency) Head() Head { return messageHead }

// Encode implements [Request].
func (EndEmergency) Encode() Body { return Body{Extension: &Extension{EndEmergency: true}} }
