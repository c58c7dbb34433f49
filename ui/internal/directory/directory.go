// Package directory is the console's picture of who there is and where they are, and
// finds people and words of criteria in it.
package directory

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/atlas"
)

// maxUsers bounds what senders on the network can add, by sharing their positions.
const maxUsers = 20_000

// Directory belongs to one goroutine.
type Directory struct {
	Users []client.User // by ID
	Areas []geo.Area
	// Live is set once the server has listed the users, and so says who is online.
	Live bool

	edges map[string][]atlas.Circle // of the areas, as far as they have been found
}

// Replace takes the server's list.
func (d *Directory) Replace(users []client.User) {
	d.Users, d.Live = sorted(users), true
}

func sorted(users []client.User) []client.User {
	slices.SortFunc(users, func(a, b client.User) int { return cmp.Compare(a.ID, b.ID) })
	return users
}

// ReadRoster takes the users from a file, for a server that lists none.
func (d *Directory) ReadRoster(path string, self mcdata.UserID) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	listed, err := roster.Parse(path, text, self.Domain())
	if err != nil {
		return err
	}
	for _, u := range listed.Users {
		if u.ID != self {
			d.Users = append(d.Users, client.User{ID: u.ID, Name: u.Name, Aliases: u.Aliases, Attributes: u.Attributes, Position: u.Position})
		}
	}
	d.Users = sorted(d.Users)
	return nil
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

// Named finds a user by name or URI, whatever the letter case.
func (d *Directory) Named(name string) (client.User, bool) {
	for _, u := range d.Users {
		if strings.EqualFold(u.ID.Name(), name) || strings.EqualFold(string(u.ID), name) {
			return u, true
		}
	}
	return client.User{}, false
}
