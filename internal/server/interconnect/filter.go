package interconnect

import (
	"cmp"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/mcdata"
)

// This file decides what a partner may say to our users, and in whose name.

// filter returns what one of our users may be given of a body from a partner's group. It
// keeps out keys, news of other groups and messages, and what our own policy withholds.
func (p *partner) filter(to mcdata.UserID, id mcdata.GroupID, body wire.Body, records *ledger.Snapshot) (wire.Body, *wire.Refusal) {
	switch report := body.Extras().Outcome; {
	case body.HasReceipts():
		return p.filterReceipts(to, id, body, records)
	case report != nil && report.Message != nil && p.wasSent(*report.Message, to, records):
		return wire.Body{Info: &wire.Info{CallingGroup: id}, Extension: &wire.Extension{Outcome: report}}, nil
	case body.SDP == nil && body.Payload == nil && body.Params().AdHocAlert == nil:
		return wire.Body{}, nothingToPassOn()
	default:
		return p.filterContent(to, id, body, records)
	}
}

func (p *partner) filterReceipts(to mcdata.UserID, id mcdata.GroupID, body wire.Body, records *ledger.Snapshot) (wire.Body, *wire.Refusal) {
	if body.HoldsSeveralRequests() {
		return wire.Body{}, wire.SeveralRequests()
	}
	for _, part := range body.Signalling {
		n, err := wire.DecodeNotification(part)
		if err != nil {
			return wire.Body{}, wire.BadRequest(err)
		}
		if !p.wasSent(n.Message, to, records) {
			return wire.Body{}, wire.Forbidden(mcdata.WarnUnknownMessage, "%s has sent no message %s to %s", to.Name(), n.Message, p.domain)
		}
	}
	receipts := wire.Body{Signalling: body.Signalling}
	if body.Info != nil {
		receipts.Info = &wire.Info{CallingUser: body.Info.CallingUser, CallingGroup: id}
	}
	return receipts, nil
}

// filterContent takes a message, a file, an invitation, or an alert with its news and its end.
func (p *partner) filterContent(to mcdata.UserID, id mcdata.GroupID, body wire.Body, records *ledger.Snapshot) (wire.Body, *wire.Refusal) {
	info, extras, header := body.Params(), body.Extras(), body.MessageSignalling()
	if body.Payload != nil && header.Message.IsZero() {
		return wire.Body{}, wire.IncompleteMessage()
	}
	sender, invites := cmp.Or(info.CallingUser, header.Sender), body.SDP != nil && body.Signalling == nil
	if invites && sender != "" && !p.mayNameAsInitiator(sender, id) {
		// Anyone may open a session on an alert's group. Its invitees must not miss it
		// because we cannot check who that was, so it comes in the partner's own name.
		sender = mcdata.UserID(p.terms.URI())
		info.CallingUser, body.Location = sender, nil
	}
	if body.Signalling != nil || body.SDP != nil || raisesAlert(body) {
		mayName := func(user mcdata.UserID) bool { return p.speaksFor(user, id, body, to, records) }
		if !mayName(sender) || header.Sender != "" && !mayName(header.Sender) || info.OriginatedBy != "" && !mayName(info.OriginatedBy) {
			return wire.Body{}, notItsUser(p.domain)
		}
	}

	clean := wire.Body{Location: p.Directory.LocationFor(to, body.Location)}
	if !header.Message.IsZero() {
		m := wire.Message{Signalling: header, Payload: body.Payload, Location: body.Location}
		m.Content = extras.Content
		reason := p.Directory.Withheld(m.ContentKinds(), to)
		if reason != "" {
			return wire.Body{}, wire.Forbidden(0, "%s", reason)
		}
		clean = wire.Body{Signalling: body.Signalling, Payload: body.Payload, Location: body.Location}
	}
	if body.Info != nil {
		info.Alias, info.CallingGroup, info.RequestURI = aliasOf(sender, info.Alias), id, string(to)
		clean.Info = &info
	}
	if extras.Broadcast || extras.Priority != mcdata.Normal || extras.Alert || extras.Alias != "" {
		clean.Extension = &wire.Extension{Broadcast: extras.Broadcast, Priority: extras.Priority, Alert: extras.Alert, Alias: aliasOf(sender, extras.Alias)}
	}
	return clean, nil
}

// aliasOf returns "" for an alias that is not of the sender's own system.
func aliasOf(sender mcdata.UserID, alias mcdata.Alias) mcdata.Alias {
	if mcdata.UserID(alias).Domain() != sender.Domain() {
		return ""
	}
	return alias
}

// speaksFor reports that the partner may name a user as the sender of something in one of its groups.
// It may name its own users. It may name a third system's to those who are in the group,
// and one of ours only for what we have passed to it ourselves.
func (p *partner) speaksFor(user mcdata.UserID, id mcdata.GroupID, body wire.Body, to mcdata.UserID, records *ledger.Snapshot) bool {
	ours, isOurs := p.Directory.LookUp(string(user))
	switch message := body.MessageSignalling().Message; {
	case user.Domain() == p.domain, string(user) == p.terms.URI():
		return true
	case !isOurs:
		return user.Domain() != p.Config.Domain && p.bridges.inSession(to, id)
	case raisesAlert(body):
		return p.bridges.inSession(ours, id) && p.Directory.InEmergency(ours)
	case message.IsZero():
		return p.mayNameAsInitiator(user, id)
	default:
		return p.wasSent(message, ours, records)
	}
}

// mayNameAsInitiator holds for the partner's users, and for one of ours who has opened the session through us.
func (p *partner) mayNameAsInitiator(user mcdata.UserID, id mcdata.GroupID) bool {
	if ours, ok := p.Directory.LookUp(string(user)); ok {
		return p.bridges.find(ours, func(b *bridge) bool { return b.group == id && b.opens }) != nil
	}
	return user.Domain() == p.domain
}

// wasSent reports that a user of ours has sent a message into one of the partner's groups.
func (p *partner) wasSent(id mcdata.MessageID, by mcdata.UserID, records *ledger.Snapshot) bool {
	record, known := records.Find(id)
	return known && record.Sender == by && p.controls(record.Group)
}
