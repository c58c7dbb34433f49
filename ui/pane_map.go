package ui

import (
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/geomap"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

const zoomStep = 1.5

// radii are the sizes of a drawn circle, in metres.
var radii = []float64{50, 100, 200, 300, 500, 750, 1000, 1500, 2000, 3000, 5000, 7500, 10_000, 20_000, 50_000, 100_000}

// mapPane is small and follows the focused group, until it gets the keys and the whole screen.
type mapPane struct {
	view     geomap.View
	followed mcdata.UserID // the unit in the middle, if any
	radius   float64       // of the circle around the middle; zero for none
}

func (*mapPane) scope() *scope { return inMap }

func (p *mapPane) draw(c *console, area screen.Area) {
	var s subject
	if t := c.timeline.Focus; t != nil {
		s = subject{t.Group.Criteria, t.Others()}
	}
	if c.pane != p {
		c.drawFitted(c.paneBox(p, area, "Map", screen.Accent(c.keyFor("map"))), s)
		return
	}
	if at := c.directory.User(p.followed).Position; at != nil {
		p.view.Centre = *at
	}
	note := coordinates(p.view.Centre)
	if p.followed != "" {
		s.users, note = []mcdata.UserID{p.followed}, "following "+c.nameOf(p.followed)
	}
	if p.radius > 0 {
		s = subject{p.criteria(c), p.encircled(c)}
		note = s.criteria + " · " + count(len(s.users), "unit")
	}
	scene := c.scene(s, true)
	scene.Crosshair = true
	geomap.Draw(c.paneBox(p, area, "Map", screen.Text(note)), p.view, scene)
	area.Row(area.Height-1).Inset(2, 0).Spread(nil, screen.Line{screen.Muted(" arrows pan · ● chosen  • unit  ○ stale or offline  ◆ you ")})
}

func (p *mapPane) criteria(c *console) string {
	centre := coordinates(p.view.Centre)
	if p.followed != "" {
		centre = c.nameOf(p.followed)
	}
	return fmt.Sprintf("near(%s, %s)", centre, geomap.Distance(p.radius))
}

func (p *mapPane) encircled(c *console) (users []mcdata.UserID) {
	for _, u := range c.directory.Users {
		if u.Position != nil && geo.Distance(*u.Position, p.view.Centre) <= p.radius {
			users = append(users, u.ID)
		}
	}
	return users
}

func (c *console) showMap() {
	c.pane, c.chart = &c.chart, mapPane{}
	c.chart.fitAll(c)
}

// circleSelected starts a circle at the selected participant, or else in the middle of the map.
func (c *console) circleSelected() {
	chosen, _ := c.participants.selected(c)
	onUnit := c.pane == &c.participants && c.directory.User(chosen.User).Position != nil
	if c.showMap(); onUnit {
		c.chart.followed = chosen.User
	}
	c.chart.toggleCircle(c)
}

func (p *mapPane) fitAll(c *console) {
	const frame = 4 // the rows and columns around the large map
	p.followed = ""
	p.view = geomap.Fit(append(c.extent(subject{}), c.ownExtent()...), c.width-frame, c.height-frame)
}

// toggleCircle starts with one that takes about half of the map's height.
func (p *mapPane) toggleCircle(c *console) {
	if p.radius > 0 {
		p.radius = 0
		return
	}
	i, _ := slices.BinarySearch(radii, p.view.Scale*float64(c.height)*0.7)
	p.radius = radii[min(i, len(radii)-1)]
}

func (p *mapPane) makeGroup(c *console) {
	c.newGroupOf(p.criteria(c))
}

func (p *mapPane) locate(c *console) {
	at := coordinates(p.view.Centre)
	c.open(&question{title: "Report your position?", detail: "You will be placed at " + at + ".", yes: func() { c.run("locate", at) }})
}

func resizes(steps int) func(*console) {
	return func(c *console) {
		k := cursor{at: slices.Index(radii, c.chart.radius)}
		k.step(steps, len(radii))
		c.chart.radius = radii[k.at]
	}
}

func zooms(factor float64) func(*console) {
	return func(c *console) { c.chart.view = c.chart.view.Zoom(factor) }
}

func pans(columns, rows int) func(*console) {
	return func(c *console) { c.chart.view, c.chart.followed = c.chart.view.Pan(columns, rows), "" }
}

func follows(step int) func(*console) {
	return func(c *console) {
		placed := slices.DeleteFunc(slices.Clone(c.directory.Users), func(u client.User) bool { return u.Position == nil })
		if len(placed) == 0 {
			c.explain("no unit's position is known")
			return
		}
		at := slices.IndexFunc(placed, func(u client.User) bool { return u.ID == c.chart.followed })
		if at < 0 && step < 0 {
			at = 0
		}
		c.chart.followed = placed[(at+step+len(placed))%len(placed)].ID
	}
}

// subject is what a map is about.
type subject struct {
	criteria string
	users    []mcdata.UserID
}

// drawFitted draws a map that holds its subject.
func (c *console) drawFitted(area screen.Area, s subject) {
	extent := c.extent(s)
	if len(extent) == 0 && c.own.position != nil {
		extent = c.ownExtent()
	}
	if len(extent) == 0 {
		area.Put(1, 0, screen.Muted("No positions known"))
		return
	}
	geomap.Draw(area, geomap.Fit(extent, area.Width, area.Height), c.scene(s, false))
}

// extent returns what a map must hold to show a subject, or every unit if that has no place.
func (c *console) extent(s subject) []geomap.Circle {
	circles := c.directory.Extent(s.criteria)
	for _, id := range s.users {
		if at := c.directory.User(id).Position; at != nil {
			circles = append(circles, geomap.Circle{Centre: *at})
		}
	}
	if len(circles) > 0 {
		return circles
	}
	for i := range c.directory.Users {
		if at := c.directory.Users[i].Position; at != nil {
			circles = append(circles, geomap.Circle{Centre: *at})
		}
	}
	return circles
}

// ownExtent gives the large map a place to start, even where no other is known.
func (c *console) ownExtent() []geomap.Circle {
	switch {
	case c.own.position != nil:
		return []geomap.Circle{{Centre: *c.own.position}}
	case len(c.extent(subject{})) == 0:
		const hemisphere = 5_000_000
		return []geomap.Circle{{Radius: hemisphere}}
	default:
		return nil
	}
}

// scene names the subject's users, and the others too if asked.
func (c *console) scene(s subject, nameAll bool) geomap.Scene {
	markers := make([]geomap.Marker, 0, len(c.directory.Users)+len(s.users)+1)
	for _, a := range c.timeline.Alarms() {
		if at := c.directory.User(a.From).Position; at != nil {
			markers = append(markers, geomap.Marker{At: *at, Symbol: "!", Name: c.nameOf(a.From), Role: style.Danger})
		}
	}
	for _, id := range s.users {
		if u := c.directory.User(id); u.Position != nil {
			markers = append(markers, c.marker(&u, geomap.Marker{Symbol: "●", Name: c.nameOf(id), Role: style.Strong}))
		}
	}
	if c.own.position != nil {
		markers = append(markers, geomap.Marker{At: *c.own.position, Symbol: "◆", Role: style.Accent})
	}
	for i := range c.directory.Users {
		if u := &c.directory.Users[i]; u.Position != nil {
			m := c.marker(u, geomap.Marker{Symbol: "•", Role: style.Muted})
			if nameAll {
				m.Name = c.nameOf(u.ID)
			}
			markers = append(markers, m)
		}
	}
	return geomap.Scene{Regions: c.directory.Regions(s.criteria), Circles: c.directory.Circles(s.criteria), Markers: markers}
}

// marker is hollow where the unit may no longer be there.
func (c *console) marker(u *client.User, m geomap.Marker) geomap.Marker {
	if m.At = *u.Position; c.isStale(u) || !u.Online {
		m.Symbol, m.Role = "○", style.Muted
	}
	return m
}
