package criteria

import "github.com/adhoc-mcx/muster/internal/geo"

// Cover returns grid cells that hold everyone who can match, leaving the margin aside. It returns nil if
// the criteria have no such bound. For near(USER, ...) the cells change as that user moves.
func (c *Criteria) Cover(w World) (smallest []geo.Cell) {
	for _, p := range c.places {
		cells := coverOf(p, w)
		if cells != nil && (smallest == nil || len(cells) < len(smallest)) {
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
		centre, ok := w.Locate(p.anchor)
		if ok {
			return geo.CoverCircle(centre, p.metres)
		}
	case insideAny:
		return geo.CoverAreas(p)
	}
	return nil
}
