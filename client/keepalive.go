package client

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/sipua"
)

// Together these find a dead link within 14 s.
const (
	keepAliveInterval = 5 * time.Second
	probeTimeout      = 4500 * time.Millisecond
)

var errSilent = errors.New("the server has gone silent")

// keepAlive returns once ctx ends or the link is dead. It asks with OPTIONS, as a
// server may ignore CRLF pings. Any answer will do, and one that ignores even
// that gets a second chance with a REGISTER.
func (c *Client) keepAlive(ctx context.Context, l *link) error {
	answers := func(ask func(context.Context) error) bool {
		ctx, cancel := context.WithTimeout(ctx, probeTimeout)
		defer cancel()
		err := ask(ctx)
		_, refused := errors.AsType[*Refusal](err)
		return err == nil || refused
	}
	options := func(ctx context.Context) error {
		_, err := c.do(ctx, l, sipua.Outgoing{Method: sip.OPTIONS, Target: string(c.config.Profile.PSI)})
		return err
	}
	register := func(ctx context.Context) error {
		_, err := c.register(ctx, l, l.asked)
		return err
	}
	ticker := time.NewTicker(keepAliveInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-ticker.C:
		}
		// While the application is behind, it is we who do not read.
		if !answers(options) && !c.events.full() && !c.closing() && !answers(register) {
			return errSilent
		}
	}
}
