package ui

import (
	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/geomap"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// unitMap turns the directory and the alarms into maps, for the map pane and the recipients dialog.
type unitMap struct {
	timeline  *timeline.Timeline
	directory *directory.Directory
	account   *account
	freshness *freshness
}

// mapSubject is what a map highlights: the shape of some criteria, and some users.
type mapSubject struct {
	criteria string
	users    []mcdata.UserID
}

// drawFitted draws a map that is zoomed to hold its subject.
func (m *unitMap) drawFitted(area screen.Area, subject mapSubject) {
	extent := m.extent(subject)
	if own := m.account.status.position; len(extent) == 0 && own != nil {
		extent = []geomap.Circle{{Centre: *own}}
	}
	if len(extent) == 0 {
		area.Put(1, 0, screen.Muted("No positions known"))
		return
	}
	geomap.Draw(area, geomap.Fit(extent, area.Width, area.Height), m.scene(subject, false))
}

// extent returns what a map must hold to show a subject. If the subject has no known place, that is every unit.
func (m *unitMap) extent(subject mapSubject) []geomap.Circle {
	circles := m.directory.Extent(subject.criteria)
	for _, id := range subject.users {
		if at := m.directory.User(id).Position; at != nil {
			circles = append(circles, geomap.Circle{Centre: *at})
		}
	}
	if len(circles) > 0 {
		return circles
	}
	for i := range m.directory.Users {
		if at := m.directory.Users[i].Position; at != nil {
			circles = append(circles, geomap.Circle{Centre: *at})
		}
	}
	return circles
}

// fullExtent holds every unit and the user. If no position is known, it is a hemisphere.
func (m *unitMap) fullExtent() []geomap.Circle {
	extent := m.extent(mapSubject{})
	if own := m.account.status.position; own != nil {
		extent = append(extent, geomap.Circle{Centre: *own})
	}
	if len(extent) == 0 {
		const hemisphere = 5_000_000 // metres
		return []geomap.Circle{{Radius: hemisphere}}
	}
	return extent
}

// scene labels the units with an alarm and the subject's users. With nameAll it labels the other units too.
func (m *unitMap) scene(subject mapSubject, nameAll bool) geomap.Scene {
	markers := make([]geomap.Marker, 0, len(m.directory.Users)+len(subject.users)+1)
	for _, a := range m.timeline.Alarms() {
		at := m.directory.User(a.From).Position
		if at != nil {
			markers = append(markers, geomap.Marker{At: *at, Symbol: "!", Name: m.timeline.NameOf(a.From), Role: style.Danger})
		}
	}
	for _, id := range subject.users {
		if u := m.directory.User(id); u.Position != nil {
			markers = append(markers, m.place(&u, geomap.Marker{Symbol: "●", Name: m.timeline.NameOf(id), Role: style.Strong}))
		}
	}
	if own := m.account.status.position; own != nil {
		markers = append(markers, geomap.Marker{At: *own, Symbol: "◆", Role: style.Accent})
	}
	for i := range m.directory.Users {
		if u := &m.directory.Users[i]; u.Position != nil {
			marker := m.place(u, geomap.Marker{Symbol: "•", Role: style.Muted})
			if nameAll {
				marker.Name = m.timeline.NameOf(u.ID)
			}
			markers = append(markers, marker)
		}
	}
	return geomap.Scene{Regions: m.directory.Regions(subject.criteria), Circles: m.directory.Circles(subject.criteria), Markers: markers}
}

// place puts a marker at a unit's position. The marker is hollow if the unit may no longer be there.
func (m *unitMap) place(u *client.User, marker geomap.Marker) geomap.Marker {
	marker.At = *u.Position
	if m.freshness.isStale(u) || !u.Online {
		marker.Symbol, marker.Role = "○", style.Muted
	}
	return marker
}
