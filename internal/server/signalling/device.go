package signalling

import (
	"context"
	"crypto/x509"
	"errors"
	"net/netip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Link is the connection to one device, or to a partner's server. Two values are
// equal if they are the same connection. The zero value is no connection.
type Link struct{ flow *sipua.Flow }

// LinkOver returns the link of a flow.
func LinkOver(flow *sipua.Flow) Link { return Link{flow} }

// IsZero reports that there is no connection.
func (l Link) IsZero() bool { return l.flow == nil }

// Context ends with the connection, and its cause says why.
func (l Link) Context() context.Context { return l.flow.Context() }

// IsUp reports that the connection has not ended.
func (l Link) IsUp() bool { return l.flow.Context().Err() == nil }

// IsUDP reports a link that keeps no order.
func (l Link) IsUDP() bool { return l.flow.Transport() == mcdata.UDP }

// Remote returns the peer's address.
func (l Link) Remote() netip.AddrPort { return l.flow.Remote() }

// PeerCertificates returns the chain that a partner who has dialled us has shown. Nothing has verified it yet.
func (l Link) PeerCertificates() []*x509.Certificate { return l.flow.PeerCertificates() }

// Trunk fits the connection to carry the traffic of many users.
func (l Link) Trunk() { l.flow.Trunk() }

// Close ends the connection, and does not wait.
func (l Link) Close() { l.flow.Close() }

// Wait returns once a link that we have dialled has ended. It is called without the lock.
func (l Link) Wait() { l.flow.Wait() }

// Device is the address of one client of a user, and what that client can do. It is a plain value.
type Device struct {
	User mcdata.UserID
	// Tag tells a user's devices apart. If a guest's is empty, their server picks the device.
	Tag      string
	Link     Link
	Contact  string
	Extended bool // it knows our extensions
	Media    mcdata.MediaTransport

	ViaPartner bool          // it is a guest's, and Link leads to their server
	Claimed    roster.Rights // the rights that a guest's server says that they have
}

// DeviceID is what makes two [Device] values the same device on the same link.
type DeviceID struct {
	user mcdata.UserID
	tag  string
	link Link
}

// ID returns the device's identity.
func (d Device) ID() DeviceID { return DeviceID{d.User, d.Tag, d.Link} }

// Is reports that another value names this device. A partner may name a guest's
// device on any of its links, as long as the one that we know it by is up.
func (d Device) Is(other Device) bool {
	return d.User == other.User && d.Tag == other.Tag && (d.Link == other.Link || d.ViaPartner && d.Link.IsUp())
}

// ClaimedRights returns the rights that a partner's server claims in a body for its user, or else those known before.
func ClaimedRights(body wire.Body, before roster.Rights) roster.Rights {
	var rights roster.Rights
	if body.Extension == nil || body.Extension.Device == nil || rights.UnmarshalText([]byte(body.Extension.Device.Rights)) != nil {
		return before
	}
	return rights
}

// Address names the device in a body, if it is one that a partner has told us of.
func (d Device) Address(body wire.Body) wire.Body {
	if !d.ViaPartner || d.Tag == "" {
		return body
	}
	extension := body.Extras()
	extension.Device = &wire.Device{ID: d.Tag}
	body.Extension = &extension
	return body
}

// Rejection is the text with which a device has turned something down, as opposed to silence.
type Rejection string

func (r Rejection) Error() string { return "refused: " + string(r) }

// IsFinal reports an error that is a rejection, and that the device would repeat.
func IsFinal(err error) bool {
	rejection, ok := errors.AsType[Rejection](err)
	return ok && wire.CauseOf(string(rejection)) != wire.CauseNotNow
}

// NotReached returns a partner's word that it could not reach a guest's device, which is no rejection.
// For any other response it returns nil.
func (d Device) NotReached(res *Response) error {
	status := res.Status()
	temporary := status == wire.StatusTemporarilyUnavailable || status == wire.StatusRequestTimeout || status/100 == 5
	if !d.ViaPartner || !temporary || res.IsDecline() {
		return nil
	}
	return errors.New(res.Text())
}

// Partner is the address of a partner's server.
type Partner struct {
	Link Link
	PSI  string
}

// Guest returns the device that stands for whichever of a guest's devices their server picks.
func (p Partner) Guest(user mcdata.UserID) Device {
	return Device{User: user, Link: p.Link, Contact: p.PSI, Extended: true, ViaPartner: true, Claimed: roster.Default}
}
