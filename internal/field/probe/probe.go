// Package probe sends test messages at an interval, and measures what becomes of
// each at each recipient. All times are read from the sender's clock, so the
// time to delivery includes the receipt's way back.
package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxUnderWay bounds the probes that wait for answers. The next one waits until one of them ends.
const maxUnderWay = 1024

// Plan says what to send. It ends at its count or its duration, whichever is set and comes first.
type Plan struct {
	Target                      client.Target
	Options                     client.Options
	Count                       int
	Duration, Interval, Timeout time.Duration
	Size                        int  // of the text, which is never cut to it
	Session                     bool // open one for each probe
	Position                    func() *mcdata.Location
}

// Probe is one run of a plan.
type Probe struct {
	client *client.Client
	plan   Plan

	mu       sync.Mutex
	updates  []update // those that a round under way may still need, oldest first
	changed  chan struct{}
	alerted  bool // the user has raised an alert meanwhile
	accepted bool // the server has taken a probe
}

// New returns a probe. Pass each of the client's events to [Probe.Observe] while it runs.
func New(c *client.Client, plan Plan) *Probe {
	return &Probe{client: c, plan: plan, changed: make(chan struct{})}
}

// Run passes on each round in order, as it ends. When ctx ends it sends no more,
// and lets those under way finish. It leaves the emergency state as it found it.
func (p *Probe) Run(ctx context.Context, report func(Round)) (Summary, error) {
	started, wasInEmergency := time.Now(), p.client.InEmergency()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	rounds := make(chan chan Round, maxUnderWay)
	go p.schedule(ctx, rounds)

	var tally tally
	var fatal error
	for ended := range rounds {
		round := <-ended
		if round.fatal == nil {
			report(tally.add(round, p.plan.Target))
		} else if fatal == nil {
			fatal = round.fatal
			stop()
		}
	}
	if p.plan.Options.Priority == mcdata.Emergency && !wasInEmergency {
		fatal = errors.Join(fatal, p.endEmergency(context.WithoutCancel(ctx), started))
	}
	return tally.summary(), fatal
}

// schedule keeps the interval whatever becomes of each probe. Waiting for a slow one would hide how long an outage lasts.
func (p *Probe) schedule(ctx context.Context, rounds chan<- chan Round) {
	defer close(rounds)
	ticker := time.NewTicker(p.plan.Interval)
	defer ticker.Stop()
	for started, seq := time.Now(), 1; ctx.Err() == nil; seq++ {
		ended := make(chan Round, 1)
		rounds <- ended
		go func() { ended <- p.round(context.WithoutCancel(ctx), seq) }()
		next := max(time.Since(started), time.Duration(seq)*p.plan.Interval)
		if seq == p.plan.Count || p.plan.Duration > 0 && next >= p.plan.Duration {
			return
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

// endEmergency ends the state that the probes began, unless the user has had a real emergency meanwhile.
func (p *Probe) endEmergency(ctx context.Context, since time.Time) error {
	if !p.client.InEmergency() {
		return nil
	}
	p.client.Flush()
	p.mu.Lock()
	realEmergency := p.alerted
	p.mu.Unlock()
	for record, err := range p.client.History(client.Query{Since: since}) {
		m := record.Message
		realEmergency = realEmergency || err == nil && record.Outgoing && m.Priority == mcdata.Emergency && !strings.HasPrefix(m.Text(), label)
	}
	if realEmergency {
		return errors.New("you are still in an emergency, as something other than a probe was sent as one meanwhile; end it with `muster emergency cancel`")
	}
	// A drive may well end out of coverage.
	ctx, cancel := context.WithTimeout(ctx, reconnectTimeout)
	defer cancel()
	for {
		p.mu.Lock()
		changed := p.changed
		p.mu.Unlock()
		err := p.client.CancelEmergency(ctx)
		if err == nil {
			return nil
		}
		retry := errors.Is(err, client.ErrUnreachable) && await(ctx, changed)
		if !retry {
			return fmt.Errorf("you are still in the probe's emergency; end it with `muster emergency cancel`: %w", err)
		}
	}
}

const reconnectTimeout = 15 * time.Second

func await(ctx context.Context, changed <-chan struct{}) bool {
	select {
	case <-changed:
		return true
	case <-ctx.Done():
		return false
	}
}

// update is a receipt or a join, with the time that it came.
type update struct {
	at      time.Time
	user    mcdata.UserID
	message mcdata.MessageID
	group   mcdata.GroupID
	failure string // empty for a delivery or a join
}

// Observe notes when an event came. It does not block.
func (p *Probe) Observe(event client.Event) {
	now := time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case client.ReceiptReceived:
		n := update{at: now, user: e.Receipt.From, message: e.Receipt.Message}
		if e.Receipt.Status == mcdata.Undelivered {
			n.failure = cmp.Or(e.Receipt.Reason, string(mcdata.Undelivered))
		}
		p.updates = append(p.updates, n)
	case client.ParticipantsChanged:
		for _, participant := range e.Participants {
			if participant.State == mcdata.Joined {
				p.updates = append(p.updates, update{at: now, user: participant.User, group: e.Group})
			}
		}
	case client.AlertChanged:
		p.alerted = p.alerted || e.Active && e.From == p.client.Profile().User
	}
	// A round takes one timeout for its session and one for its message.
	p.updates = p.updates[p.firstSince(now.Add(-3*p.plan.Timeout)):]
	close(p.changed)
	p.changed = make(chan struct{})
}

func (p *Probe) firstSince(t time.Time) int {
	i, _ := slices.BinarySearchFunc(p.updates, t, func(n update, t time.Time) int { return n.at.Compare(t) })
	return i
}

// watch passes each update since a time to take, until done holds or ctx ends.
func (p *Probe) watch(ctx context.Context, since time.Time, take func(update), done func() bool) {
	for more := true; ; {
		p.mu.Lock()
		fresh, changed := p.updates[p.firstSince(since):], p.changed
		p.mu.Unlock()
		for _, n := range fresh {
			take(n)
			since = n.at
		}
		if !more || done() {
			return
		}
		more = await(ctx, changed)
	}
}
