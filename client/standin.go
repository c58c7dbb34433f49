package client

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A system may be unable to say who matches a message's criteria, and the outbox then asks it
// again. If it is down, its stand-in is among the missing, and holds later messages back.
// If it has just restarted, it names those whom it knows, and holds nothing back.

// askInterval is the pause between the attempts at a system that has just restarted.
// Each reaches all who match anew, and they drop the repeat.
const askInterval = 5 * time.Second

// standInFor returns the name that covers a user while their system has not named them.
func standInFor(user mcdata.UserID) mcdata.UserID { return mcdata.StandIn(user.Domain()) }

func (p *parcel) awaits(domain string) bool {
	_, down := slices.BinarySearch(p.Missing, mcdata.StandIn(domain))
	return down || slices.Contains(p.Returning, domain)
}

// answeredSystems returns the stand-ins whose places an outcome's users take.
func (o Outcome) answeredSystems() map[mcdata.UserID]bool {
	answered := map[mcdata.UserID]bool{}
	for _, user := range append(o.Recipients(), o.Offline...) {
		answered[standInFor(user)] = true
	}
	for _, domain := range o.returning {
		answered[mcdata.StandIn(domain)] = true
	}
	for _, miss := range o.Unreached {
		delete(answered, miss.User)
	}
	return answered
}

// dueSystems returns the domains to ask again now.
func (p *parcel) dueSystems(behind []mcdata.UserID) (domains []string) {
	for _, user := range p.Missing {
		if p.Accepted && user.IsStandIn() {
			domains = append(domains, user.Domain())
		}
	}
	if time.Now().After(p.AskAgain) {
		domains = append(domains, p.Returning...)
	}
	slices.Sort(domains)
	return slices.DeleteFunc(slices.Compact(domains), func(domain string) bool { return slices.Contains(behind, mcdata.StandIn(domain)) })
}

// askAgain sends a message to those who now match in one system. It returns an error only if later messages must wait too.
func (c *Client) askAgain(ctx context.Context, l *link, p parcel, domain string, behind []mcdata.UserID) error {
	standIn := mcdata.StandIn(domain)
	var outcome Outcome
	sent, err := c.resend(ctx, l, p, []mcdata.UserID{standIn}, behind)
	if refusal, _ := errors.AsType[*Refusal](err); foundNobody(err) {
		outcome, err = refusal.Outcome, nil
		c.takeReport(outcome.reportOnNobody(p.Message))
	} else if err == nil {
		outcome, err = sent.Outcome(ctx)
	}
	miss := slices.IndexFunc(outcome.Unreached, func(miss Miss) bool { return miss.User == standIn })
	switch {
	case err != nil && !isFinal(err):
		return err
	case err != nil:
		c.warn("message %s will not reach the users of %s: %v", p.Message, domain, err)
	case miss >= 0 && outcome.Unreached[miss].Refused:
		c.warn("message %s will not reach the users of %s: %s", p.Message, domain, outcome.Unreached[miss].Reason)
	case miss >= 0 || slices.Contains(outcome.returning, domain):
		return nil
	default: // if nobody matches, no user has taken the stand-in's place
		_, _ = c.journal.Update(p.Message, func(entry *journal.Entry) { entry.Recipients = without(entry.Recipients, standIn) })
	}
	c.changeParcel(p.Message, func(p *parcel) bool {
		p.Missing, p.Returning = without(p.Missing, standIn), without(p.Returning, domain)
		return p.isOwed()
	})
	return nil
}
