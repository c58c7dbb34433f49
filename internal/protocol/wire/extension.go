package wire

import (
	"encoding/base64"
	"encoding/xml"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Extension carries what stage 3 has no coding for, in our own namespace. It
// stands inside mcdata-info where there is one, else in an optional body part.
// A peer that ignores it still gets a working group. docs/extensions.md
// describes each element.
//
// It is the XML as it stands, with every element that any message may have. What a
// message means is in [Request] and [Notice], and programs act on those.
type Extension struct {
	XMLName xml.Name `xml:"urn:muster:mcdata:1 muster"`

	// Service authorisation.
	Hello   *Hello   `xml:"hello"`
	Welcome *Welcome `xml:"welcome"`

	// A session's options.
	Broadcast        bool  `xml:"broadcast,omitempty"`
	HideParticipants bool  `xml:"hide-participants,omitempty"`
	Require          Users `xml:"require,omitempty"`

	// Keys. Each I_MESSAGE is for one user, and the server cannot open it.
	FreshKey  *FreshKey    `xml:"fresh-key"`
	GroupKeys []KeyMessage `xml:"group-key"` // of preconfigured groups

	// A message's options. Over MSRP there is no mcdata-info to hold the first three.
	Priority    mcdata.Priority   `xml:"priority,omitempty"`
	Alert       bool              `xml:"alert,omitempty"`
	Alias       mcdata.Alias      `xml:"alias,omitempty"`
	ReceiptFrom Users             `xml:"receipt-from,omitempty"`
	Only        Users             `xml:"only,omitempty"` // the participants whom a retry is for
	Skip        Users             `xml:"skip,omitempty"` // recipients who must first have an earlier message
	After       *mcdata.MessageID `xml:"after"`          // the latest message that those in Skip lack
	Again       *Again            `xml:"again"`
	Content     []ContentKind     `xml:"content"`

	// Requests.
	Who          bool              `xml:"who,omitempty"`
	Release      bool              `xml:"release,omitempty"`
	History      *mcdata.MessageID `xml:"history"`
	Modify       bool              `xml:"modify,omitempty"`
	Cancel       *mcdata.MessageID `xml:"cancel"`
	EndEmergency bool              `xml:"end-emergency,omitempty"`

	// Next names the next page of a long answer. The server puts it in each page but the last, and the client repeats it.
	Next int `xml:"next,omitempty"`

	// The directory's NOTIFY has these beside Users.
	Whole      bool     `xml:"whole,omitempty"`
	More       bool     `xml:"more,omitempty"`
	Labels     []Label  `xml:"label"`
	Partners   []string `xml:"partner"`               // their domains
	StaleAfter int64    `xml:"stale-after,omitempty"` // in milliseconds
	Areas      string   `xml:"areas,omitempty"`       // a piece of their JSON, in base64

	// Forgotten is the domain of a partner that has lost its alerts, and so will never end them.
	Forgotten string `xml:"forgotten,omitempty"`

	// Between partner systems.
	Instance string   `xml:"instance,omitempty"` // of the server; it changes when that has lost its state
	Device   *Device  `xml:"device"`
	Members  Users    `xml:"members,omitempty"` // whom a user list held before
	Columns  []string `xml:"column"`            // the attributes that the asking system knows

	// Answers.
	Outcome  *Outcome        `xml:"outcome"`
	Users    []DirectoryUser `xml:"user"`
	Receipts []StoredReceipt `xml:"receipt"`
	Fault    *Fault          `xml:"fault"`
}

// DirectoryEvent is the event package that pushes the directory.
const DirectoryEvent = "muster-directory"

// Hello is what a client says of itself.
type Hello struct {
	// SendOnly keeps messages and invitations away from a one-shot command.
	SendOnly    bool                  `xml:"send-only,attr,omitempty"`
	Media       mcdata.MediaTransport `xml:"media,attr,omitempty"`
	InEmergency bool                  `xml:"in-emergency,attr,omitempty"`
	// Instance is the same on each connection of one running client, which promises an OPTIONS every 5 s.
	Instance string           `xml:"instance,attr,omitempty"`
	Rejoins  []mcdata.GroupID `xml:"rejoin"` // the groups that it will rejoin by itself, and needs no invitation to
}

// Welcome announces the extensions to a client that said [Hello].
type Welcome struct {
	MaxSignallingPayload int            `xml:"max-signalling-payload,attr"`
	ReportAfter          int            `xml:"report-after,attr"` // in milliseconds
	MaxFileSize          int64          `xml:"max-file-size,attr"`
	Instance             string         `xml:"instance,attr"` // changes when the server has lost its state
	Rights               string         `xml:"rights,attr"`
	Self                 *DirectoryUser `xml:"user"`
}

// Again marks a retry of a message that the server has taken before.
type Again struct {
	System string `xml:"system,attr,omitempty"` // if set, the criteria are applied in this domain alone
	Known  Users  `xml:"known,omitempty"`       // users whom an earlier attempt has picked, and who are passed over now
}

// Device is what a user's own server tells a partner of one of their devices. In the
// other direction it only names the device that a request is for.
type Device struct {
	ID       string `xml:"id,attr,omitempty"`
	Rights   string `xml:"rights,attr,omitempty"`
	Extended bool   `xml:"extended,attr,omitempty"`
	// Wants asks for what the device lacks: everything, or just this group or this file.
	Wants bool              `xml:"wants,attr,omitempty"`
	File  *mcdata.MessageID `xml:"file,attr,omitempty"`
}

// FreshKey names the key that a group's initiator has made for it alone
// (TR 23.700-76 §7.1.2.3).
type FreshKey struct {
	ID        mcdata.KeyID  `xml:"key-id,attr"`
	Initiator mcdata.UserID `xml:"initiator,attr,omitempty"` // from the server
	Confirm   bool          `xml:"confirm,attr,omitempty"`   // asks who has yet to take the key
	Material  []KeyMessage  `xml:"material"`
}

// KeyMessage is a MIKEY-SAKKE I_MESSAGE.
type KeyMessage struct {
	User mcdata.UserID `xml:"user,attr,omitempty"` // whom it is for; set only towards the server
	Data Base64        `xml:",chardata"`
}

// Base64 is binary data in a text format.
type Base64 []byte

// MarshalText implements [encoding.TextMarshaler].
func (b Base64) MarshalText() ([]byte, error) { return base64.StdEncoding.AppendEncode(nil, b), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (b *Base64) UnmarshalText(text []byte) (err error) {
	*b, err = base64.StdEncoding.DecodeString(strings.TrimSpace(string(text)))
	return err
}

// Outcome says whom a request reached. With a message ID it is the report that
// follows that message (TS 23.282 §7.17.A.1.4).
type Outcome struct {
	Message *mcdata.MessageID `xml:"message,attr,omitempty"`
	Late    bool              `xml:"late,attr,omitempty"` // it amends the message's first report
	Reached Users             `xml:"reached,omitempty"`
	Pending Users             `xml:"pending,omitempty"` // invited, and yet to answer
	Offline Users             `xml:"offline,omitempty"` // wanted, but not tried, as no device is connected
	Stale   Users             `xml:"stale,omitempty"`   // wanted, but not tried, as their position is too old
	Asked   Users             `xml:"asked,omitempty"`   // who were asked for a receipt, if the sender named some
	Misses  Misses            `xml:"unreached"`
	// Returning has the domains of servers that have just restarted, and may not yet know all who match.
	Returning []string `xml:"returning"`
	// Hidden counts the recipients whom the sender may not see, and HiddenMisses those not reached.
	Hidden       int `xml:"hidden,attr,omitempty"`
	HiddenMisses int `xml:"hidden-unreached,attr,omitempty"`
}

// Miss is a user who was not reached.
type Miss struct {
	User       mcdata.UserID
	NotAllowed bool
	Refused    bool
	Reason     string
}

// DirectoryUser is one user in the answer to a Who request.
type DirectoryUser struct {
	ID         mcdata.UserID  `xml:"id,attr"`
	Name       string         `xml:"name,attr,omitempty"`
	Stale      bool           `xml:"stale,attr,omitempty"`
	Online     bool           `xml:"online,attr,omitempty"`
	Aliases    []mcdata.Alias `xml:"alias"`
	Position   *Position      `xml:"position"`
	Attributes []Attribute    `xml:"attribute"`
}

// Position is where a user is. Reported is nil for a position from the roster.
type Position struct {
	Lat      float64    `xml:"lat,attr"`
	Lon      float64    `xml:"lon,attr"`
	Reported *time.Time `xml:"reported,attr,omitempty"`
}

// Attribute is one of a user's roster columns.
type Attribute struct {
	Name  string `xml:"name,attr"`
	Value string `xml:",chardata"`
}

// StoredReceipt is one receipt in the answer to a History request.
type StoredReceipt struct {
	From   mcdata.UserID        `xml:"from,attr"`
	Status mcdata.ReceiptStatus `xml:"status,attr"`
	Time   time.Time            `xml:"time,attr"`
	Reason string               `xml:",chardata"`
}

// Fault adds the particulars to a refusal's warning code.
type Fault struct {
	// BadInput marks a mistake in what the user typed, such as in criteria.
	BadInput bool   `xml:"bad-input,attr,omitempty"`
	Text     string `xml:",chardata"`
}

// Users is a list of URIs, written with spaces between them.
type Users []mcdata.UserID

// MarshalText implements [encoding.TextMarshaler].
func (users Users) MarshalText() ([]byte, error) {
	var text []byte
	for i, user := range users {
		if i > 0 {
			text = append(text, ' ')
		}
		text = append(text, user...)
	}
	return text, nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (users *Users) UnmarshalText(text []byte) error {
	for field := range strings.FieldsSeq(string(text)) {
		user, err := mcdata.ParseUserID(field, "")
		if err != nil {
			return err
		}
		*users = append(*users, user)
	}
	return nil
}

func (b *Body) decodeExtension(data []byte) error {
	b.Extension = &Extension{}
	return unmarshal(data, b.Extension)
}

// Label is criteria that the server has predefined.
type Label struct {
	Name     string `xml:",chardata"`
	Criteria string `xml:"criteria,attr"`
}
