package link

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// settleTime lets the registration notice that a link has failed, before a caller asks for one again.
const settleTime = 250 * time.Millisecond

// Current is the link that the client is signed on over, if it has one.
type Current struct {
	device *device.Device

	mu     sync.Mutex
	link   *Link         // nil while offline
	linked chan struct{} // closed while there is a link
	server string
}

// NewCurrent starts offline. Until the first sign-on, errors name the given server.
func NewCurrent(d *device.Device, server string) *Current {
	return &Current{device: d, linked: make(chan struct{}), server: server}
}

// Set puts a link into use. It fails once the client is closing, as Close would not find that link.
func (c *Current) Set(l *Link) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.device.Closing() {
		return fault.ErrClosed
	}
	c.link, c.server = l, l.server.String()
	close(c.linked)
	return nil
}

// Clear takes the link out of use.
func (c *Current) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.link, c.linked = nil, make(chan struct{})
}

// Get returns the link, or an error while there is none.
func (c *Current) Get() (*Link, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.link == nil {
		return nil, fault.Unreachable{Server: c.server, Cause: errors.New("there is no connection")}
	}
	return c.link, nil
}

// Await is for a caller whose request has just failed. It pauses, and then waits until
// there is a link. It returns false if ctx ends first.
func (c *Current) Await(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(settleTime):
	}
	c.mu.Lock()
	linked := c.linked
	c.mu.Unlock()
	select {
	case <-ctx.Done():
		return false
	case <-linked:
		return true
	}
}

// Server returns the HOST:PORT that the client last signed on at.
func (c *Current) Server() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.server
}

// Unreachable returns the error for a failure to reach that server.
func (c *Current) Unreachable(cause error) error {
	return fault.Unreachable{Server: c.Server(), Cause: cause}
}

// Send is [Link.Send] on the link that is in use.
func (c *Current) Send(ctx context.Context, request wire.Request) (wire.Body, error) {
	l, err := c.Get()
	if err != nil {
		return wire.Body{}, err
	}
	return l.Send(ctx, request)
}

// Ask is [Link.Ask] on the link that is in use.
func (c *Current) Ask(ctx context.Context, what string, request wire.Request) (wire.Extension, error) {
	l, err := c.Get()
	if err != nil {
		return wire.Extension{}, err
	}
	return l.Ask(ctx, what, request)
}
