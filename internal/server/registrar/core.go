package registrar

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
)

// Behind a SIP core the server sees no REGISTER. There service authorisation
// makes a binding, and logging off ends it.

// IsFromCore reports a request for whose sender the SIP core vouches.
// The source address of a datagram proves nothing. It needs no lock.
func (r *Registrar) IsFromCore(req *signalling.Request) bool {
	link := req.Link()
	isPeer := func(a netip.Addr) bool { return a.Unmap() == link.Remote().Addr() }
	return slices.ContainsFunc(r.config.Core.Addresses, isPeer) && !link.IsUDP() && req.SIP().Header("P-Asserted-Identity") != ""
}

// identifyAsserted returns nil unless the core names exactly one user, and one of ours.
func (r *Registrar) identifyAsserted(req *sipua.Request) *Sender {
	named := req.AssertedIdentities()
	if len(named) != 1 {
		return nil
	}
	user, known := r.directory.LookUp(named[0])
	if !known {
		return nil
	}
	origin := req.Origin()
	b := r.bindingWhere(user, func(b *binding) bool { return slices.Contains(b.origins, origin) && b.device.Link.IsUp() })
	if b != nil {
		req.Flow = b.flow
	}
	return &Sender{user: user, binding: b, asserted: true}
}

func (r *Registrar) authoriseAsserted(sender *Sender, req *signalling.Request, asked wire.Authorise) *wire.Refusal {
	b, origin, renews := sender.binding, req.SIP().Origin(), etagIn(req) != ""
	contact := cmp.Or(req.SIP().GRUU(string(sender.user)), string(sender.user))
	switch {
	case req.Withdraws() && b == nil:
		return NotAuthorised()
	case req.Withdraws():
		r.dropOrigin(b, origin)
		req.OK(wire.Body{})
		return nil
	case b != nil && (renews || b.device.Contact == contact):
		return r.authorise(sender, req, asked)
	case renews:
		return staleETag()
	case b != nil: // another client has come from the same port
		r.dropOrigin(b, origin)
	}
	if refusal := r.bindAsserted(sender, req.SIP(), contact, asked.Hello); refusal != nil {
		return refusal
	}
	refusal := r.authorise(sender, req, asked)
	if refusal != nil {
		r.dropOrigin(sender.binding, origin)
	}
	return refusal
}

// bindAsserted gives the sender a binding for a contact: the device's GRUU, or else the user's
// public identity. The core forks what is sent to the public identity, so all of a user's
// clients that have neither a GRUU nor our extensions share one binding.
func (r *Registrar) bindAsserted(sender *Sender, req *sipua.Request, contact string, hello *wire.Hello) *wire.Refusal {
	hasGRUU, origin := contact != string(sender.user), req.Origin()
	same := r.bindingWhere(sender.user, func(b *binding) bool {
		return b.flow.IsBranch() && b.device.Contact == contact && (hasGRUU || hello == nil && b.hello == nil)
	})
	// A client that joins a binding must not get in on the login of another.
	if same != nil && !hasGRUU && same.device.Link.IsUp() && (r.login == nil || r.showsLogin(sender)) {
		oldest := max(len(same.origins)+1-r.config.SIP.MaxDevices, 0)
		same.origins = append(same.origins[oldest:], origin)
		sender.binding = same
		return nil
	}
	if same != nil && hasGRUU {
		r.drop(same) // the device has reconnected
	}
	if refusal := r.checkRoom(sender.user); refusal != nil {
		return refusal
	}
	sender.binding = r.add(sender.user, req.Flow.Branch(origin), contact)
	sender.binding.origins = []sipua.Origin{origin}
	return nil
}

// dropOrigin takes one client out of a binding, which ends with its last.
func (r *Registrar) dropOrigin(b *binding, origin sipua.Origin) {
	b.origins = slices.DeleteFunc(b.origins, func(other sipua.Origin) bool { return other == origin })
	if len(b.origins) == 0 {
		r.drop(b)
	}
}
