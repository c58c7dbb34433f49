// Package directory is what the server knows of users and systems. It owns the users of the
// roster with their active aliases, positions and emergency states, the terms of the partner
// systems, the server's own criteria, and the index of who is where.
//
// It is the one place that decides whether a user or a group is a partner's ([Directory.PartnerOf]).
// A partner's user is a guest here. A guest has no record: their ID and the agreement with
// their system are all that there is to know.
//
// The state lock guards it. It does no I/O, and knows nothing of devices or groups. Its methods
// take IDs in any letter case, and return them as the roster writes them.
package directory

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Source is what a directory is made from.
type Source struct {
	Config   config.Config
	Roster   *roster.Roster
	Areas    []geo.Area
	Partners []config.Partner
	// Restarted says that the server has run before, so that clients may be on their way back.
	Restarted bool
}

// Directory finds users, alias holders and partners.
type Directory struct {
	source     Source
	areasJSON  []byte    // as the directory feed sends them
	returnEnds time.Time // after a restart: when clients have had time to come back

	users     []*user          // in roster order
	byID      map[string]*user // by folded ID, with those who have been removed
	holders   map[string][]*user
	reserved  map[string]bool // the aliases that the roster gives out
	residents map[geo.Cell]map[*user]struct{}
	partners  map[string]*partner // by domain, with those whose agreement has ended
	policy    policy
	stored    store.Table[storedUser]
}

// user is a row of the roster, and all that the server knows of that user now.
type user struct {
	roster.User      // its aliases and its position are the roster's, and not the current ones
	rank        int  // in the roster
	removed     bool // from the roster, while groups and messages may still name them

	subject     criteria.Subject // with the active aliases and the current position
	reported    time.Time        // zero while the position is the roster's
	online      bool
	inEmergency bool
}

// Fold returns the form in which two spellings of one URI are equal.
func Fold[URI ~string](uri URI) string { return strings.ToLower(string(uri)) }

// New checks a source and returns its directory. It needs no lock.
func New(source Source) (*Directory, error) {
	d := &Directory{byID: map[string]*user{}, holders: map[string][]*user{}, partners: map[string]*partner{}}
	if source.Restarted {
		d.returnEnds = time.Now().Add(source.Config.AdHoc.ReturnTime.Duration)
	}
	if err := checkNames(source.Roster.Users); err != nil {
		return nil, err
	}
	var err error
	d.areasJSON, err = EncodeAreas(source.Areas)
	if err != nil {
		return nil, err
	}
	if err := d.load(source); err != nil {
		return nil, err
	}
	return d, nil
}

func checkNames(rows []roster.User) error {
	isUser := map[string]bool{}
	for _, row := range rows {
		if mcdata.UserID(Fold(row.ID)).IsStandIn() {
			return fmt.Errorf("roster: %q is the name of the server itself; rename that user", row.ID.Name())
		}
		isUser[Fold(row.ID)] = true
	}
	for _, row := range rows {
		for _, alias := range row.Aliases {
			if isUser[Fold(alias)] {
				return fmt.Errorf("roster: %s has the alias %q, which is also a user's ID; rename one", row.ID.Name(), alias.Name())
			}
		}
	}
	return nil
}

// Missing returns the users whom a newer directory lacks.
func (d *Directory) Missing(newer *Directory) (gone []mcdata.UserID) {
	for _, u := range d.users {
		if newer.user(u.ID) == nil {
			gone = append(gone, u.ID)
		}
	}
	return gone
}

// Merge takes in the source of a newer directory. Users who stay keep what they have reported.
func (d *Directory) Merge(newer *Directory) error {
	for _, id := range d.Missing(newer) {
		u := d.user(id)
		d.setAliases(u, nil)
		u.User, u.removed = roster.User{ID: u.ID}, true
		u.subject.Position, u.reported = nil, time.Time{}
		d.stored.Delete(Fold(id))
	}
	d.areasJSON = newer.areasJSON
	return d.load(newer.source)
}

func (d *Directory) load(source Source) error {
	d.source, d.users = source, nil
	d.reserved, d.residents = map[string]bool{}, map[geo.Cell]map[*user]struct{}{}
	for _, row := range source.Roster.Users {
		d.loadUser(row)
	}
	d.loadPartners()
	return d.loadPolicy()
}

func (d *Directory) loadUser(row roster.User) {
	u := d.user(row.ID)
	if u == nil || u.removed && u.ID != row.ID {
		u = &user{User: roster.User{ID: row.ID}}
		d.byID[Fold(row.ID)] = u
	}
	if !slices.Equal(u.Aliases, row.Aliases) {
		d.setAliases(u, row.Aliases)
		d.save(u)
	}
	for _, alias := range row.Aliases {
		d.reserved[Fold(alias)] = true
	}
	row.ID = u.ID // groups know the user by it, even if its letter case has changed
	u.User, u.rank, u.removed = row, len(d.users), false
	u.subject.User, u.subject.Attributes = u.ID, maps.Clone(row.Attributes)
	u.subject.Attributes["name"] = row.Name
	if u.reported.IsZero() {
		u.subject.Position = row.Position
	}
	d.users = append(d.users, u)
	d.addResident(u)
}

// user returns nil for a guest, and for an ID that the roster has never had.
func (d *Directory) user(id mcdata.UserID) *user { return d.byID[Fold(id)] }

// Find returns the ID by which the server knows a user: one who is or was in the roster, or a guest.
func (d *Directory) Find(id mcdata.UserID) (mcdata.UserID, bool) {
	u := d.user(id)
	if u != nil {
		return u.ID, true
	}
	if _, isGuest := d.PartnerOf(id); isGuest {
		return mcdata.UserID(Fold(id)), true
	}
	return "", false
}

// Names reports that an ID from a request stands for the given user.
func (d *Directory) Names(named, user mcdata.UserID) bool {
	found, _ := d.Find(named)
	return found == user
}

// LookUp finds only the users who are in the roster now. It takes a bare name too.
func (d *Directory) LookUp(name string) (mcdata.UserID, bool) {
	id, err := mcdata.ParseUserID(name, d.source.Config.Domain)
	u := d.user(id)
	if err == nil && u != nil && !u.removed {
		return u.ID, true
	}
	return "", false
}

// Count returns how many users the roster has.
func (d *Directory) Count() int { return len(d.users) }

// IsTaken reports a URI that is a user's ID or an alias, and so cannot name a group.
func (d *Directory) IsTaken(id mcdata.GroupID) bool {
	return len(d.Expand(mcdata.UserID(id))) > 0 || d.reserved[Fold(id)]
}

// ClientsAreReturning reports that the server has just restarted, so that its users' clients may not all be back yet.
func (d *Directory) ClientsAreReturning() bool { return time.Now().Before(d.returnEnds) }
