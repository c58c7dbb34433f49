package outbox

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// maxRetrying bounds the retries under way. It lets a slow link drain an outbox in reasonable time.
const maxRetrying = 16

// pass is one round over the outbox. Messages for different users go side by side.
type pass struct {
	outbox  *Outbox
	slots   chan struct{}
	running sync.WaitGroup
	latest  map[mcdata.UserID]chan struct{} // each is closed once the latest message for that user has been tried

	mu      sync.Mutex
	blocked blockedRecipients
	err     error // why all later messages must wait
}

// Retry makes one pass over the outbox.
func (o *Outbox) Retry(ctx context.Context) error {
	if err := o.retrying.Lock(ctx); err != nil {
		return err
	}
	defer o.retrying.Unlock()
	defer o.announce()
	p := &pass{outbox: o, blocked: blockedRecipients{}, slots: make(chan struct{}, maxRetrying), latest: map[mcdata.UserID]chan struct{}{}}
	awaitsReport := false // on an earlier routine message, which may name users who lack it
	for _, e := range o.all() {
		switch {
		case time.Now().After(e.Expires):
			o.expire(e)
		case o.isInFlight(e.Message):
			awaitsReport = awaitsReport || !e.Emergency
		case awaitsReport:
		case e.Accepted:
			p.start(ctx, e)
		default: // only the server can say whom it is for, so it goes alone
			p.running.Wait()
			p.try(ctx, e)
		}
	}
	p.running.Wait()
	return p.err
}

// start tries a message once the earlier ones for its users have been tried.
func (p *pass) start(ctx context.Context, e entry) {
	users := slices.Clone(e.Missing)
	for _, domain := range e.Returning { // whoever is found there gets such messages in order
		users = append(users, mcdata.StandIn(domain))
	}
	var earlier []chan struct{}
	for _, user := range users {
		earlier = append(earlier, p.earlierFor(user)...)
	}
	tried := make(chan struct{})
	for _, user := range users {
		p.latest[user] = tried
	}
	p.running.Go(func() {
		defer close(tried)
		for _, before := range earlier {
			<-before
		}
		p.slots <- struct{}{}
		defer func() { <-p.slots }()
		p.try(ctx, e)
	})
}

// earlierFor returns what to wait for before a message may go to a user, or to any of a stand-in's users.
func (p *pass) earlierFor(user mcdata.UserID) (earlier []chan struct{}) {
	names := []mcdata.UserID{user, standInFor(user)}
	if user.IsStandIn() {
		names = slices.Collect(maps.Keys(p.latest))
	}
	for _, name := range names {
		if tried := p.latest[name]; tried != nil && name.Domain() == user.Domain() {
			earlier = append(earlier, tried)
		}
	}
	return earlier
}

func (p *pass) try(ctx context.Context, e entry) {
	p.mu.Lock()
	blocked, err := p.outbox.blockedFor(p.blocked, e.Group), p.err
	p.mu.Unlock()
	if err != nil {
		return
	}
	err = p.outbox.retry(ctx, e, blocked)
	e = p.outbox.get(e.Message)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.blocked.add(e)
	p.err = cmp.Or(p.err, err)
}
