package controlling

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ModifySession changes a session from outside it, for a supervisor or a one-shot command.
func (f *Function) ModifySession(req *signalling.Request, asked wire.ModifySession) *wire.Refusal {
	s := f.sessions.byID[asked.Group]
	if s == nil {
		return wire.UnknownGroup(asked.Group)
	}
	answer, refusal := s.modify(req.From, asked.Modification)
	if refusal == nil {
		s.confirm(func() { req.OK(answer) })
	}
	return refusal
}

// ReleaseSession ends a session from outside it.
func (f *Function) ReleaseSession(req *signalling.Request, asked wire.ReleaseSession) *wire.Refusal {
	s := f.sessions.byID[asked.Group]
	if s == nil {
		return wire.UnknownGroup(asked.Group)
	}
	if refusal := s.release(req.From); refusal != nil {
		return refusal
	}
	s.confirm(func() { req.OK(s.repeatAlias(req.From.User, asked.Alias)) })
	s.apply()
	return nil
}

// repeatAlias returns the body of an answer that repeats the requester's alias, if that is active.
func (s *session) repeatAlias(user mcdata.UserID, claimed mcdata.Alias) (body wire.Body) {
	alias := s.Directory.ActiveAlias(user, claimed)
	if alias != "" {
		body.Info = &wire.Info{Alias: alias}
	}
	return body
}

// release leaves [session.apply] to its caller, who answers the requester first.
func (s *session) release(by signalling.Device) *wire.Refusal {
	err := s.rules.Release(group.Requester{User: by.User, HasRight: s.callerOf(by).Rights.Has(roster.Release)})
	if err != nil {
		return refusalOf(err, wire.Forbidden(0, "only the initiator or a user with the release right may release this group; you can leave it"))
	}
	s.releasedBy = by.User
	return nil
}

// modify changes who is in the session, and returns the body of the answer.
func (s *session) modify(from signalling.Device, change wire.Modification) (wire.Body, *wire.Refusal) {
	caller := s.callerOf(from)
	by := group.Requester{User: caller.User, HasRight: caller.Rights.Has(roster.Modify)}
	if err := s.rules.MayModify(by); err != nil {
		return wire.Body{}, refusalOf(err, wire.Forbidden(mcdata.WarnModifyNotAllowed, "only the initiator or a user with the modify right may change this group"))
	}
	var outcome wire.Outcome
	var refusal *wire.Refusal
	if change.HasList() {
		outcome, refusal = s.changeList(by, change)
	} else {
		outcome, refusal = s.changeCriteria(by, caller, change.Criteria)
	}
	if refusal != nil {
		return wire.Body{}, refusal
	}
	s.save()
	answer := wire.Body{Info: s.answerInfo()}
	answer.Info.Alias = s.Directory.ActiveAlias(by.User, change.Alias)
	if from.Extended {
		answer.Extension = &wire.Extension{Outcome: &outcome}
	}
	return answer, nil
}

// changeList adds and removes users (TS 23.282 §7.17.3.1.4). Those for whom that cannot be done are named, and the rest goes ahead.
func (s *session) changeList(by group.Requester, change wire.Modification) (wire.Outcome, *wire.Refusal) {
	add, notAdded := s.Directory.Resolve(change.Add, "")
	remove, notRemoved := s.Directory.Resolve(change.Remove, "")
	if refusal := s.checkList(add, remove, change.Repeated); refusal != nil {
		return wire.Outcome{}, refusal
	}
	key, refusal := s.keyAfter(by.User, change, add, remove)
	if refusal != nil {
		return wire.Outcome{}, refusal
	}
	kept, err := s.rules.Modify(time.Now(), by, add, remove)
	if err != nil {
		return wire.Outcome{}, refusalOf(err, nil)
	}
	s.useKey(key)
	removed := slices.DeleteFunc(remove, func(user mcdata.UserID) bool { return slices.Contains(kept, user) })
	s.audit(audit.Record{Event: audit.SessionChanged, Group: s.id, By: by.User, Added: add, Removed: removed})
	s.apply()
	s.table.alerts.shareWithAdded(s.id, add)
	s.Lock.Log().Info("group modified", "group", s.id, "by", by.User, "added", len(add), "removed", len(removed))

	outcome := wire.Outcome{Misses: directory.Misses(slices.Concat(notAdded, notRemoved))}
	for _, user := range kept {
		miss := wire.Miss{User: user, NotAllowed: true, Reason: "not in the group"}
		if user == s.initiator {
			miss.Reason = "the initiator cannot be removed"
		}
		outcome.Misses = append(outcome.Misses, miss)
	}
	for _, user := range add {
		if !s.rules.Present(user) {
			outcome.Misses = append(outcome.Misses, wire.Miss{User: user, Reason: s.Directory.WhyUnreachable(user) + "; invited on coming online"})
		} else if !s.rules.Joined(user) {
			outcome.Pending = append(outcome.Pending, user)
		}
	}
	return outcome, nil
}

// checkList refuses a list that contradicts itself. An entry without a method may only repeat a participant, as in a refresh.
func (s *session) checkList(add, remove, repeated []mcdata.UserID) *wire.Refusal {
	users, _ := s.Directory.Resolve(repeated, "") // the first INVITE may have named some who could not take part
	if len(users) > 0 {
		everyone := s.everyone()
		i := slices.IndexFunc(users, func(user mcdata.UserID) bool { return !slices.Contains(everyone, user) })
		if i >= 0 {
			return wire.NeedsMethod(users[i])
		}
	}
	for _, user := range add {
		if slices.Contains(remove, user) {
			return wire.Forbidden(mcdata.WarnNoParticipants, "%s is both to be added and to be removed", user.Name())
		}
	}
	return nil
}

// changeCriteria replaces the live criteria, or gives a group by list some.
func (s *session) changeCriteria(by group.Requester, caller directory.Caller, text string) (wire.Outcome, *wire.Refusal) {
	if s.hidden || s.keys != nil {
		return wire.Outcome{}, wire.Forbidden(mcdata.WarnBadIndicators, "a group that hides its participants or has a fresh key takes no criteria")
	}
	compiled, refusal := s.Directory.Compile(caller, text)
	if refusal != nil {
		return wire.Outcome{}, refusal
	}
	search, guestsOut := s.Partners.Retarget(s.search, s.id, by.User, compiled)
	s.search = search
	s.search.Track(s.track)
	matches := append(s.Directory.Verdicts(compiled, directory.Change{}, nil), guestsOut...)
	if err := s.rules.Retarget(time.Now(), by, forRules(matches)); err != nil {
		return wire.Outcome{}, refusalOf(err, nil)
	}
	s.criteria = compiled
	s.audit(audit.Record{Event: audit.SessionChanged, Group: s.id, By: by.User, Criteria: compiled.String()})
	s.apply()
	s.Lock.Log().Info("group modified", "group", s.id, "by", by.User, "criteria", compiled)
	_, outcome := s.Directory.Match(compiled, s.initiator)
	outcome.Misses = s.search.Failures()
	return outcome, nil
}
