package directory

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// storedUser is what a user has told the server, as the store keeps it.
type storedUser struct {
	User          mcdata.UserID    `json:"user"`
	Aliases       []mcdata.Alias   `json:"aliases,omitempty"`
	RosterAliases []mcdata.Alias   `json:"roster_aliases,omitempty"` // to notice that the roster has changed them
	Position      *mcdata.Location `json:"position,omitempty"`
	Reported      time.Time        `json:"reported,omitzero"`
	InEmergency   bool             `json:"in_emergency,omitempty"`
}

func (d *Directory) save(u *user) {
	d.stored.Put(Fold(u.ID), func() storedUser {
		stored := storedUser{User: u.ID, Aliases: u.subject.Aliases, RosterAliases: u.Aliases, Reported: u.reported, InEmergency: u.inEmergency}
		if !u.reported.IsZero() {
			stored.Position = u.subject.Position
		}
		return stored
	})
}

// Restore takes back the aliases, positions and emergency states of the users
// who are still in the roster, and stores each change to them from now on.
func (d *Directory) Restore(from *store.Store) {
	d.stored = store.TableOf[storedUser](from, store.Users)
	for _, stored := range d.stored.Found() {
		u := d.user(stored.User)
		if u == nil {
			continue
		}
		if slices.Equal(stored.RosterAliases, u.Aliases) {
			d.SetAliases(u.ID, stored.Aliases)
		}
		if stored.Position != nil {
			d.SetPosition(u.ID, *stored.Position)
			u.reported = stored.Reported
		}
		u.inEmergency = stored.InEmergency
		d.save(u)
	}
}

// Has reports that an ID from the store still stands for a user of the roster or of a partner.
func (d *Directory) Has(id mcdata.UserID) bool { return id != "" && d.Names(id, id) }
