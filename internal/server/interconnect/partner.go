package interconnect

import (
	"context"
	"errors"
	mathrand "math/rand/v2"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// Together these find a dead link within 15 s.
	pingInterval, pingTimeout = 5 * time.Second, 9 * time.Second
	// The pauses between attempts to connect double within these bounds.
	minRedial, maxRedial = 250 * time.Millisecond, 5 * time.Second
)

var errRefused = errors.New("it does not take this system as a partner")

// partner is another MCData system, and our links to it.
type partner struct {
	*shared
	domain string
	terms  config.Partner
	ended  bool // the agreement has, while groups may still name its users

	links       []signalling.Link // dialled by either side; our requests take the first
	wasLinked   bool              // as OnLink was last told
	lastFault   string            // that was logged
	stopDialing context.CancelFunc
	tried       chan struct{} // closed after the first attempt to connect
	instance    string        // of its server, as it has last told it

	queries   map[mcdata.GroupID]*Query    // ours to it
	userlists map[mcdata.GroupID]*userlist // its queries to us
	involved  map[mcdata.UserID]bool       // our users who have had to do with its groups
}

func newPartner(with *shared, domain string) *partner {
	return &partner{
		shared: with, domain: domain, stopDialing: func() {},
		queries: map[mcdata.GroupID]*Query{}, userlists: map[mcdata.GroupID]*userlist{}, involved: map[mcdata.UserID]bool{},
	}
}

// agree takes in new or changed terms.
func (p *partner) agree(terms config.Partner) {
	needsNewLink := p.ended || p.terms.Address != terms.Address || p.terms.CA != terms.CA
	p.terms, p.ended = terms, false
	p.Delivery.SetEnded(p.domain, false)
	if needsNewLink {
		p.disconnect()
		p.startDialing()
	} else {
		p.Delivery.SetLink(p.domain, p.server()) // its PSI may be new
	}
}

// end follows the end of the agreement.
func (p *partner) end() {
	p.ended = true
	p.Delivery.SetEnded(p.domain, true)
	p.disconnect()
	p.tellOfLostAlerts()
}

func (p *partner) isLinked() bool { return len(p.links) > 0 }

// server returns the address for our requests. Its link is zero while the partner cannot be reached.
func (p *partner) server() signalling.Partner {
	if !p.isLinked() {
		return p.over(signalling.Link{})
	}
	return p.over(p.links[0])
}

func (p *partner) over(link signalling.Link) signalling.Partner {
	return signalling.Partner{Link: link, PSI: p.terms.URI()}
}

// controls reports that a group is one of the partner's.
func (p *partner) controls(id mcdata.GroupID) bool {
	domain, _ := p.Directory.HostOf(id)
	return domain == p.domain
}

// reaches reports that the agreement lets the partner find and reach one of our users.
func (p *partner) reaches(user mcdata.UserID) bool { return p.Directory.Reaches(p.domain, user) }

func (p *partner) handle(req *signalling.Request) { p.handlers.Request(p.domain, req) }

// startDialing keeps up a link to the partner, if its terms give an address.
func (p *partner) startDialing() {
	ctx, stop := context.WithCancel(p.Lock.Context())
	terms, tried := p.terms, make(chan struct{})
	p.stopDialing, p.tried = stop, tried
	if terms.Address == "" {
		close(tried)
		return
	}
	p.Lock.Go(func() {
		p.dial(ctx, terms)
		close(tried)
		p.redial(ctx, terms)
	})
}

// redial dials again whenever there is no link, until ctx ends.
func (p *partner) redial(ctx context.Context, terms config.Partner) {
	for pause := minRedial; ; pause = min(2*pause, maxRedial) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause/2 + mathrand.N(pause/2)):
		}
		link := p.dial(ctx, terms)
		if link.IsZero() {
			continue
		}
		select {
		case <-ctx.Done():
		case <-link.Context().Done():
			pause = minRedial / 2
		}
	}
}

// dial returns the link that there is, or one that it makes, or else the zero link. It runs without the lock.
func (p *partner) dial(ctx context.Context, terms config.Partner) (result signalling.Link) {
	p.Lock.Do(func() { result = p.server().Link })
	if !result.IsZero() {
		return result
	}
	link, err := p.connect(ctx, terms)
	p.Lock.Do(func() {
		switch {
		case ctx.Err() != nil:
		case err == nil:
			p.addLink(link)
			result = link
		default:
			p.dropUserlists(link)
			if !p.isLinked() { // the partner may have dialled us meanwhile
				p.noteFault(err)
			}
		}
	})
	return result
}

