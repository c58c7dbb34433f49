package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// label begins the text of each probe.
const label = "TEST, no action needed: muster probe"

// Round is what became of one probe.
type Round struct {
	Seq        int              `json:"seq"`
	Sent       time.Time        `json:"sent"`
	Message    mcdata.MessageID `json:"message,omitzero"`
	Location   *mcdata.Location `json:"location,omitempty"`
	Accepted   Delay            `json:"accept_ms,omitzero"`
	Failure    string           `json:"failure,omitempty"` // why the server did not take it
	Recipients []Copy           `json:"recipients"`
	// The figures of the run so far.
	Loss float64 `json:"loss_percent"`
	P50  Delay   `json:"p50_ms,omitzero"`

	// These are for its ladder diagram.
	inSession      bool
	refusal        string // the server's answer, if it was one
	started, ended time.Time
	handedOver     time.Time // when the message went to the client; zero if its session could not be set up

	copies  map[mcdata.UserID]*Copy
	leftOut []mcdata.UserID // they match, but were not tried
	named   bool            // the recipients were known without their receipts
	fatal   error           // no probe can get through, however good the coverage
}

// Copy is a probe at one recipient. Its user is empty if no recipient is known.
type Copy struct {
	User      mcdata.UserID `json:"user"`
	Setup     Delay         `json:"setup_ms,omitzero"`
	Delivered Delay         `json:"delivery_ms,omitzero"`
	Lost      string        `json:"lost,omitempty"` // why it was not delivered in time
}

func (r *Round) copyFor(user mcdata.UserID) *Copy {
	if r.copies[user] == nil {
		r.copies[user] = &Copy{User: user}
	}
	return r.copies[user]
}

func (r *Round) addOutcome(outcome client.Outcome) {
	for _, user := range outcome.Recipients() {
		r.copyFor(user)
	}
	for _, miss := range outcome.Unreached {
		r.copyFor(miss.User).Lost = cmp.Or(miss.Reason, "not reached")
	}
	if outcome.HiddenUnreached > 0 {
		r.copyFor("").Lost = fmt.Sprintf("%d hidden participants were not reached", outcome.HiddenUnreached)
	}
	r.leftOut = slices.Concat(r.leftOut, outcome.Offline, outcome.Stale)
}

func (p *Probe) round(ctx context.Context, seq int) Round {
	r := Round{Seq: seq, Location: p.plan.Position(), Sent: time.Now().UTC().Truncate(time.Millisecond), copies: map[mcdata.UserID]*Copy{}}
	r.started, r.inSession = time.Now(), p.plan.Session
	var err error
	if p.plan.Session {
		err = p.inSession(ctx, &r)
	} else {
		err = p.send(ctx, &r, p.plan.Target)
	}
	r.ended = time.Now()
	refusal, refused := errors.AsType[*client.Refusal](err)
	if refused {
		r.addOutcome(refusal.Outcome)
		r.refusal = fmt.Sprintf("%d %s", refusal.Status, refusal.Text)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case err == nil:
		p.accepted = true
	case !p.accepted && (errors.Is(err, client.ErrInvalid) || errors.Is(err, client.ErrNoKey) || refused && isPermanent(refusal)):
		r.fatal = err
	case errors.Is(err, errTimedOut):
		r.Failure = fmt.Sprintf("no answer in %s", p.plan.Timeout)
	default:
		r.Failure = err.Error()
	}
	return r
}

var errTimedOut = errors.New("the probe's timeout has passed")

// markTimeout goes by the context, because not every error of the client wraps the context's own.
func markTimeout(ctx context.Context, err error) error {
	if ctx.Err() != nil || errors.Is(err, context.DeadlineExceeded) {
		return errors.Join(errTimedOut, err)
	}
	return err
}

// isPermanent reports whether the request itself was refused, and not because its recipients are out of reach now.
func isPermanent(refusal *client.Refusal) bool {
	const forbidden = 403
	o := refusal.Outcome
	return refusal.Status == forbidden && !errors.Is(refusal, client.ErrUnanswered) && len(o.Offline)+len(o.Stale) == 0 &&
		!slices.ContainsFunc(o.Unreached, func(miss client.Miss) bool { return !miss.NotAllowed })
}

