package ui

import (
	"context"
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/client"
)

const (
	connectRetry = 2 * time.Second
	noLink       = "no link to the server, trying again: "
)

// connect keeps trying while the server is unreachable, and calls down after each failed
// attempt. It gives up if the server refuses the user.
func connect(ctx context.Context, c *client.Client, retryAfter time.Duration, down func(cause error)) error {
	for {
		err := c.Connect(ctx)
		if !errors.Is(err, client.ErrUnreachable) {
			return err
		}
		down(err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(retryAfter):
		}
	}
}
