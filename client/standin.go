package client

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A system may be unable to say who matches a message's criteria, and the outbox then asks it
// again. If it is down, its stand-in is among the missing, and holds later messages back.
// If it has just restarted, it names those whom it knows, and holds nothing back.

// standInFor returns the name that covers a user while their system has not named them.
func standInFor(user mcdata.UserID) mcdata.UserID { return mcdata.StandIn(user.Domain()) }

func (p *parcel) awaits(domain string) bool {
	_, down := slices.BinarySearch(p.Missing, mcdata.StandIn(domain))
	return down || slices.Contains(p.Returning, domain)
}

// answeredSystems returns the stand-ins whose places an outcome's users take.
func (p *parcel) answeredSystems(o Outcome) map[mcdata.UserID]bool {
	if p.Where == "" {
		return nil // a list or a group says nothing of who else matches
	}
	answered := map[mcdata.UserID]bool{}
	for _, user := range slices.Concat(o.Recipients(), o.Offline, o.Stale) {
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
func (p *parcel) dueSystems(behind []mcdata.UserID) []string {
	domains := slices.Clone(p.Returning)
	for _, user := range p.Missing {
		if p.Accepted && user.IsStandIn() && !slices.Contains(domains, user.Domain()) {
			domains = append(domains, user.Domain())
		}
	}
	return slices.DeleteFunc(domains, func(domain string) bool { return slices.Contains(behind, mcdata.StandIn(domain)) })
}

// askAgain takes what comes of asking one system. It returns an error only if later messages must wait too.
func (c *Client) askAgain(ctx context.Context, l *link, p parcel, domain string, behind []mcdata.UserID) error {
	standIn := mcdata.StandIn(domain)
	outcome, err := c.sendToNewMatches(ctx, l, p, domain, behind)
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
	default:
		c.noteLastAnswer(p.Message, standIn)
	}
	c.changeParcel(p.Message, func(p *parcel) bool {
		p.Missing, p.Returning = without(p.Missing, standIn), without(p.Returning, domain)
		return p.isOwed()
	})
	return nil
}

func (c *Client) sendToNewMatches(ctx context.Context, l *link, p parcel, domain string, behind []mcdata.UserID) (Outcome, error) {
	out, known, err := c.recall(l, p)
	if err != nil {
		return Outcome{}, err
	}
	out.target, out.skip = Target{Where: p.Where}, behind
	out.again = &wire.Again{System: domain, Known: inSystem(known, domain)}
	sent := c.track(out, nil)
	err = c.sendStandalone(ctx, out, sent)
	if refusal, _ := errors.AsType[*Refusal](err); foundNobody(err) {
		c.takeReport(refusal.Outcome.reportOnNobody(p.Message))
		return refusal.Outcome, nil
	}
	if err != nil || !l.extended() {
		return Outcome{}, err
	}
	sent.deadline = cmp.Or(sent.deadline, out.reportDeadline())
	return sent.Outcome(ctx)
}

// noteLastAnswer strikes a stand-in out. If it was shown as not reached and nobody takes its place, the user hears so.
func (c *Client) noteLastAnswer(id mcdata.MessageID, standIn mcdata.UserID) {
	entry, err := c.journal.Update(id, func(entry *journal.Entry) { entry.Recipients = without(entry.Recipients, standIn) })
	receipts, _ := c.journal.Receipts(id)
	wasDown := slices.ContainsFunc(receipts, func(r mcdata.Receipt) bool { return r.From == standIn })
	if err == nil && wasDown && len(inSystem(entry.Recipients, standIn.Domain())) == 0 {
		c.warn("%s is back, but nobody there matches the criteria of message %s now", standIn.Domain(), id)
	}
}

func inSystem(users []mcdata.UserID, domain string) []mcdata.UserID {
	return slices.DeleteFunc(slices.Clone(users), func(user mcdata.UserID) bool { return user.Domain() != domain })
}
