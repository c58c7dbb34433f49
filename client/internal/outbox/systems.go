package outbox

import (
	"context"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A system may be unable to say who matches a message's criteria, and the outbox then asks it again.
// If the system is down, its stand-in (see [mcdata.StandIn]) is among the missing, and blocks later
// messages for all of its users. If it has just restarted, it names those whom it knows, and blocks nothing.

// standInFor returns the name that covers a user while their system has not named them.
func standInFor(user mcdata.UserID) mcdata.UserID { return mcdata.StandIn(user.Domain()) }

func (e *entry) awaitsSystem(domain string) bool {
	_, down := slices.BinarySearch(e.Missing, mcdata.StandIn(domain))
	return down || slices.Contains(e.Returning, domain)
}

// answeredSystems returns the stand-ins of the systems that have named their users in an outcome.
func (e *entry) answeredSystems(o report.Outcome) map[mcdata.UserID]bool {
	if e.Where == "" {
		return nil // a list or a group says nothing of who else matches
	}
	answered := map[mcdata.UserID]bool{}
	for _, user := range slices.Concat(o.Recipients(), o.Offline, o.Stale) {
		answered[standInFor(user)] = true
	}
	for _, domain := range o.Returning {
		answered[mcdata.StandIn(domain)] = true
	}
	for _, miss := range o.Unreached {
		delete(answered, miss.User)
	}
	return answered
}

// dueSystems returns the domains to ask again now.
func (e *entry) dueSystems(blocked []mcdata.UserID) []string {
	domains := slices.Clone(e.Returning)
	for _, user := range e.Missing {
		if e.Accepted && user.IsStandIn() && !slices.Contains(domains, user.Domain()) {
			domains = append(domains, user.Domain())
		}
	}
	return slices.DeleteFunc(domains, func(domain string) bool { return slices.Contains(blocked, mcdata.StandIn(domain)) })
}

// retrySystem asks one system again. It returns an error only if later messages must wait too.
func (o *Outbox) retrySystem(ctx context.Context, l *link.Link, e entry, domain string, blocked []mcdata.UserID) error {
	standIn := mcdata.StandIn(domain)
	outcome, err := o.sendToNewMatches(ctx, l, e, domain, blocked)
	miss := slices.IndexFunc(outcome.Unreached, func(miss wire.Miss) bool { return miss.User == standIn })
	switch {
	case err != nil && !isFinal(err):
		return err
	case err != nil:
		o.device.Warn("message %s will not reach the users of %s: %v", e.Message, domain, err)
	case miss >= 0 && outcome.Unreached[miss].Refused:
		o.device.Warn("message %s will not reach the users of %s: %s", e.Message, domain, outcome.Unreached[miss].Reason)
	case miss >= 0 || slices.Contains(outcome.Returning, domain):
		return nil // the next pass asks again
	default:
		o.noteFinalAnswer(e.Message, standIn)
	}
	o.update(e.Message, func(e *entry) bool {
		e.Missing, e.Returning = device.Without(e.Missing, standIn), device.Without(e.Returning, domain)
		return e.isOwed()
	})
	return nil
}

func (o *Outbox) sendToNewMatches(ctx context.Context, l *link.Link, e entry, domain string, blocked []mcdata.UserID) (report.Outcome, error) {
	out, known, err := o.load(l, e)
	if err != nil {
		return report.Outcome{}, err
	}
	out.Target, out.Skip = wire.Target{Criteria: e.Where}, blocked
	out.Again = &wire.Again{System: domain, Known: inSystem(known, domain)}
	t := o.sender.Track(out, nil)
	err = o.sender.Transmit(ctx, out, t)
	if fault.FoundNobody(err) {
		outcome := report.OutcomeIn(err)
		o.sender.Reports.TakeReport(outcome.AsReport(e.Message))
		return outcome, nil
	}
	if err != nil || !l.Extended() {
		return report.Outcome{}, err
	}
	t.Attempt.SetDeadline(out.ReportDeadline())
	return t.Attempt.Outcome(ctx)
}

// noteFinalAnswer takes a stand-in off a message's recipients. If it was shown as
// not reached, and no user has taken its place, the sender is told so.
func (o *Outbox) noteFinalAnswer(id mcdata.MessageID, standIn mcdata.UserID) {
	stored, err := o.device.Journal.Update(id, func(stored *journal.Entry) { stored.Recipients = device.Without(stored.Recipients, standIn) })
	receipts, _ := o.device.Journal.Receipts(id)
	wasDown := slices.ContainsFunc(receipts, func(r mcdata.Receipt) bool { return r.From == standIn })
	if err == nil && wasDown && len(inSystem(stored.Recipients, standIn.Domain())) == 0 {
		o.device.Warn("%s is back, but nobody there matches the criteria of message %s now", standIn.Domain(), id)
	}
}

func inSystem(users []mcdata.UserID, domain string) []mcdata.UserID {
	return slices.DeleteFunc(slices.Clone(users), func(user mcdata.UserID) bool { return user.Domain() != domain })
}
