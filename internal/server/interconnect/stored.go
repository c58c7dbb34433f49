package interconnect

import (
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// storedPartner is what the store keeps of a partner.
type storedPartner struct {
	Domain   string          `json:"domain"`
	Instance string          `json:"instance"`
	Involved []mcdata.UserID `json:"involved"`
}

func (s *shared) storedPartners() store.Table[storedPartner] {
	return store.TableOf[storedPartner](s.Store, store.Partners)
}

func (p *partner) save() {
	p.storedPartners().Put(p.domain, func() storedPartner {
		return storedPartner{Domain: p.domain, Instance: p.instance, Involved: slices.Sorted(maps.Keys(p.involved))}
	})
}

// involve notes that a user of ours has had to do with the partner's groups.
func (p *partner) involve(user mcdata.UserID) {
	if !p.involved[user] {
		p.involved[user] = true
		p.save()
	}
}

// Restore takes back who has had to do with each partner's groups. It follows the first [Service.SetPartners].
func (s *Service) Restore() {
	for _, stored := range s.storedPartners().Found() {
		p, stillPartner := s.partners[stored.Domain]
		if !stillPartner {
			p = newPartner(s.shared, stored.Domain)
		}
		p.instance = stored.Instance
		for _, user := range stored.Involved {
			if s.Directory.Has(user) {
				p.involved[user] = true
			}
		}
		if stillPartner {
			p.save()
		} else {
			p.tellOfLostAlerts()
		}
	}
}

// Members returns the partners' users who match, as far as the partners have said.
func (s *Search) Members() (users []mcdata.UserID) {
	for _, q := range s.Queries() {
		users = slices.AppendSeq(users, maps.Keys(q.members))
	}
	return users
}

// Resume starts a search again after a restart, with the [Search.Members] that it had.
func (s *Service) Resume(id mcdata.GroupID, by mcdata.UserID, wanted *criteria.Criteria, members []mcdata.UserID) *Search {
	return s.search(id, by, wanted, members)
}
