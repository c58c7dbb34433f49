package ui

import (
	"context"
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/client"
)

const (
	connectPause = 2 * time.Second
	noLink       = "no link to the server, trying again: "
)

// connect waits for a server that is down, but not for one that refuses the user. It
// calls down after each attempt in vain.
func connect(ctx context.Context, c *client.Client, down func(cause error)) error {
	for {
		err := c.Connect(ctx)
		if !errors.Is(err, client.ErrUnreachable) {
			return err
		}
		down(err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(connectPause):
		}
	}
}
