// Package directory owns the console's list of users, with their positions, and the areas and
// labels. It searches for people, completes criteria, and finds the shapes of criteria for the map.
//
// A [Directory] has no lock, and belongs to one goroutine.
package directory

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxUsers bounds the list, which any sender can extend by sharing a position.
const maxUsers = 20_000

// Directory holds what the server has listed, or else what local files and received messages tell.
type Directory struct {
	Self  mcdata.UserID
	Users []client.User // by ID
	Areas []mcdata.Area
	// Labels are the names of the criteria that the server has predefined, sorted.
	Labels        []string
	labelCriteria map[string]string // each label's criteria, by its folded name
	// Partners are the domains of the systems that criteria reach beside the user's own.
	Partners []string
	// StaleAfter is the age at which the server stops trusting a position. It is zero for none.
	StaleAfter time.Duration
	// FromServer is set once the server has listed the users. Only then is it known who is online.
	FromServer bool
}

// Apply takes the server's whole list, or a change to it.
func (d *Directory) Apply(change client.DirectoryChanged) {
	if change.Whole {
		d.Users, d.Labels, d.StaleAfter, d.FromServer = sorted(change.Users), slices.Sorted(maps.Keys(change.Labels)), change.StaleAfter, true
		d.Partners, d.labelCriteria = change.Partners, map[string]string{}
		for label, criteria := range change.Labels {
			d.labelCriteria[fold(label)] = criteria
		}
		d.AddAreas(change.Areas...)
		return
	}
	for _, u := range change.Users {
		if i, known := d.index(u.ID); known {
			d.Users[i] = u
		} else if len(d.Users) < maxUsers {
			d.Users = slices.Insert(d.Users, i, u)
		}
	}
}

// AddAreas adds areas. Each replaces any area of the same name.
func (d *Directory) AddAreas(areas ...mcdata.Area) {
	for _, area := range areas {
		i := slices.IndexFunc(d.Areas, func(a mcdata.Area) bool { return strings.EqualFold(a.Name, area.Name) })
		if i >= 0 {
			d.Areas[i] = area
		} else {
			d.Areas = append(d.Areas, area)
		}
	}
}

func sorted(users []client.User) []client.User {
	slices.SortFunc(users, func(a, b client.User) int { return cmp.Compare(a.ID, b.ID) })
	return users
}

// AddRoster adds the users of a roster file, for a server that lists none.
func (d *Directory) AddRoster(listed *roster.Roster) {
	for _, u := range listed.Users {
		if u.ID != d.Self {
			d.Users = append(d.Users, client.User{ID: u.ID, Name: u.Name, Aliases: u.Aliases, Attributes: u.Attributes, Position: u.Position})
		}
	}
	d.Users = sorted(d.Users)
}

// SetPosition records the position that came with a message or an alert. It does nothing for nil.
func (d *Directory) SetPosition(id mcdata.UserID, at *mcdata.Location, when time.Time) {
	i, known := d.index(id)
	if at == nil || !known && len(d.Users) >= maxUsers {
		return
	}
	if !known {
		d.Users = slices.Insert(d.Users, i, client.User{ID: id, Online: true})
	}
	d.Users[i].Position, d.Users[i].Reported = at, when
}

func (d *Directory) index(id mcdata.UserID) (int, bool) {
	return slices.BinarySearchFunc(d.Users, id, func(u client.User, id mcdata.UserID) int { return cmp.Compare(u.ID, id) })
}

// User returns an entry, which has only the ID if the user is unknown.
func (d *Directory) User(id mcdata.UserID) client.User {
	if i, known := d.index(id); known {
		return d.Users[i]
	}
	return client.User{ID: id}
}

// Offline reports whether the server lists a user as offline. It is false for a partner's users, whom it does not list.
func (d *Directory) Offline(id mcdata.UserID) bool {
	i, known := d.index(id)
	return d.FromServer && known && !d.Users[i].Online
}

// Named finds a user by name or URI, whatever the letter case.
func (d *Directory) Named(name string) (client.User, bool) {
	for _, u := range d.Users {
		if strings.EqualFold(u.ID.NameFor(d.Self), name) || strings.EqualFold(string(u.ID), name) {
			return u, true
		}
	}
	return client.User{}, false
}
