package directory

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Describe returns the directory entry of a user of ours, as a viewer may see it.
func (d *Directory) Describe(id, viewer mcdata.UserID) wire.DirectoryUser {
	return d.user(id).describe(viewer)
}

func (u *user) describe(viewer mcdata.UserID) wire.DirectoryUser {
	entry := wire.DirectoryUser{ID: u.ID, Name: u.Name, Online: u.online, Aliases: u.subject.Aliases}
	for _, name := range slices.Sorted(maps.Keys(u.Attributes)) {
		entry.Attributes = append(entry.Attributes, wire.Attribute{Name: name, Value: u.Attributes[name]})
	}
	if at := u.subject.Position; at != nil && (u.ID == viewer || u.Rights.Has(roster.ShareLocation)) {
		entry.Position = &wire.Position{Lat: at.Lat, Lon: at.Lon}
		if !u.reported.IsZero() {
			entry.Position.Reported = new(u.reported.UTC().Truncate(time.Millisecond))
		}
	}
	return entry
}

// Users returns the roster's IDs, in its order.
func (d *Directory) Users() []mcdata.UserID {
	ids := make([]mcdata.UserID, len(d.users))
	for i, u := range d.users {
		ids[i] = u.ID
	}
	return ids
}

// Page describes at most size users who match criteria, which may be nil, from a place in the
// roster on. It leaves out the viewer. It returns where the next page starts, or [Directory.Count].
func (d *Directory) Page(c *criteria.Criteria, viewer mcdata.UserID, start, size int) (entries []wire.DirectoryUser, next int) {
	for next = start; next < len(d.users) && len(entries) < size; next++ {
		u := d.users[next]
		fit := d.fit(c, u)
		if fit != noFit && u.ID != viewer {
			entry := u.describe(viewer)
			entry.Stale = fit == fitStale
			entries = append(entries, entry)
		}
	}
	return entries, next
}

// Overview is what the directory holds beside its users.
type Overview struct {
	Labels     []wire.Label
	Partners   []string
	StaleAfter time.Duration
	Areas      []byte // in JSON
}

// Overview returns what a console needs in order to preview criteria.
func (d *Directory) Overview() Overview {
	settings := &d.source.Config
	overview := Overview{Partners: d.Partners(), StaleAfter: settings.Criteria.PositionMaxAge.Duration, Areas: d.areasJSON}
	for name, text := range settings.Labels {
		overview.Labels = append(overview.Labels, wire.Label{Name: name, Criteria: text})
	}
	return overview
}

// EncodeAreas returns areas in JSON, as consoles and partners get them.
func EncodeAreas(areas []geo.Area) ([]byte, error) {
	shapes := make([]mcdata.Area, len(areas))
	for i, area := range areas {
		shapes[i] = area.Shape()
	}
	return json.Marshal(shapes)
}

// decodeAreas reads that JSON from base64.
func decodeAreas(encoded string) (areas []geo.Area, err error) {
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, err
	}
	var shapes []mcdata.Area
	if err := json.Unmarshal(text, &shapes); err != nil {
		return nil, err
	}
	for _, shape := range shapes {
		areas = append(areas, geo.AreaOf(shape))
	}
	return areas, nil
}
