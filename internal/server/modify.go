package server

import (
	"cmp"
	"slices"
	"time"
	"weak"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// handler refers to the leg weakly. SIP transactions hold on to an ended dialog
// for 32 s, and would keep the whole group in memory with it.
func (l *leg) handler() sipua.Handler {
	reference := weak.Make(l)
	return func(req *sipua.Request) {
		if l := reference.Value(); l != nil {
			l.handle(req)
		} else {
			req.Refuse(sip.StatusCallTransactionDoesNotExists)
		}
	}
}

// handle takes the requests in a leg's dialog.
func (l *leg) handle(req *sipua.Request) {
	l.session.server.serve(&call{Request: req, account: l.device.account, device: l.device}, func(c *call) *refusal {
		switch c.Method() {
		case sip.BYE:
			return l.bye(c)
		case sip.INVITE, sip.UPDATE:
			return l.reinvited(c)
		default:
			c.Refuse(sip.StatusMethodNotAllowed, allow)
			return nil
		}
	})
}

// bye is a leave or, with the standard's reason, a release for everyone.
func (l *leg) bye(c *call) *refusal {
	ss, reason := l.session, wire.ParseBye(c.Header("Reason")).Text
	if reason == wire.ReasonRelease && !l.closing {
		if refused := ss.release(c.account); refused != nil {
			return refused
		}
	}
	c.Respond(sip.StatusOK, c.verifiedAlias())
	c.Within.Close()
	ss.apply()
	if reason == wire.ReasonFailed { // not the user's wish, so they may be invited back
		l.depart(mcdata.Unreached, wire.ReasonLost)
	} else {
		l.depart(mcdata.Left, cmp.Or(reason, "left"))
	}
	return nil
}

// reinvited is a modification (TS 24.282 §24.2.6), or else a session refresh.
func (l *leg) reinvited(c *call) *refusal {
	if refused := keepsPriority(c.body, l.session.priority); refused != nil {
		return refused
	}
	var reply sipua.Reply
	if len(c.body.List) > 0 || c.body.Params().Criteria != "" && c.body.Params().Criteria != textOf(l.session.criteria) {
		var refused *refusal
		if reply, refused = l.session.modify(c); refused != nil {
			return refused
		}
	}
	_ = c.Within.Confirm(c.Request, reply) // it fails only if the client has withdrawn it
	return nil
}

// keepsPriority refuses a re-INVITE that would upgrade a session, end its emergency, or carry an alert
// or a message. A refresh may repeat the indicators that opened the session.
func keepsPriority(body wire.Body, priority mcdata.Priority) *refusal {
	info := body.Params()
	switch {
	case info.Priority() > priority, info.EmergencyCancelled && priority == mcdata.Emergency, info.PerilCancelled && priority == mcdata.ImminentPeril:
		return forbidden(mcdata.WarnBadIndicators, "a group keeps the priority that it was opened with; open another, or give a message its own")
	case info.Alert && priority != mcdata.Emergency, info.AdHocAlert != nil, body.Payload != nil:
		return forbidden(mcdata.WarnBadIndicators, "a change of a session carries no alert and no message; send it by itself")
	default:
		return nil
	}
}

// changeSession is ours: a modification or a release from outside the session,
// by a supervisor or a one-shot command.
func (s *Server) changeSession(c *call) *refusal {
	ss := s.sessions[c.requestedGroup()]
	if ss == nil {
		return unknownGroup(c.requestedGroup())
	}
	if c.body.Extras().Release {
		defer ss.apply()
		refused := ss.release(c.account)
		if refused == nil {
			c.Respond(sip.StatusOK, c.verifiedAlias())
		}
		return refused
	}
	reply, refused := ss.modify(c)
	if refused == nil {
		c.Respond(sip.StatusOK, reply)
	}
	return refused
}

// verifiedAlias is a reply that repeats the requester's alias, if it is active.
func (c *call) verifiedAlias() (reply sipua.Reply) {
	if alias := c.account.activeAlias(c.body.Params().Alias); alias != "" {
		reply.Body.Info = &wire.Info{Alias: alias}
	}
	return reply
}

// release leaves the effects to its caller.
func (ss *session) release(by *account) *refusal {
	err := ss.rules.Release(group.Requester{User: by.ID, HasRight: by.Rights.Has(roster.Release)})
	if err == nil {
		ss.releasedBy = by.ID
	}
	return ruled(err, forbidden(0, "only the initiator or a user with the release right may release this group; you can leave it"))
}

func (ss *session) modify(c *call) (sipua.Reply, *refusal) {
	by := group.Requester{User: c.account.ID, HasRight: c.account.Rights.Has(roster.Modify)}
	notAllowed := forbidden(mcdata.WarnModifyNotAllowed, "only the initiator or a user with the modify right may change this group")
	if err := ss.rules.MayModify(by); err != nil {
		return sipua.Reply{}, ruled(err, notAllowed)
	}
	change := ss.changeList
	if len(c.body.List) == 0 {
		change = ss.changeCriteria
	}
	outcome, refused := change(c, by)
	reply := sipua.Reply{Body: wire.Body{Info: ss.returned()}}
	reply.Body.Info.Alias = c.account.activeAlias(c.body.Params().Alias)
	if refused == nil && c.device.extended() {
		reply.Body.Extension = &wire.Extension{Outcome: &outcome}
	}
	return reply, refused
}

// changeList is TS 23.282 §7.17.3.1.4. Those who cannot be added are named, and the rest goes ahead.
func (ss *session) changeList(c *call, by group.Requester) (wire.Outcome, *refusal) {
	s := ss.server
	add, remove := s.resolve(nil, c.body.List, wire.Add), s.resolve(nil, c.body.List, wire.Remove)
	if refused := ss.checkMethods(c.body.List); refused != nil {
		return wire.Outcome{}, refused
	}
	for _, user := range add.users {
		if slices.Contains(remove.users, user) {
			return wire.Outcome{}, forbidden(mcdata.WarnNoParticipants, "%s is both to be added and to be removed", user.Name())
		}
	}
	key, refused := ss.keyAfter(c, add.users, remove.users)
	if refused != nil {
		return wire.Outcome{}, refused
	}
	kept, err := ss.rules.Modify(time.Now(), by, add.users, remove.users)
	if err != nil {
		return wire.Outcome{}, ruled(err, nil)
	}
	ss.useKey(key)
	ss.auditList(by.User, add.users, remove.users, kept)
	ss.apply()
	s.log.Info("group modified", "group", ss.id, "by", by.User, "added", len(add.users), "removed", len(remove.users)-len(kept))
	for _, user := range kept {
		if user == ss.initiator.ID {
			remove.miss(user, "the initiator cannot be removed")
		} else {
			remove.miss(user, "not in the group")
		}
	}
	outcome := wire.Outcome{Misses: append(add.leftOut.Misses, remove.leftOut.Misses...)}
	for _, user := range add.users {
		if !ss.rules.Present(user) {
			outcome.Misses = append(outcome.Misses, wire.Miss{User: user, Reason: s.directory.find(user).absence() + "; invited on coming online"})
		} else if !ss.rules.Joined(user) {
			outcome.Pending = append(outcome.Pending, user)
		}
	}
	return outcome, nil
}

// checkMethods refuses an entry that is neither added nor removed, unless it repeats a participant, as in a refresh.
func (ss *session) checkMethods(list []wire.Entry) *refusal {
	everyone := ss.everyone()
	for _, entry := range list {
		if entry.Change == wire.Add || entry.Change == wire.Remove {
			continue
		}
		for _, user := range ss.server.resolve(nil, []wire.Entry{entry}, entry.Change).users {
			if entry.Change != "" || !slices.Contains(everyone, user) {
				return forbidden(mcdata.WarnNoParticipants, "the entry for %s needs method=INVITE or method=BYE", entry.User.Name())
			}
		}
	}
	return nil
}

func (ss *session) changeCriteria(c *call, by group.Requester) (wire.Outcome, *refusal) {
	s := ss.server
	if ss.hidden || ss.fresh != nil {
		return wire.Outcome{}, forbidden(mcdata.WarnBadIndicators, "a group that hides its participants or has a fresh key takes no criteria")
	}
	compiled, refused := s.matcher.compile(c.account, c.body.Params().Criteria)
	if refused != nil {
		return wire.Outcome{}, refused
	}
	var abroad []group.Match
	ss.search, abroad = s.retarget(ss.search, ss.id, c.account, compiled)
	ss.search.track(ss.track)
	if err := ss.rules.Retarget(time.Now(), by, append(s.matcher.affected(compiled, nil), abroad...)); err != nil {
		return wire.Outcome{}, ruled(err, nil)
	}
	ss.criteria = compiled
	ss.auditCriteria(by.User)
	ss.apply()
	s.log.Info("group modified", "group", ss.id, "by", by.User, "criteria", compiled)
	outcome := s.match(ss.initiator, compiled).leftOut
	outcome.Misses = ss.search.failures()
	return outcome, nil
}
