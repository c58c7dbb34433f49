package wire

import "github.com/adhoc-mcx/muster/mcdata"

// Only a partner's server sends the requests in this file. All but CatchUp are those of TS 24.282 §24.4.6.

// ListUsers asks a partner which of its users match criteria, now and from now on.
type ListUsers struct {
	Group    mcdata.GroupID
	By       mcdata.UserID
	Criteria string
	Members  []mcdata.UserID // whom the list held before
	Columns  []string        // the attributes that the asking system knows
	Areas    string          // those that the criteria name, as JSON in base64
}

// UserList is the answer to [ListUsers]. Users who do not fit in it come before it, in [UsersChanged].
type UserList struct {
	Group    mcdata.GroupID
	Criteria string
	Users    []mcdata.UserID
	LeftOut  *Outcome // who match, and cannot be reached
}

// UsersChanged names users who have come to match, or with Removed have ceased to.
type UsersChanged struct {
	Group   mcdata.GroupID
	Users   []mcdata.UserID
	Removed bool
}

// StopListing says that a [ListUsers] needs no more news.
type StopListing struct{ Group mcdata.GroupID }

// CatchUp asks for what one device of a user lacks: an invitation to Group,
// the rest of File, or with neither everything that the user is part of.
type CatchUp struct {
	User   mcdata.UserID
	Device Device
	Group  mcdata.GroupID
	File   *mcdata.MessageID
}

// IsFromPartners reports a request of the kinds in this file.
func IsFromPartners(request Request) bool {
	switch request.(type) {
	case ListUsers, UserList, UsersChanged, StopListing, CatchUp:
		return true
	default:
		return false
	}
}

// Head implements [Request].
func (ListUsers) Head() Head { return messageHead }

// Encode implements [Request].
func (r ListUsers) Encode() Body {
	return Body{
		Info:      &Info{RequestType: UserlistRequest, RequestURI: string(r.Group), CallingUser: r.By, Criteria: r.Criteria},
		Extension: &Extension{Members: r.Members, Columns: r.Columns, Areas: r.Areas},
	}
}

// Head implements [Request].
func (UserList) Head() Head { return messageHead }

// Encode implements [Request].
func (r UserList) Encode() Body {
	return Body{
		Info: &Info{ResponseType: UserlistResponse, RequestURI: string(r.Group), Criteria: r.Criteria},
		List: Entries(r.Users, ""), Extension: &Extension{Outcome: r.LeftOut},
	}
}

// Head implements [Request].
func (UsersChanged) Head() Head { return messageHead }

// Encode implements [Request].
func (r UsersChanged) Encode() Body {
	info := &Info{RequestType: AddParticipants, RequestURI: string(r.Group)}
	if r.Removed {
		info.RequestType = RemoveParticipants
	}
	return Body{Info: info, List: Entries(r.Users, "")}
}

// Head implements [Request].
func (StopListing) Head() Head { return messageHead }

// Encode implements [Request].
func (r StopListing) Encode() Body {
	return Body{Info: &Info{RequestType: ReleaseNotice, RequestURI: string(r.Group)}}
}

// Head implements [Request].
func (CatchUp) Head() Head { return messageHead }

// Encode implements [Request].
func (r CatchUp) Encode() Body {
	device := r.Device
	device.Wants, device.File = true, r.File
	return Body{Info: &Info{CallingUser: r.User, RequestURI: string(r.Group)}, Extension: &Extension{Device: &device}}
}
