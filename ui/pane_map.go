package ui

import (
	"fmt"
	"math"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/geomap"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inMap = &scope{title: "Map", parent: anywhere}

const zoomStep = 1.5

// radii are the sizes of a drawn circle, in metres.
var radii = []float64{50, 100, 200, 300, 500, 750, 1000, 1500, 2000, 3000, 5000, 7500, 10_000, 20_000, 50_000, 100_000}

// mapPane is small and follows the focused thread. While it has the keys it fills the screen, and the user steers it.
type mapPane struct {
	timeline  *timeline.Timeline
	directory *directory.Directory
	unitMap   *unitMap
	window    *window
	views     *viewStack
	notices   *notices
	labels    *keyLabels
	commands  *commandRunner
	back      func()
	openGroup func(criteria string)

	view     geomap.View
	followed mcdata.UserID // the unit in the middle, if any
	radius   float64       // of the circle around the middle; zero for none
}

func (p *mapPane) bindings() section {
	return section{inMap, []binding{
		{name: "map-group", keys: "enter", footer: "make group", help: "Make a group of the circle", do: p.makeGroup, check: p.checkCircle},
		{name: "map-close", keys: "esc m q", footer: "back", help: "Go back", do: p.back},
		{name: "map-wider", keys: "] >", footer: "wider", help: "Widen the circle", do: func() { p.resizeCircle(+1) }, check: p.checkCircle},
		{name: "map-narrower", keys: "[ <", footer: "narrower", help: "Narrow the circle", do: func() { p.resizeCircle(-1) }, check: p.checkCircle},
		{name: "map-circle", keys: "c", footer: "circle", help: "Draw a circle, or drop it", do: p.toggleCircle},
		{name: "map-next-unit", keys: "tab", footer: "next unit", help: "Follow the next unit", do: func() { p.follow(+1) }},
		{name: "map-previous-unit", keys: "shift+tab", help: "Follow the previous unit", do: func() { p.follow(-1) }},
		{name: "map-zoom-in", keys: "+ =", footer: "zoom in", help: "Zoom in", do: func() { p.zoom(zoomStep) }},
		{name: "map-zoom-out", keys: "-", footer: "out", help: "Zoom out", do: func() { p.zoom(1 / zoomStep) }},
		{name: "map-fit", keys: "0", footer: "fit all", help: "Show every unit", do: p.fitAll},
		{name: "map-west", keys: "left h", help: "Pan west", do: func() { p.pan(-4, 0) }},
		{name: "map-east", keys: "right l", help: "Pan east", do: func() { p.pan(+4, 0) }},
		{name: "map-north", keys: "up k", help: "Pan north", do: func() { p.pan(0, -2) }},
		{name: "map-south", keys: "down j", help: "Pan south", do: func() { p.pan(0, +2) }},
		{name: "map-locate", keys: "p", help: "Report the middle as your own position", do: p.locate},
	}}
}

func (p *mapPane) draw(area screen.Area, focus paneFocus) {
	var subject mapSubject
	if t := p.timeline.Focus; t != nil {
		subject = mapSubject{t.Group.Criteria, t.Others()}
	}
	if focus.pane != p {
		p.unitMap.drawFitted(focus.box(p, area, "Map", screen.Accent(p.labels.keyFor("map"))), subject)
		return
	}
	at := p.directory.User(p.followed).Position
	if at != nil {
		p.view.Centre = *at
	}
	note := coordinates(p.view.Centre)
	if p.followed != "" {
		subject.users, note = []mcdata.UserID{p.followed}, "following "+p.timeline.NameOf(p.followed)
	}
	if p.radius > 0 {
		subject = mapSubject{p.circleCriteria(), p.usersInCircle()}
		note = subject.criteria + " · " + count(len(subject.users), "unit")
	}
	scene := p.unitMap.scene(subject, true)
	scene.Crosshair = true
	geomap.Draw(focus.box(p, area, "Map", screen.Text(note)), p.view, scene)
	area.Row(area.Height-1).Inset(2, 0).Spread(nil, screen.Line{screen.Muted(" arrows pan · ● chosen  • unit  ○ stale or offline  ◆ you ")})
}

// reset shows every unit, with no circle.
func (p *mapPane) reset() {
	p.radius = 0
	p.fitAll()
}

func (p *mapPane) fitAll() {
	const border = 4 // the rows and columns around the large map
	p.followed = ""
	p.view = geomap.Fit(p.unitMap.fullExtent(), p.window.width-border, p.window.height-border)
}

func (p *mapPane) zoom(factor float64) { p.view = p.view.Zoom(factor) }

func (p *mapPane) pan(columns, rows int) { p.view, p.followed = p.view.Pan(columns, rows), "" }

// follow centres the map on the next or the previous unit that has a position.
func (p *mapPane) follow(step int) {
	placed := slices.DeleteFunc(slices.Clone(p.directory.Users), func(u client.User) bool { return u.Position == nil })
	if len(placed) == 0 {
		p.notices.explain("no unit's position is known")
		return
	}
	at := slices.IndexFunc(placed, func(u client.User) bool { return u.ID == p.followed })
	if at < 0 && step < 0 {
		at = 0
	}
	p.followed = placed[(at+step+len(placed))%len(placed)].ID
}

func (p *mapPane) checkCircle() error {
	return require(p.radius > 0, "draw a circle first, with "+p.labels.keyFor("map-circle"))
}

// circleAround draws a circle around a user if their position is known, and else in the middle.
func (p *mapPane) circleAround(user mcdata.UserID) {
	if p.directory.User(user).Position != nil {
		p.followed = user
	}
	p.toggleCircle()
}

// toggleCircle drops the circle, or draws one that takes about half of the map's height.
func (p *mapPane) toggleCircle() {
	if p.radius > 0 {
		p.radius = 0
		return
	}
	i, _ := slices.BinarySearch(radii, p.view.Scale*float64(p.window.height)*0.7)
	p.radius = radii[min(i, len(radii)-1)]
}

func (p *mapPane) resizeCircle(steps int) {
	size := cursor{at: slices.Index(radii, p.radius)}
	size.step(steps, len(radii))
	p.radius = radii[size.at]
}

func (p *mapPane) circleCriteria() string {
	centre := coordinates(p.view.Centre)
	if p.followed != "" {
		centre = p.timeline.NameOf(p.followed)
	}
	return fmt.Sprintf("near(%s, %s)", centre, geomap.Distance(p.radius))
}

func (p *mapPane) usersInCircle() (users []mcdata.UserID) {
	for _, u := range p.directory.Users {
		if u.Position != nil && geo.Distance(*u.Position, p.view.Centre) <= p.radius {
			users = append(users, u.ID)
		}
	}
	return users
}

func (p *mapPane) makeGroup() { p.openGroup(p.circleCriteria()) }

// locate reports the position as the question shows it, with four decimals.
func (p *mapPane) locate() {
	round := func(degrees float64) float64 { return math.Round(degrees*1e4) / 1e4 }
	at := mcdata.Location{Lat: round(p.view.Centre.Lat), Lon: round(p.view.Centre.Lon)}
	p.views.ask("Report your position?", "You will be placed at "+coordinates(at)+".", func() {
		p.commands.run(command.Locate{Position: at})
	})
}
