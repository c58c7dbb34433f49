package demo

import (
	"math"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A beat is a patrol's closed route. Each but "north" crosses an edge of an area, so
// that a group by area keeps changing.
type beat []mcdata.Location

var beats = map[string]beat{
	"quay":  {at(53.5452, 9.952), at(53.5440, 9.972), at(53.5445, 9.992), at(53.5475, 9.990), at(53.5470, 9.968)},
	"ring":  {at(53.5470, 9.962), at(53.5465, 9.981), at(53.5490, 9.999), at(53.5555, 9.996), at(53.5545, 9.970)},
	"north": {at(53.5530, 9.950), at(53.5520, 9.978), at(53.5600, 9.984), at(53.5610, 9.957)},
	"river": {at(53.5400, 9.940), at(53.5385, 9.968), at(53.5395, 9.998), at(53.5350, 9.975), at(53.5355, 9.950)},
}

func at(lat, lon float64) mcdata.Location { return mcdata.Location{Lat: lat, Lon: lon} }

func (b beat) leg(i int) (from, to mcdata.Location) { return b[i%len(b)], b[(i+1)%len(b)] }

// length is in metres.
func (b beat) length() (sum float64) {
	for i := range b {
		sum += geo.Distance(b.leg(i))
	}
	return sum
}

// after returns where a unit is once it has gone so many metres from the start.
func (b beat) after(metres float64) mcdata.Location {
	metres = math.Mod(metres, b.length())
	for i := 0; ; i++ {
		from, to := b.leg(i)
		leg := geo.Distance(from, to)
		if part := metres / leg; part <= 1 {
			return at(from.Lat+part*(to.Lat-from.Lat), from.Lon+part*(to.Lon-from.Lon))
		}
		metres -= leg
	}
}
