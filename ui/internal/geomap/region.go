package geomap

import (
	"math"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// Region is a named area.
type Region struct {
	mcdata.Area
	Chosen bool // the criteria name it
}

// Extent returns two opposite corners of the box around the region, or none if it is empty.
func (r Region) Extent() []Circle {
	low, high := mcdata.Location{Lat: math.Inf(1), Lon: math.Inf(1)}, mcdata.Location{Lat: math.Inf(-1), Lon: math.Inf(-1)}
	for ring := range r.rings {
		for _, corner := range ring {
			low = mcdata.Location{Lat: min(low.Lat, corner.Lat), Lon: min(low.Lon, corner.Lon)}
			high = mcdata.Location{Lat: max(high.Lat, corner.Lat), Lon: max(high.Lon, corner.Lon)}
		}
	}
	if low.Lat > high.Lat {
		return nil
	}
	return []Circle{{Centre: low}, {Centre: high}}
}

func (r Region) rings(yield func([]mcdata.Location) bool) {
	for _, polygon := range r.Polygons {
		for _, ring := range polygon {
			if !yield(ring) {
				return
			}
		}
	}
}

func (r Region) role(quiet style.Role) style.Role {
	if r.Chosen {
		return style.Accent
	}
	return quiet
}

// outline draws a region's edges. It returns the index of the topmost cell on them, or -1 if none is visible.
func (c canvas) outline(r Region) (top int) {
	top = -1
	for ring := range r.rings {
		for i, from := range ring {
			to := ring[(i+1)%len(ring)]
			x, y := c.dot(from)
			c.line(x, y, (to.Lon-from.Lon)*c.perLon, (from.Lat-to.Lat)*c.perLat, func(x, y float64) {
				column, row, visible := c.cell(x, y)
				if visible && (top < 0 || row*c.Width+column < top) {
					top = row*c.Width + column
				}
				c.plot(x, y, r.role(style.Border))
			})
		}
	}
	return top
}

// line visits each dot from (x, y) to (x+across, y+down). It clips the line to the map first,
// because at a high zoom nearly all of it is outside.
func (c canvas) line(x, y, across, down float64, visit func(x, y float64)) {
	enter, leave := 0.0, 1.0
	clip := func(start, length float64, size int) {
		a, b := -start/length, (float64(size)-start)/length
		enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
	}
	clip(x, across, c.Width*dotsAcross)
	clip(y, down, c.Height*dotsDown)
	dots := math.Ceil(max(math.Abs(across), math.Abs(down), 1))
	most := c.Width*dotsAcross + c.Height*dotsDown // bounds the loop, even for absurd coordinates from a server
	for dot := math.Floor(enter * dots); dot <= leave*dots && most > 0; dot, most = dot+1, most-1 {
		visit(x+across*dot/dots, y+down*dot/dots)
	}
}
