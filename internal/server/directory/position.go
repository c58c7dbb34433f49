package directory

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

// SetPosition records where a user of ours has reported to be.
func (d *Directory) SetPosition(id mcdata.UserID, at mcdata.Location) {
	u := d.user(id)
	if before := u.subject.Position; before != nil {
		cell := geo.CellOf(*before)
		delete(d.residents[cell], u)
		if len(d.residents[cell]) == 0 {
			delete(d.residents, cell)
		}
	}
	u.subject.Position, u.reported = &at, time.Now()
	d.addResident(u)
	d.save(u)
}

func (d *Directory) addResident(u *user) {
	if u.subject.Position == nil {
		return
	}
	cell := geo.CellOf(*u.subject.Position)
	if d.residents[cell] == nil {
		d.residents[cell] = map[*user]struct{}{}
	}
	d.residents[cell][u] = struct{}{}
}

// Position returns where a user is, if that is known.
func (d *Directory) Position(id mcdata.UserID) (mcdata.Location, bool) {
	u := d.user(id)
	if u != nil && u.subject.Position != nil {
		return *u.subject.Position, true
	}
	return mcdata.Location{}, false
}

func (d *Directory) isStale(u *user) bool {
	maxAge := d.source.Config.Criteria.PositionMaxAge.Duration
	return maxAge > 0 && !u.reported.IsZero() && time.Since(u.reported) > maxAge
}

// Cover returns the cells outside which nobody matches the criteria, or nil if they are not bound to a place.
func (d *Directory) Cover(c *criteria.Criteria) []geo.Cell {
	return c.Cover(criteria.World{Locate: d.Position})
}

// candidates returns, in roster order, at least all who match the criteria, and those of others
// who are in the roster. It makes a search by place cost no more in a larger system.
func (d *Directory) candidates(c *criteria.Criteria, others []mcdata.UserID) []*user {
	cells := d.Cover(c)
	if cells == nil {
		return d.users
	}
	var found []*user
	for _, cell := range cells {
		found = slices.AppendSeq(found, maps.Keys(d.residents[cell]))
	}
	for _, id := range others {
		u := d.user(id)
		if u != nil && !u.removed {
			found = append(found, u)
		}
	}
	slices.SortFunc(found, func(a, b *user) int { return cmp.Compare(a.rank, b.rank) })
	return slices.Compact(found)
}