func (p *Probe) inSession(parent context.Context, r *Round) error {
	started := time.Now()
	ctx, cancel := context.WithTimeout(parent, p.plan.Timeout)
	defer cancel()
	g, outcome, err := p.client.Open(ctx, client.OpenOptions{Target: p.plan.Target, Options: p.plan.Options})
	opened := time.Now()
	r.addOutcome(outcome)
	if err != nil {
		return markTimeout(ctx, err)
	}
	defer func() {
		ctx, cancel := context.WithTimeout(parent, p.plan.Timeout)
		defer cancel()
		_ = p.client.Release(ctx, g.ID) // a session that stays behind ends with the server's hang time
	}()
	self := p.client.Profile().User
	alone := len(r.copies) == 1 || !outcome.Known && len(p.plan.Target.To) == 1
	p.watch(ctx, started, func(n update) {
		if n.group == g.ID && n.user != self && r.copyFor(n.user).Setup == 0 {
			r.copyFor(n.user).Setup = between(started, n.at)
		}
	}, func() bool {
		now, _ := p.client.Group(g.ID)
		return alone || r.allAnswered(now.Participants, self)
	})
	err = p.send(parent, r, client.Target{Group: g.ID})
	// The answer is that of the only invitee, whether or not the server reports on participants.
	only := slices.Collect(maps.Values(r.copies))
	if len(only) == 1 && only[0].Setup == 0 {
		only[0].Setup = between(started, opened)
	}
	return err
}

// allAnswered reports whether each invitee is known to have joined, or to stay out.
func (r *Round) allAnswered(participants []mcdata.Participant, self mcdata.UserID) bool {
	out := map[mcdata.UserID]bool{}
	for _, p := range participants {
		out[p.User] = p.State != mcdata.Invited && p.State != mcdata.Joined
		if !out[p.User] && p.User != self {
			r.copyFor(p.User)
		}
	}
	for user, c := range r.copies {
		if c.Setup == 0 && c.Lost == "" && !out[user] {
			return false
		}
	}
	return len(r.copies) > 0
}

func (p *Probe) send(ctx context.Context, r *Round, target client.Target) error {
	text := fmt.Sprintf("%s %d", label, r.Seq)
	text += strings.Repeat(".", max(p.plan.Size-len(text), 0))
	started := time.Now()
	r.handedOver = started
	ctx, cancel := context.WithTimeout(ctx, p.plan.Timeout)
	defer cancel()
	sent, err := p.client.Send(ctx, client.Draft{Target: target, Options: p.plan.Options, Text: text, Receipts: mcdata.WantDelivered})
	if err != nil {
		return markTimeout(ctx, err)
	}
	r.Message, r.Accepted = sent.Message.ID, between(started, time.Now())
	outcome, _ := sent.Outcome(ctx) // without one, receipts alone tell
	r.addOutcome(outcome)
	if !outcome.Known {
		for _, user := range target.To {
			r.copyFor(user)
		}
	}
	r.named = outcome.Known && outcome.Hidden == 0 || len(target.To) > 0
	p.watch(ctx, started, func(n update) {
		if n.message != r.Message || n.at.Sub(started) > p.plan.Timeout {
			return
		}
		c := r.copyFor(n.user)
		if c.Delivered == 0 {
			c.Lost = n.failure
			if n.failure == "" {
				c.Delivered = between(started, n.at)
			}
		}
	}, func() bool { return r.named && r.settled() })
	for _, c := range r.copies {
		if c.Delivered == 0 {
			c.Lost = cmp.Or(c.Lost, fmt.Sprintf("no receipt in %s", p.plan.Timeout))
		}
	}
	return nil
}

func (r *Round) settled() bool {
	for _, c := range r.copies {
		if c.Delivered == 0 && c.Lost == "" {
			return false
		}
	}
	return true
}

// worst returns how many copies were delivered, and the longest that one took.
func (r Round) worst() (delivered int, setup, delivery Delay) {
	for _, c := range r.Recipients {
		setup, delivery = max(setup, c.Setup), max(delivery, c.Delivered)
		if c.Lost == "" {
			delivered++
		}
	}
	return delivered, setup, delivery
}

func (r Round) String() string {
	delivered, setup, delivery := r.worst()
	line := fmt.Sprintf("%4d  %s  ", r.Seq, r.Sent.Format(time.TimeOnly))
	if setup > 0 {
		line += fmt.Sprintf("set up %8s  ", setup)
	}
	line += fmt.Sprintf("accepted %8s  delivered %d/%d %8s  | loss %.1f%%  p50 %s", r.Accepted, delivered, len(r.Recipients), delivery, r.Loss, r.P50)
	i := slices.IndexFunc(r.Recipients, func(c Copy) bool { return c.Lost != "" })
	if i >= 0 {
		line += fmt.Sprintf("  LOST %s (%s)", r.Recipients[i].User.Name(), r.Recipients[i].Lost)
	}
	return plain.Line(line)
}
