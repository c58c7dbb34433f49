package directory

import (
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

// maxAliases bounds the aliases that one user holds. More are not activated.
const maxAliases = 32

// Aliases returns the active aliases of a user of ours.
func (d *Directory) Aliases(id mcdata.UserID) []mcdata.Alias { return d.user(id).subject.Aliases }

// ActiveAlias returns an alias as the user holds it, or "" if they do not hold it.
func (d *Directory) ActiveAlias(id mcdata.UserID, alias mcdata.Alias) mcdata.Alias {
	if alias == "" {
		return ""
	}
	domain, isGuest := d.PartnerOf(id)
	if isGuest && mcdata.UserID(alias).Domain() == domain {
		return alias // their own server has checked it
	}
	for _, active := range d.subject(id).Aliases {
		if strings.EqualFold(string(active), string(alias)) {
			return active
		}
	}
	return ""
}

// SetAliases replaces a user's active aliases with those of the wanted ones that they may hold.
func (d *Directory) SetAliases(id mcdata.UserID, wanted []mcdata.Alias) {
	u := d.user(id)
	var active []mcdata.Alias
	for _, alias := range wanted {
		alias = d.allowedAlias(u, alias)
		repeated := slices.ContainsFunc(active, func(other mcdata.Alias) bool { return Fold(other) == Fold(alias) })
		if alias != "" && !repeated && len(active) < maxAliases {
			active = append(active, alias)
		}
	}
	d.setAliases(u, active)
	d.save(u)
}

// allowedAlias returns "" for an alias that the user may not hold.
func (d *Directory) allowedAlias(u *user, alias mcdata.Alias) mcdata.Alias {
	for _, own := range u.Aliases {
		if strings.EqualFold(string(own), string(alias)) {
			return own
		}
	}
	asUser, settings := mcdata.UserID(alias), &d.source.Config
	free := !d.reserved[Fold(alias)] && d.user(asUser) == nil && asUser.Domain() == settings.Domain
	if settings.Aliases.Open && free {
		return alias
	}
	return ""
}

func (d *Directory) setAliases(u *user, aliases []mcdata.Alias) {
	for _, alias := range u.subject.Aliases {
		key := Fold(alias)
		d.holders[key] = slices.DeleteFunc(d.holders[key], func(holder *user) bool { return holder == u })
		if len(d.holders[key]) == 0 {
			delete(d.holders, key)
		}
	}
	u.subject.Aliases = aliases
	for _, alias := range aliases {
		d.holders[Fold(alias)] = append(d.holders[Fold(alias)], u)
	}
}
