package server

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A message goes to the users at home at once, and to those whom a partner finds
// when it has answered. So a slow partner delays nobody else.

// turn is a step in sending one user's messages to a partner.
type turn struct {
	awaits *inquiry // may be nil
	take   func()
}

// inTurn takes a step once an inquiry is settled, and the sender's earlier steps
// are taken. That keeps their messages in order; an emergency may overtake.
func (p *partner) inTurn(m *message, step turn) {
	sender := m.origin.account
	advance := func() {
		for len(p.turns[sender]) > 0 {
			next := p.turns[sender][0]
			if next.awaits != nil && !next.awaits.settled {
				return
			}
			p.turns[sender] = p.turns[sender][1:]
			next.take()
		}
		delete(p.turns, sender)
	}
	if m.priority == mcdata.Emergency {
		advance = step.take
	} else {
		p.turns[sender] = append(p.turns[sender], step)
	}
	step.awaits.whenSettled(advance)
}

// await holds the report for the users whom a partner is yet to name. It comes before
// start, and returns the step that passes them to send once the inquiry is settled.
func (t *transfer) await(q *inquiry, send func(*account)) func() {
	t.awaited = append(t.awaited, q)
	return func() {
		t.awaited = slices.DeleteFunc(t.awaited, func(other *inquiry) bool { return other == q })
		t.admit(q, send)
		if started := t.timer != nil; started && (t.isSettled() && !t.reported || t.reported && len(t.outcome.Misses) > 0) {
			t.report()
		}
	}
}

func (t *transfer) admit(q *inquiry, send func(*account)) {
	s, m := t.server, t.message
	if q.failure != "" && !t.reported {
		t.outcome.Misses = append(t.outcome.Misses, q.miss(q.failure))
	}
	q.addLeftOut(&t.outcome)
	users := slices.DeleteFunc(slices.Clone(q.order), func(user mcdata.UserID) bool {
		return user == m.origin.account.ID || slices.Contains(t.order, user)
	})
	room := min(max(s.config.AdHoc.MaxParticipants-len(t.order), 0), len(users))
	for _, user := range users[room:] {
		t.outcome.Misses = append(t.outcome.Misses, wire.Miss{User: user, Reason: "the group is at its participant limit"})
	}
	if room == 0 {
		return
	}
	_ = s.note(m, users[:room], "") // the message's ID is the sender's already
	s.auditNamed(m, users[:room])
	for _, user := range users[:room] {
		send(q.partner.guest(user))
	}
}

// postpone is the refusal that makes a request wait for its search, and then start again.
var postpone = &refusal{}

// searchAbroad adds the users whom partners have named by now to an audience by criteria.
// Only a request that has nobody else to reach waits for them.
func (s *Server) searchAbroad(c *call, found *audience, others int) *refusal {
	if c.search == nil && len(s.partners) > 0 {
		c.search = s.ask(s.groupFor(c), c.account, found.criteria, nil)
	}
	found.search, found.awaited = c.search, c.search.unsettled()
	for _, q := range c.search.all() {
		if q.settled {
			found.users = append(found.users, slices.DeleteFunc(slices.Clone(q.order), func(user mcdata.UserID) bool { return user == c.account.ID })...)
			q.addLeftOut(&found.leftOut)
		}
	}
	if len(found.users)+others == 0 && len(found.awaited) > 0 {
		return postpone
	}
	return nil
}

// partnersOf returns the systems that the audience reaches into.
func (s *Server) partnersOf(found audience) (partners []*partner) {
	for _, p := range s.partners {
		asked := slices.ContainsFunc(found.search.all(), func(q *inquiry) bool { return q.partner == p })
		if asked || len(p.own(found.users)) > 0 {
			partners = append(partners, p)
		}
	}
	return partners
}
