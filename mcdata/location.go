package mcdata

import "fmt"

// Location is a point on WGS 84, in degrees north and east.
type Location struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// Validate reports a latitude or longitude that is not on Earth.
func (l Location) Validate() error {
	// Written so that NaN fails too.
	if onEarth := l.Lat >= -90 && l.Lat <= 90; !onEarth {
		return fmt.Errorf("latitude %v is not between -90 and 90; latitude comes first", l.Lat)
	}
	if onEarth := l.Lon >= -180 && l.Lon <= 180; !onEarth {
		return fmt.Errorf("longitude %v is not between -180 and 180", l.Lon)
	}
	return nil
}

func (l Location) String() string { return fmt.Sprintf("%.5f, %.5f", l.Lat, l.Lon) }
