package server

import (
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/sipua"
	"github.com/adhoc-mcx/muster/internal/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// directoryPage keeps an answer to who within a UDP datagram.
const directoryPage = 50

// locate takes a position report, and acts on it at once.
func (s *Server) locate(d *device, report wire.LocationReport) {
	a := d.account
	a.subject.Position, a.reported = &report.Location, time.Now()
	// Our clients say when an emergency ends. For others the report's type has to do.
	a.inEmergency = report.Emergency && a.Rights.Has(roster.Emergency) || a.inEmergency && d.extended()
	s.reconsider(a)
}

func noDirectoryRight() *refusal {
	return forbidden(0, "you are not authorised to look up users; ask for the directory right")
}

// who lists the other users who match, a page at a time.
func (s *Server) who(c *call) *refusal {
	if !c.account.Rights.Has(roster.Directory) {
		return noDirectoryRight()
	}
	var wanted *criteria.Criteria
	if text := c.body.Params().Criteria; text != "" {
		var refused *refusal
		if wanted, refused = s.matcher.compile(c.account, text); refused != nil {
			return refused
		}
	}
	answer := &wire.Extension{}
	for i := max(c.body.Extras().Next, 0); i < len(s.directory.accounts); i++ {
		if len(answer.Users) == directoryPage {
			answer.Next = i
			break
		}
		a := s.directory.accounts[i]
		if fit := s.matcher.fit(wanted, a); fit != noFit && a != c.account {
			user := a.describe(c.account)
			user.Stale = fit == fitStale
			answer.Users = append(answer.Users, user)
		}
	}
	c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Extension: answer}})
	return nil
}

func (a *account) describe(to *account) wire.DirectoryUser {
	user := wire.DirectoryUser{ID: a.ID, Name: a.Name, Online: a.online(), Aliases: a.subject.Aliases}
	for _, name := range slices.Sorted(maps.Keys(a.Attributes)) {
		user.Attributes = append(user.Attributes, wire.Attribute{Name: name, Value: a.Attributes[name]})
	}
	if at := a.subject.Position; at != nil && (a == to || a.Rights.Has(roster.ShareLocation)) {
		user.Position = position(*at, a.reported)
	}
	return user
}

func position(at mcdata.Location, reported time.Time) *wire.Position {
	p := &wire.Position{Lat: at.Lat, Lon: at.Lon}
	if !reported.IsZero() {
		p.Reported = new(reported.UTC().Truncate(time.Millisecond))
	}
	return p
}
