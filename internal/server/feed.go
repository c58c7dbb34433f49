package server

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// feedInterval gathers changes, so that moving units cost a console a few NOTIFYs a second.
	feedInterval = 200 * time.Millisecond
	areasPage    = 30_000
)

// feed pushes the directory to one device: all of it, and then each user who changes.
type feed struct {
	server  *Server
	to      *account
	dialog  *sipua.Dialog
	changed map[*account]bool
	whole   bool // the next round starts afresh
	due     bool
}

func (s *Server) watchDirectory(c *call) *refusal {
	if !c.account.Rights.Has(roster.Directory) {
		return noDirectoryRight()
	}
	dialog := acceptSubscription(c, "<"+s.config.PSI()+">")
	if dialog == nil {
		return nil
	}
	if old := s.feeds[c.device]; old != nil {
		old.dialog.Close()
	}
	f := &feed{server: s, to: c.account, dialog: dialog, changed: map[*account]bool{}, whole: true}
	s.feeds[c.device] = f
	f.sendAfter(0)
	return nil
}

// announce tells the feeds that something of a user has changed.
func (s *Server) announce(a *account) {
	for _, f := range s.feeds {
		f.changed[a] = true
		f.sendAfter(feedInterval)
	}
}

func (f *feed) sendAfter(delay time.Duration) {
	if !f.due {
		f.due = true
		f.server.tasks.After(delay, f.send)
	}
}

func (f *feed) send() {
	var pages []wire.Extension
	f.server.locked(func() { pages = f.news() })
	for i, page := range pages {
		page.More = i < len(pages)-1
		if !sendNotify(f.dialog.Context(), f.dialog, wire.DirectoryEvent, subscriptionActive, wire.Body{Extension: &page}) {
			return // it stays due, and so sends no more
		}
	}
	f.server.locked(func() {
		if f.due = false; f.whole || len(f.changed) > 0 {
			f.sendAfter(feedInterval)
		}
	})
}

func (f *feed) news() (pages []wire.Extension) {
	s := f.server
	accounts := slices.Collect(maps.Keys(f.changed))
	if clear(f.changed); f.whole {
		accounts, f.whole = s.directory.accounts, false
		var labels []wire.Label
		for name, criteria := range s.matcher.vocabulary.Labels {
			labels = append(labels, wire.Label{Name: name, Criteria: criteria})
		}
		pages = append(pages, wire.Extension{Whole: true, Labels: labels, Partners: s.matcher.vocabulary.Partners, StaleAfter: s.matcher.maxAge.Milliseconds()})
		for piece := range slices.Chunk(s.areas, areasPage) {
			pages = append(pages, wire.Extension{Areas: base64.StdEncoding.EncodeToString(piece)})
		}
	}
	var users []wire.DirectoryUser
	for _, a := range accounts {
		if a != f.to && a.Rights.Has(roster.Participate) {
			users = append(users, a.describe(f.to))
		}
	}
	for page := range slices.Chunk(users, directoryPage) {
		pages = append(pages, wire.Extension{Users: page})
	}
	return pages
}

func encodeAreas(areas []geo.Area) ([]byte, error) {
	shapes := make([]mcdata.Area, len(areas))
	for i, area := range areas {
		shapes[i] = area.Shape()
	}
	return json.Marshal(shapes)
}
