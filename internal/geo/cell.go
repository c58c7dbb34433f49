package geo

import (
	"math"

	"github.com/paulmach/orb"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	cellsPerDegree = 64 // 1.7 km from north to south
	cellsAround    = 360 * cellsPerDegree
	// maxCells bounds a cover. An index gains little on a larger place.
	maxCells = 1024
	// slack, in degrees, is far more than rounding can move an edge.
	slack = 1e-6
)

// Cell is a square of a grid of latitudes and longitudes, by which places can be indexed.
type Cell struct{ row, column int32 }

func gridLine(degrees float64) int32 { return int32(math.Floor(degrees * cellsPerDegree)) }

// cellAt takes columns that run on past ±180°.
func cellAt(row, column int32) Cell {
	return Cell{row, (column%cellsAround + cellsAround) % cellsAround}
}

// CellOf returns the cell that holds a position.
func CellOf(l mcdata.Location) Cell { return cellAt(gridLine(l.Lat), gridLine(l.Lon)) }

// CoverCircle returns cells that hold every point within so many metres of centre, or nil if that takes too many.
func CoverCircle(centre mcdata.Location, metres float64) []Cell {
	north := metres / metresPerDegree
	farthest := math.Abs(centre.Lat) + north
	if farthest >= 90 {
		return nil
	}
	east := north / math.Cos(farthest*math.Pi/180)
	return cover(nil, orb.Bound{Min: orb.Point{centre.Lon - east, centre.Lat - north}, Max: orb.Point{centre.Lon + east, centre.Lat + north}})
}

// CoverAreas is [CoverCircle] for the points in any of the areas. It may list a cell twice.
func CoverAreas(areas []Area) (cells []Cell) {
	for _, area := range areas {
		for _, p := range area.parts {
			cells = cover(cells, p.bound)
			if cells == nil {
				return nil
			}
		}
	}
	return cells
}

func cover(cells []Cell, b orb.Bound) []Cell {
	b = b.Pad(slack)
	count := ((b.Right()-b.Left())*cellsPerDegree + 2) * ((b.Top()-b.Bottom())*cellsPerDegree + 2)
	if float64(len(cells))+count > maxCells {
		return nil
	}
	for row := gridLine(b.Bottom()); row <= gridLine(b.Top()); row++ {
		for column := gridLine(b.Left()); column <= gridLine(b.Right()); column++ {
			cells = append(cells, cellAt(row, column))
		}
	}
	return cells
}
