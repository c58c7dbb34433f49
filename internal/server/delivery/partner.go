package delivery

import (
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxOwed bounds what waits for a partner that is down. The oldest is
	// dropped, and its message stays unconfirmed at the sender.
	maxOwed = 50_000
	// owedPause comes before another attempt at what a partner could not take just now.
	owedPause = time.Second
)

// partnerQueues is what waits for one partner system.
type partnerQueues struct {
	server signalling.Partner // its link is zero while there is none
	ended  bool               // the agreement has
	owed   []notice
	steps  map[mcdata.UserID][]step // by sender
}

func (s *Service) partner(domain string) *partnerQueues {
	if s.partners[domain] == nil {
		s.partners[domain] = &partnerQueues{steps: map[mcdata.UserID][]step{}}
	}
	return s.partners[domain]
}

// SetLink records the link that leads to a partner and its users now, which may be none.
// [Service.SendOwed] must follow.
func (s *Service) SetLink(domain string, server signalling.Partner) {
	s.partner(domain).server = server
}

// SetEnded records whether the agreement with a partner has ended. If it has, what the partner is owed is dropped.
func (s *Service) SetEnded(domain string, ended bool) {
	p := s.partner(domain)
	p.ended = ended
	if ended {
		s.forget(p.owed...)
		p.owed = nil
	}
}

// SendOwed sends what has waited for a partner's link, if there is one now.
func (s *Service) SendOwed(domain string) {
	p := s.partner(domain)
	if p.server.Link.IsZero() {
		return
	}
	owed := p.owed
	p.owed = nil
	for _, n := range owed {
		s.owe(domain, n)
	}
}

// Owe sends a partner a receipt, a report or the end of an emergency: now, or once the link is back.
func (s *Service) Owe(domain string, body wire.Body) {
	s.owe(domain, s.newNotice(storedNotice{Partner: domain}, body))
}

func (s *Service) owe(domain string, n notice) {
	p := s.partner(domain)
	server := p.server
	if server.Link.IsZero() || !server.Link.IsUp() {
		p.owed = s.appendBounded(p.owed, n, maxOwed)
		return
	}
	s.edge.Tell(server, n.body, func(res *signalling.Response) {
		switch {
		case p.ended:
			s.forget(n)
		case res == nil:
			server.Link.Close()
			s.owe(domain, n)
		case res.Status() == wire.StatusServiceUnavailable: // as when it is shutting down
			s.lock.After(owedPause, func() { s.owe(domain, n) })
		default:
			s.forget(n)
		}
	})
}

// Query is a question to a partner about which of its users match a message's criteria. The message goes to
// our own users at once, and to the partner's when it has answered. So a slow partner delays nobody else.
type Query interface {
	// Settled reports that the partner has answered, or has failed to.
	Settled() bool
	// WhenSettled runs a function once that is so, which may be now.
	WhenSettled(func())
	// Users returns those whom the partner has named.
	Users() []mcdata.UserID
	// AddLeftOut adds those who match and cannot be reached.
	AddLeftOut(*wire.Outcome)
	// Failure stands for the partner's users, if it has failed to name them.
	Failure() (wire.Miss, bool)
	// Late stands for them while it has not answered.
	Late() wire.Miss
}

// step is the sending of one message to some of a partner's users.
type step struct {
	awaits Query // may be nil
	send   func()
}

// InOrder calls send once a query, which may be nil, is settled, and the sender's earlier messages
// to that partner have been sent. That keeps their messages in order. An urgent one may overtake.
func (s *Service) InOrder(domain string, sender mcdata.UserID, urgent bool, awaits Query, send func()) {
	p, advance := s.partner(domain), send
	if !urgent {
		p.steps[sender] = append(p.steps[sender], step{awaits, send})
		advance = func() { p.advance(sender) }
	}
	if awaits == nil {
		advance()
	} else {
		awaits.WhenSettled(advance)
	}
}

func (p *partnerQueues) advance(sender mcdata.UserID) {
	for len(p.steps[sender]) > 0 {
		next := p.steps[sender][0]
		if next.awaits != nil && !next.awaits.Settled() {
			return
		}
		p.steps[sender] = p.steps[sender][1:]
		next.send()
	}
	delete(p.steps, sender)
}
