package participating

import (
	"cmp"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// directoryPage keeps a page of directory entries within a UDP datagram.
	directoryPage = 50
	// guestPage is larger, as only the IDs of partners' users are known.
	guestPage = 250
)

// Who lists the other users who match, a page at a time: first ours, and then the partners'.
// A page is named by its place in the roster, and the partners' users are counted on from its end.
func (f *Function) Who(req *signalling.Request, asked wire.Who) *wire.Refusal {
	caller, ours := f.callerOf(req.From), f.Directory.Count()
	if asked.Next >= ours {
		return f.whoAtPartners(req, caller, cmp.Or(asked.Criteria, "id=*"), asked.Next-ours)
	}
	var wanted *criteria.Criteria
	if asked.Criteria != "" {
		var refusal *wire.Refusal
		wanted, refusal = f.Directory.Compile(caller, asked.Criteria)
		if refusal != nil {
			return refusal
		}
	}
	page := &wire.Extension{}
	page.Users, page.Next = f.Directory.Page(wanted, caller.User, max(asked.Next, 0), directoryPage)
	if page.Next == ours && len(f.Directory.Partners()) == 0 {
		page.Next = 0
	}
	req.OK(wire.Body{Extension: page})
	return nil
}

func (f *Function) whoAtPartners(req *signalling.Request, caller directory.Caller, text string, start int) *wire.Refusal {
	wanted, refusal := f.Directory.Compile(caller, text)
	if refusal != nil {
		return refusal
	}
	search := f.Partners.Search(mcdata.GroupID(f.Config.NewURI("adhoc")), caller.User, wanted)
	search.Then(func() {
		guests, refusal := describeGuests(search)
		if refusal != nil {
			req.Refuse(refusal)
			return
		}
		start = min(start, len(guests))
		end := min(start+guestPage, len(guests))
		page := &wire.Extension{Users: guests[start:end]}
		if end < len(guests) {
			page.Next = f.Directory.Count() + end
		}
		req.OK(wire.Body{Extension: page})
	})
	return nil
}

// describeGuests lists whom a settled search has found. A partner that has not named its users stands for them, as offline.
func describeGuests(search *interconnect.Search) (entries []wire.DirectoryUser, refusal *wire.Refusal) {
	var leftOut wire.Outcome
	for _, guest := range search.Found("", &leftOut) {
		entries = append(entries, wire.DirectoryUser{ID: guest, Online: true})
	}
	for _, guest := range leftOut.Stale {
		entries = append(entries, wire.DirectoryUser{ID: guest, Online: true, Stale: true})
	}
	for _, guest := range leftOut.Offline {
		entries = append(entries, wire.DirectoryUser{ID: guest})
	}
	for _, query := range search.Queries() {
		reason, badInput := query.Fault()
		if badInput {
			return nil, directory.BadCriteria(reason)
		}
		if reason != "" {
			entries = append(entries, wire.DirectoryUser{ID: mcdata.StandIn(query.Domain()), Name: reason})
		}
	}
	return entries, nil
}
