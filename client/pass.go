package client

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// maxRetrying bounds the retries under way, so that a slow link drains an outbox in reasonable time.
const maxRetrying = 16

// pass is one round over the outbox. Messages for different users go side by side.
type pass struct {
	client  *Client
	places  chan struct{}
	running sync.WaitGroup
	latest  map[mcdata.UserID]chan struct{} // closed when the last message so far for that user is through

	mu     sync.Mutex
	behind laggards
	err    error // why all later messages must wait
}

// RetryOutbox makes one pass over the outbox. A connected client does that by
// itself every few seconds, unless it is [Config.SendOnly].
func (c *Client) RetryOutbox(ctx context.Context) error {
	if err := c.outbox.retrying.Lock(ctx); err != nil {
		return err
	}
	defer c.outbox.retrying.Unlock()
	defer c.tellOfOutbox()
	round := &pass{client: c, behind: laggards{}, places: make(chan struct{}, maxRetrying), latest: map[mcdata.UserID]chan struct{}{}}
	waits := false // for the report on an earlier message
	for _, p := range c.parcels() {
		switch {
		case time.Now().After(p.Expires):
			c.expire(p)
		case c.onFirstAttempt(p.Message):
			waits = waits || !p.Emergency
		case waits:
		case p.Accepted:
			round.start(ctx, p)
		default: // only the server can say whom it is for
			round.running.Wait()
			round.try(ctx, p)
		}
	}
	round.running.Wait()
	return round.err
}

// start tries a message once the earlier ones for its users are through.
func (round *pass) start(ctx context.Context, p parcel) {
	var earlier []chan struct{}
	through := make(chan struct{})
	for _, user := range p.Missing {
		earlier = append(earlier, round.before(user)...)
	}
	for _, domain := range p.Returning { // whoever is found there gets such messages in order
		earlier = append(earlier, round.before(mcdata.StandIn(domain))...)
	}
	for _, domain := range p.Returning {
		round.latest[mcdata.StandIn(domain)] = through
	}
	for _, user := range p.Missing {
		round.latest[user] = through
	}
	round.running.Go(func() {
		defer close(through)
		for _, before := range earlier {
			<-before
		}
		round.places <- struct{}{}
		defer func() { <-round.places }()
		round.try(ctx, p)
	})
}

// before returns the ends of the last messages that may go to a user, or to any of a stand-in's users.
func (round *pass) before(user mcdata.UserID) (earlier []chan struct{}) {
	names := []mcdata.UserID{user, standInFor(user)}
	if user.IsStandIn() {
		names = slices.Collect(maps.Keys(round.latest))
	}
	for _, name := range names {
		if through := round.latest[name]; through != nil && name.Domain() == user.Domain() {
			earlier = append(earlier, through)
		}
	}
	return earlier
}

func (round *pass) try(ctx context.Context, p parcel) {
	round.mu.Lock()
	behind, err := round.client.heldBack(round.behind, p.Group), round.err
	round.mu.Unlock()
	if err != nil {
		return
	}
	err = round.client.retry(ctx, p, behind)
	p = round.client.parcel(p.Message)
	round.mu.Lock()
	defer round.mu.Unlock()
	round.behind.add(p)
	round.err = cmp.Or(round.err, err)
}
