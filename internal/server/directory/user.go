package directory

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Caller is a user who makes a request, with the rights that they have at that moment.
type Caller struct {
	User   mcdata.UserID
	Rights roster.Rights
}

// Caller returns a user's rights: the roster's, or for a guest those that their own
// server claims for them, as far as the agreement goes.
func (d *Directory) Caller(id mcdata.UserID, claimed roster.Rights) Caller {
	p := d.partnerOf(id)
	if p != nil {
		// Whether a guest may take part is for their own server to decide.
		return Caller{User: id, Rights: claimed&p.maxRights | roster.Participate}
	}
	u := d.user(id)
	if u != nil {
		return Caller{User: id, Rights: u.Rights}
	}
	return Caller{User: id}
}

// MayUse refuses a priority that the caller has no right to.
func (c Caller) MayUse(priority mcdata.Priority) *wire.Refusal {
	switch {
	case priority == mcdata.Emergency && !c.Rights.Has(roster.Emergency):
		return wire.Forbidden(mcdata.WarnEmergencyNotAllowed, "you are not authorised to declare an emergency; ask for the emergency right")
	case priority == mcdata.ImminentPeril && !c.Rights.Has(roster.ImminentPeril):
		return wire.Forbidden(mcdata.WarnPerilNotAllowed, "you are not authorised to declare imminent peril; ask for the imminent-peril right")
	default:
		return nil
	}
}

// Shareable returns a position that the caller sent along, or nil if their privacy setting keeps it from others.
func (c Caller) Shareable(location *wire.LocationReport) *wire.LocationReport {
	if !c.Rights.Has(roster.ShareLocation) {
		return nil
	}
	return location
}

// SetOnline records whether a user has a device that takes messages and invitations.
func (d *Directory) SetOnline(id mcdata.UserID, online bool) { d.user(id).online = online }

// DeclareEmergency starts a user's emergency state, if they have the right to. This is the
// only way into that state. A guest's state is kept by their own server.
func (d *Directory) DeclareEmergency(id mcdata.UserID) {
	u := d.user(id)
	if u != nil && u.Rights.Has(roster.Emergency) && !u.inEmergency {
		u.inEmergency = true
		d.save(u)
	}
}

// NotePriority starts a user's emergency state if a request of theirs is a new emergency.
// A retry starts none, as it may come after the user has ended theirs.
func (d *Directory) NotePriority(id mcdata.UserID, priority mcdata.Priority, retry *wire.Again) {
	if priority == mcdata.Emergency && retry == nil {
		d.DeclareEmergency(id)
	}
}

// EndEmergency ends a user's emergency state.
func (d *Directory) EndEmergency(id mcdata.UserID) {
	u := d.user(id)
	if u != nil && u.inEmergency {
		u.inEmergency = false
		d.save(u)
	}
}

// InEmergency reports whether a user of ours is in the emergency state.
func (d *Directory) InEmergency(id mcdata.UserID) bool {
	u := d.user(id)
	return u != nil && u.inEmergency
}
