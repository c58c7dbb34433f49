package directory

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// partner is the terms of the agreement with another system, and how that system stands to us.
type partner struct {
	domain      string
	maxRights   roster.Rights
	sharedGroup mcdata.GroupID
	reach       *criteria.Criteria // the users of ours whom it may reach; nil is everyone
	ended       bool               // the agreement has, while groups may still name its users
	refusesUs   bool
}

func (d *Directory) loadPartners() {
	for _, p := range d.partners {
		p.ended = true
	}
	for _, terms := range d.source.Partners {
		p := d.partners[terms.Domain]
		if p == nil {
			p = &partner{domain: terms.Domain}
			d.partners[terms.Domain] = p
		}
		p.maxRights, p.sharedGroup, p.ended = terms.MaxRights(), terms.Group, false
	}
}

// partnerOf decides whether a URI is a partner's. It returns nil if it is not.
func (d *Directory) partnerOf(id mcdata.UserID) *partner {
	if len(d.partners) == 0 || d.user(id) != nil {
		return nil
	}
	return d.partners[id.Domain()]
}

// PartnerOf returns the domain of the partner, present or former, whose user this is.
func (d *Directory) PartnerOf(id mcdata.UserID) (domain string, ok bool) {
	p := d.partnerOf(id)
	if p != nil {
		return p.domain, true
	}
	return "", false
}

// HostOf returns the domain of the partner, present or former, that controls a group.
func (d *Directory) HostOf(id mcdata.GroupID) (domain string, ok bool) {
	return d.PartnerOf(mcdata.UserID(id))
}

// Partners returns the domains of the present partners, in the order of the partners file. The caller must not change it.
func (d *Directory) Partners() []string { return d.policy.vocabulary.Partners }

// SharedGroup returns the group whose key the users of both systems hold, or "".
func (d *Directory) SharedGroup(domain string) mcdata.GroupID { return d.partners[domain].sharedGroup }

// Reaches reports that the agreement lets a partner find and reach a user of ours.
func (d *Directory) Reaches(domain string, id mcdata.UserID) bool {
	p, u := d.partners[domain], d.user(id)
	if p.ended || u == nil || u.removed || u.ID.Domain() != d.source.Config.Domain {
		return false
	}
	return p.reach == nil || d.matches(p.reach, u.subject, 0)
}

// RefusesUs reports that a partner does not take this system as one.
func (d *Directory) RefusesUs(domain string) bool { return d.partners[domain].refusesUs }

// SetRefusesUs records what the last attempt to connect to a partner has shown.
func (d *Directory) SetRefusesUs(domain string, refuses bool) { d.partners[domain].refusesUs = refuses }

// WhyUnreachable says in words why a user has no device.
func (d *Directory) WhyUnreachable(id mcdata.UserID) string {
	if domain, isGuest := d.PartnerOf(id); isGuest {
		return d.WhyUnlinked(domain)
	}
	return wire.CauseOffline.Error()
}

// WhyUnlinked says in words why there is no link to a partner.
func (d *Directory) WhyUnlinked(domain string) string {
	trouble := "cannot be reached"
	if p := d.partners[domain]; p.ended {
		trouble = "is no longer a partner"
	} else if p.refusesUs {
		trouble = "does not take this system as a partner"
	}
	return "the partner system " + domain + " " + trouble
}

// InDomain returns those of some users who belong to one system.
func InDomain(domain string, users []mcdata.UserID) []mcdata.UserID {
	return slices.DeleteFunc(slices.Clone(users), func(user mcdata.UserID) bool { return user.Domain() != domain })
}
