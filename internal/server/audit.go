package server

import (
	"context"
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ReopenAudit lets go of an audit trail that has been moved aside, and starts a new one.
func (s *Server) ReopenAudit() { s.trail.Reopen() }

func (s *Server) audit(r audit.Record) {
	s.metrics.events.WithLabelValues(string(r.Event)).Inc()
	s.trail.Add(r)
}

func (ss *session) auditOpened(request group.Request) {
	ss.server.audit(audit.Record{
		Event: audit.SessionOpened, Group: ss.id, By: ss.initiator.ID, Users: slices.Concat(request.Listed, request.Matched),
		Criteria: textOf(ss.criteria), Priority: new(ss.priority), Encrypted: new(ss.preconfigured != ""),
	})
}

// auditList leaves out those who were to be removed, and were kept.
func (ss *session) auditList(by mcdata.UserID, added, removed, kept []mcdata.UserID) {
	removed = slices.DeleteFunc(slices.Clone(removed), func(user mcdata.UserID) bool { return slices.Contains(kept, user) })
	ss.server.audit(audit.Record{Event: audit.SessionChanged, Group: ss.id, By: by, Added: slices.Clone(added), Removed: removed})
}

func (ss *session) auditCriteria(by mcdata.UserID) {
	ss.server.audit(audit.Record{Event: audit.SessionChanged, Group: ss.id, By: by, Criteria: textOf(ss.criteria)})
}

// auditParticipant passes over the first invitations, which the opening lists.
func (ss *session) auditParticipant(p mcdata.Participant) {
	if p.State != mcdata.Invited || p.Reason != "" {
		ss.server.audit(audit.Record{Event: audit.Participant, Group: ss.id, User: p.User, State: p.State, Reason: p.Reason})
	}
}

func (ss *session) auditReleased(reason string) {
	ss.server.audit(audit.Record{Event: audit.SessionReleased, Group: ss.id, By: ss.releasedBy, Reason: reason})
}

func (g *standalone) record(event audit.Event, m *message) audit.Record {
	return audit.Record{
		Event: event, Group: g.id, By: m.origin.account.ID, Users: slices.Clone(g.audience.users), Criteria: textOf(g.audience.criteria),
		Priority: new(m.priority), Encrypted: new(g.preconfigured != ""), Message: m.signalling.Message,
	}
}

func (s *Server) auditStandalone(g *standalone, m *message) {
	s.audit(g.record(audit.StandaloneSent, m))
}

// auditNamed adds the recipients whom a partner has found after a message was on its way.
func (s *Server) auditNamed(m *message, users []mcdata.UserID) {
	s.audit(audit.Record{Event: audit.PartnerNamed, Group: m.group, By: m.origin.account.ID, Users: slices.Clone(users), Message: m.signalling.Message})
}

func (d *distribution) auditOffered(g *standalone) {
	r := g.record(audit.FileOffered, d.message)
	r.Size = d.file.Size
	d.server.audit(r)
}

func (d *distribution) auditEnded() {
	r := audit.Record{Event: audit.FileEnded, Group: d.invitation.Info.CallingGroup, Message: d.message.signalling.Message}
	if cause := context.Cause(d.ctx); cause != nil {
		r.Reason = cause.Error()
	}
	d.server.audit(r)
}

func (a *alert) auditRaised(changed bool) {
	r := audit.Record{Event: audit.AlertRaised, Group: a.id, By: a.originator.ID, Users: slices.Sorted(maps.Keys(a.acknowledged)), Criteria: textOf(a.criteria)}
	if changed {
		r.Event = audit.AlertChanged
	}
	a.server.audit(r)
}

func (a *alert) auditCancelled(by *account) {
	a.server.audit(audit.Record{Event: audit.AlertCancelled, Group: a.id, By: by.ID, User: a.originator.ID})
}
