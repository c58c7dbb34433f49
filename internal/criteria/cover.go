package criteria

import "github.com/adhoc-mcx/muster/internal/geo"

// Cover returns cells outside of which nobody matches without a margin, or nil if
// there is no such bound. It changes as the users whom the criteria follow move.
func (c *Criteria) Cover(w World) (smallest []geo.Cell) {
	for _, p := range c.places {
		if cells := coverOf(p, w); cells != nil && (smallest == nil || len(cells) < len(smallest)) {
			smallest = cells
		}
	}
	return smallest
}

func coverOf(p place, w World) []geo.Cell {
	switch p := p.(type) {
	case nearPoint:
		return geo.CoverCircle(p.centre, p.metres)
	case nearUser:
		if centre, ok := w.Locate(p.anchor); ok {
			return geo.CoverCircle(centre, p.metres)
		}
	case insideAny:
		return geo.CoverAreas(p)
	}
	return nil
}
