// Package directory is the console's picture of who there is and where they are, and
// finds people and words of criteria in it.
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

// maxUsers bounds what senders on the network can add, by sharing their positions.
const maxUsers = 20_000

// Directory belongs to one goroutine.
type Directory struct {
	Self  mcdata.UserID
	Users []client.User // by ID
	Areas []mcdata.Area
	// Labels are the names of the criteria that the server has predefined, sorted.
	Labels   []string
	meanings map[string]string // of each label
	// Partners are the domains of the systems that criteria reach beside the user's own.
	Partners []string
	// StaleAfter is the age at which the server stops trusting a position. It is zero for none.
	StaleAfter time.Duration
	// Live is set once the server has listed the users, and so says who is online.
	Live bool
}

// Apply takes the server's news.
func (d *Directory) Apply(news client.DirectoryChanged) {
	if news.Whole {
		d.Users, d.Labels, d.StaleAfter, d.Live = sorted(news.Users), slices.Sorted(maps.Keys(news.Labels)), news.StaleAfter, true
		d.Partners, d.meanings = news.Partners, map[string]string{}
		for label, criteria := range news.Labels {
			d.meanings[fold(label)] = criteria
		}
		d.AddAreas(news.Areas...)
		return
	}
	for _, u := range news.Users {
		if i, known := d.index(u.ID); known {
			d.Users[i] = u
		} else if len(d.Users) < maxUsers {
			d.Users = slices.Insert(d.Users, i, u)
		}
	}
}

// AddAreas puts each in place of any that has its name.
func (d *Directory) AddAreas(areas ...mcdata.Area) {
	for _, area := range areas {
		if i := slices.IndexFunc(d.Areas, func(a mcdata.Area) bool { return strings.EqualFold(a.Name, area.Name) }); i >= 0 {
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

// Sight takes a position that a user has sent along, if any.
func (d *Directory) Sight(id mcdata.UserID, at *mcdata.Location, when time.Time) {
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

// Offline reports a user whom the server lists as offline. It lists no partner's users.
func (d *Directory) Offline(id mcdata.UserID) bool {
	i, known := d.index(id)
	return d.Live && known && !d.Users[i].Online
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
