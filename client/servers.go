package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/locate"
)

// homingInterval is how often a client on a fallback tries the servers that it prefers.
// Servers share nothing, so clients on different ones cannot reach each other.
const homingInterval = 30 * time.Second

var errMovingBack = errors.New("a server that the profile prefers is back")

// place is a target, with its standing among all those of a profile.
type place struct {
	locate.Target
	server int // in [Profile.Servers]
}

func (p place) before(other place) bool {
	return cmp.Or(cmp.Compare(p.server, other.server), cmp.Compare(p.Priority, other.Priority)) < 0
}

// Server returns the HOST:PORT that the client last signed on at, or else the profile's first server.
func (c *Client) Server() string {
	if at := c.signedOnAt.Load(); at != nil {
		return at.String()
	}
	return c.config.Profile.Server
}

// walk is one pass over the profile's servers, from the first.
type walk struct {
	client *Client
	limit  *place // if set, only better places are tried
	first  *place // that failed
	faults []error
}

// run signs on at the first place that lets it.
func (w *walk) run(ctx context.Context) (*link, error) {
	for at := range w.places(ctx) {
		l, err := w.client.dialPlace(ctx, at)
		if err == nil {
			if w.first != nil && w.first.before(at) {
				l.passedOver = w.failure()
			}
			return l, nil
		}
		// A fallback that is behind with its users must not make the client give up on the first.
		if w.first == nil && !worthAnotherServer(err) || errors.Is(ctx.Err(), context.Canceled) {
			return nil, err
		}
		w.note(at, at.String(), err)
	}
	return nil, w.failure()
}

// places looks up each server only once those before it have failed.
func (w *walk) places(ctx context.Context) iter.Seq[place] {
	c := w.client
	worthTrying := func(at place) bool { return !c.closing() && (w.limit == nil || at.before(*w.limit)) }
	return func(yield func(place) bool) {
		for i, server := range c.config.Profile.Servers() {
			if !worthTrying(place{server: i}) {
				return
			}
			targets, err := c.lookUp(ctx, server)
			if err != nil {
				w.note(place{server: i}, server, c.unreachable(err))
			}
			for _, target := range targets {
				if at := (place{target, i}); !worthTrying(at) || !yield(at) {
					return
				}
			}
		}
	}
}

func (c *Client) lookUp(ctx context.Context, server string) ([]locate.Target, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errNoAnswer)
	defer cancel()
	defer context.AfterFunc(c.open, cancel)()
	return locate.Targets(ctx, c.config.Resolver, server, c.config.Profile.Transport)
}

// worthAnotherServer is false for a verdict on the user (RFC 3263 §4.3).
func worthAnotherServer(err error) bool {
	refusal, refused := errors.AsType[*Refusal](err)
	return errors.Is(err, ErrUnreachable) || refused && (refusal.Status == sip.StatusRequestTimeout || refusal.Status >= sip.StatusInternalServerError)
}

func (w *walk) note(at place, name string, err error) {
	if out, ok := errors.AsType[outOfReach](err); ok {
		err = outOfReach{name, out.cause}
	} else {
		err = fmt.Errorf("the server at %s: %w", name, err)
	}
	w.first, w.faults = cmp.Or(w.first, &at), append(w.faults, err)
}

func (w *walk) failure() error {
	switch len(w.faults) {
	case 0:
		return errClosed
	case 1:
		return w.faults[0]
	}
	var texts []string
	for _, fault := range w.faults {
		texts = append(texts, fault.Error())
	}
	return kindError{ErrUnreachable, strings.Join(slices.Compact(texts), "; ")}
}

// betterLink signs on at a place that is preferred to l's, or returns nil. It leaves
// a client alone that has something under way, which the other server would not know.
func (c *Client) betterLink(l *link) *link {
	if l.passedOver == nil || c.busy() {
		return nil
	}
	ctx, cancel := context.WithTimeout(c.open, homingInterval*2/3) // l's next refresh must not be late
	defer cancel()
	better, _ := (&walk{client: c, limit: &l.place}).run(ctx) // the user knows that they are down
	return better
}

func (c *Client) busy() bool {
	c.mu.Lock()
	underWay := len(c.sessions) + len(c.interruptions) + len(c.transfers) + len(c.offers) + len(c.othersAlerts)
	c.mu.Unlock()
	return underWay > 0 || c.InEmergency()
}

func (c *Client) warnOfStandby(l *link) {
	if l.passedOver != nil {
		c.warn("you are on the fallback %s, and may not reach those who are on another server: %v", l.place, l.passedOver)
	}
}
