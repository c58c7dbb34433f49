package client

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxRejoins bounds the attempts on one link, as when only the media plane is blocked.
const maxRejoins = 5

var connectionLost = Left{Reason: wire.ReasonLost, Resumes: true}

// interruption is a group that this client has been cut off from, and will rejoin.
type interruption struct {
	group    Group
	identity string
	over     chan struct{} // closed once the client is back in, or is out for good
}

// noteEnd takes a session off the client's list, and returns its event as the user
// is to have it, or nil. The caller holds the client's lock.
func (c *Client) noteEnd(lost *interruption, wasLive bool, event Event) Event {
	id := lost.group.ID
	delete(c.sessions, id)
	left, isLeft := event.(Left)
	switch {
	case left.Resumes && c.interruptions[id] != nil:
		return nil // an attempt to rejoin has failed
	case left.Resumes && wasLive && lost.identity != "" && !c.closing():
		lost.group.State, lost.over = Interrupted, make(chan struct{})
		c.interruptions[id] = lost
		c.tasks.Go(func() { c.resume(lost) })
		return left
	case isLeft:
		left.Resumes = false
		event = left
	}
	c.endInterruption(id)
	return event
}

// endInterruption reports whether there was one. The caller holds the client's lock.
func (c *Client) endInterruption(id mcdata.GroupID) bool {
	lost := c.interruptions[id]
	if lost != nil {
		delete(c.interruptions, id)
		close(lost.over)
	}
	return lost != nil
}

func (c *Client) interruption(id mcdata.GroupID) *interruption {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.interruptions[id]
}

func (c *Client) interruptedGroups() []mcdata.GroupID {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Concat(slices.Collect(maps.Keys(c.interruptions)), slices.Collect(maps.Keys(c.sessions))) // the latter are about to notice
}

// resume rejoins a group once there is a link, or learns that it has ended.
func (c *Client) resume(lost *interruption) {
	id := lost.group.ID
	var last *link
	for failures := 0; c.awaitLink(c.open) && c.interruption(id) == lost; {
		l, err := c.online()
		if err != nil || c.session(id) != nil { // the server may invite us back meanwhile
			continue
		}
		if err = c.newSession(l, SettingUp, false).rejoin(c.open, lost.group, lost.identity); err == nil || c.closing() {
			return
		}
		if failures++; l != last {
			failures, last = 1, l
		}
		if !errors.Is(err, ErrUnreachable) || failures == maxRejoins && l.flow.Context().Err() == nil {
			c.abandon(id, err)
			return
		}
	}
}

func (c *Client) abandon(id mcdata.GroupID, cause error) {
	var event Event = Left{Group: id, Reason: "could not rejoin: " + cause.Error()}
	if refusal, _ := errors.AsType[*Refusal](cause); refusal != nil && refusal.Status == sip.StatusNotFound {
		event = Released{Group: id, Reason: "it ended while this device was cut off; reopen brings its participants back"}
		c.releaseProtection(id)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.endInterruption(id) {
		c.emit(event)
	}
}

// awaitResumption lets a request wait for a group that is just being rejoined.
func (c *Client) awaitResumption(ctx context.Context, id mcdata.GroupID) error {
	lost := c.interruption(id)
	if lost == nil {
		return nil
	}
	l, err := c.online()
	if err != nil {
		return err
	}
	select {
	case <-l.flow.Context().Done():
		return c.unreachable(context.Cause(l.flow.Context()))
	case <-lost.over:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(requestTimeout):
		return c.unreachable(errors.New("this device is cut off from the group, and is trying to rejoin it"))
	}
}
