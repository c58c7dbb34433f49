package client

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
)

// Together these find a dead link within 14 s.
const (
	keepAliveInterval = 5 * time.Second
	probeTimeout      = 4500 * time.Millisecond
)

var errSilent = errors.New("the server has gone silent")

// keepAlive returns once ctx ends or the link is dead. It asks with OPTIONS, as a
// server may ignore CRLF pings. From a foreign server any answer will do, and one that
// ignores even that gets its second chance with a REGISTER. Ours must answer with a
// success: a refusal, or the answer to a REGISTER, may come from a SIP core in its place.
func (c *Client) keepAlive(ctx context.Context, l *link) error {
	probe := func(ask func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, probeTimeout)
		defer cancel()
		switch err := ask(ctx); {
		case err == nil:
			return nil
		case !errors.As(err, new(*Refusal)):
			return errSilent
		case l.extended() && !c.closing():
			return cmp.Or(l.lostServer(err), err)
		default:
			return nil
		}
	}
	options := func(ctx context.Context) error {
		_, err := c.do(ctx, l, sipua.Outgoing{Method: sip.OPTIONS, Target: string(c.config.Profile.PSI)})
		return err
	}
	again := options
	if !l.extended() {
		again = func(ctx context.Context) error {
			_, err := c.register(ctx, l, l.asked)
			return err
		}
	}
	ticker := time.NewTicker(keepAliveInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-ticker.C:
		}
		err := probe(options)
		if errors.Is(err, errSilent) {
			if c.events.full() || c.closing() { // while the application is behind, it is we who do not read
				continue
			}
			err = probe(again)
		}
		if err != nil {
			return err
		}
	}
}
