package directory

import (
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxSuggestions is how many of a list's unknown names get a suggested spelling. Each costs a pass over the roster.
const maxSuggestions = 3

// Unresolved is an entry of a list that stands for nobody who can take part.
type Unresolved struct {
	User    mcdata.UserID
	Cause   wire.Cause
	Nearest string // the name that may have been meant, or ""
}

// Reason returns the cause in words.
func (u Unresolved) Reason() string {
	if u.Nearest != "" {
		return fmt.Sprintf("%v; did you mean %s?", u.Cause, u.Nearest)
	}
	return u.Cause.Error()
}

// Misses returns unresolved entries as a report lists them.
func Misses(entries []Unresolved) (misses []wire.Miss) {
	for _, entry := range entries {
		misses = append(misses, wire.Miss{User: entry.User, NotAllowed: true, Reason: entry.Reason()})
	}
	return misses
}

// Expand returns the user with an ID, or else the holders of that alias.
func (d *Directory) Expand(entry mcdata.UserID) (users []mcdata.UserID) {
	u := d.user(entry)
	if u != nil && !u.removed {
		return []mcdata.UserID{u.ID}
	}
	p := d.partnerOf(entry)
	if p != nil && !p.ended {
		return []mcdata.UserID{mcdata.UserID(Fold(entry))}
	}
	for _, holder := range d.holders[Fold(entry)] {
		users = append(users, holder.ID)
	}
	return users
}

// Resolve returns, each once, the users for whom the IDs and aliases of a list
// stand. It passes over one user, who may be "".
func (d *Directory) Resolve(list []mcdata.UserID, except mcdata.UserID) (users []mcdata.UserID, unresolved []Unresolved) {
	seen := map[mcdata.UserID]bool{except: true}
	for _, entry := range list {
		found := d.Expand(entry)
		if len(found) == 0 {
			unresolved = append(unresolved, d.whyUnknown(entry, len(unresolved) < maxSuggestions))
		}
		for _, id := range found {
			switch p := d.partnerOf(id); {
			case seen[id]:
			case p != nil && p.refusesUs:
				unresolved = append(unresolved, Unresolved{User: id, Cause: wire.CauseNotByPartner})
			case p != nil || d.user(id).Rights.Has(roster.Participate):
				users = append(users, id)
			default:
				unresolved = append(unresolved, Unresolved{User: id, Cause: wire.CauseMayNotParticipate})
			}
			seen[id] = true
		}
	}
	return users, unresolved
}

func (d *Directory) whyUnknown(id mcdata.UserID, suggest bool) Unresolved {
	if d.reserved[Fold(id)] {
		return Unresolved{User: id, Cause: wire.CauseAliasNotHeld}
	}
	if !slices.Contains(d.policy.vocabulary.Systems, id.Domain()) {
		return Unresolved{User: id, Cause: wire.CauseNotWithPartner}
	}
	unknown := Unresolved{User: id, Cause: wire.CauseUnknownUser}
	if suggest && id.Domain() == d.source.Config.Domain {
		if nearest, ok := spelling.Nearest(id.Name(), d.userNames()); ok {
			unknown.Nearest = nearest
		}
	}
	return unknown
}