// connect makes a link that ends with ctx, and checks that the partner takes it.
func (p *partner) connect(ctx context.Context, terms config.Partner) (signalling.Link, error) {
	attempt, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	link, err := p.Edge.DialPartner(attempt, terms, p.handle)
	if err != nil {
		return signalling.Link{}, err
	}
	release := context.AfterFunc(ctx, link.Close)
	p.Lock.Go(func() {
		link.Wait()
		release()
	})
	err = p.ping(attempt, signalling.Partner{Link: link, PSI: terms.URI()})
	if err != nil {
		link.Close()
	}
	return link, err
}

func (p *partner) ping(ctx context.Context, server signalling.Partner) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	res, err := p.Edge.Ping(ctx, server)
	if err == nil && res.Status() == wire.StatusForbidden {
		return errRefused
	}
	return err
}

// noteFault follows a failed attempt to connect. It logs each new cause once.
func (p *partner) noteFault(cause error) {
	refuses := errors.Is(cause, errRefused)
	if refuses && !p.Directory.RefusesUs(p.domain) {
		p.tellOfLostAlerts()
	}
	p.Directory.SetRefusesUs(p.domain, refuses)
	if p.lastFault != cause.Error() {
		p.lastFault = cause.Error()
		p.Lock.Log().Warn("cannot connect to a partner", "partner", p.domain, "address", p.terms.Address, "cause", cause)
	}
}

// addLink takes a verified connection into use, and pings it from then on.
func (p *partner) addLink(link signalling.Link) {
	server := p.over(link)
	link.Trunk()
	p.Edge.Introduce(server, p.Instance) // first, so that news of a restart comes before any new alert
	p.links = append(p.links, link)
	if len(p.links) == 1 {
		p.lastFault = ""
		p.Directory.SetRefusesUs(p.domain, false)
		p.Lock.Log().Info("partner linked", "partner", p.domain, "peer", link.Remote())
		p.linkChanged()
	}
	p.Lock.Go(func() {
		p.pingUntilDead(server)
		link.Close()
		p.Lock.Do(func() { p.removeLink(link) })
	})
}

func (p *partner) pingUntilDead(server signalling.Partner) {
	for ticks := time.Tick(pingInterval); ; {
		select {
		case <-ticks:
			if err := p.ping(p.Lock.Context(), server); err != nil {
				return
			}
		case <-server.Link.Context().Done():
			return
		case <-p.Lock.Context().Done():
			return
		}
	}
}

// removeLink forgets a connection that has been closed.
func (p *partner) removeLink(link signalling.Link) {
	p.dropUserlists(link)
	i := slices.Index(p.links, link)
	if i < 0 {
		return
	}
	p.links = slices.Delete(p.links, i, i+1)
	if !p.isLinked() && !p.Lock.Closing() {
		p.Lock.Log().Warn("partner lost", "partner", p.domain, "cause", context.Cause(link.Context()))
	}
	if i == 0 {
		p.linkChanged()
	}
}

func (p *partner) disconnect() {
	p.stopDialing()
	for _, link := range p.links {
		link.Close()
	}
	p.links = nil
	p.Directory.SetRefusesUs(p.domain, false)
	p.linkChanged()
}

// linkChanged follows each change of the link that our requests take.
func (p *partner) linkChanged() {
	linked := p.isLinked()
	if linked != p.wasLinked && p.OnLink != nil {
		p.OnLink(p.domain, linked)
	}
	p.wasLinked = linked
	p.Delivery.SetLink(p.domain, p.server())
	for _, q := range p.queries {
		q.ask()
	}
	p.Delivery.SendOwed(p.domain)
	if linked && !p.Lock.Closing() {
		p.handlers.Linked(p.domain)
	}
}

// noteInstance finds out that the partner's server has lost its state. It has then forgotten its
// alerts, and will never end them. Its own clients see that for themselves, but ours must be told.
func (p *partner) noteInstance(instance string) {
	if p.instance != "" && p.instance != instance {
		p.tellOfLostAlerts()
	}
	p.instance = instance
	p.save()
}

// tellOfLostAlerts tells each user who may show one of the partner's alerts. Their client knows whether it does.
func (p *partner) tellOfLostAlerts() {
	for user := range p.involved {
		p.Delivery.Notify(user, wire.Body{Extension: &wire.Extension{Forgotten: p.domain}})
	}
}

// enforceReach takes the users whom the agreement no longer covers out of the partner's groups.
func (p *partner) enforceReach() {
	for user := range p.involved {
		for _, b := range slices.Clone(p.bridges[user]) {
			if b.partner == p && !p.reaches(user) {
				b.close()
			}
		}
	}
}
