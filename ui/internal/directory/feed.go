package directory

import (
	"context"
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/client"
)

// The pause between two lists grows with the time that one takes, which keeps the
// cost of a large directory near one part in pausePerWork.
const (
	minPause     = 2 * time.Second
	maxPause     = 20 * time.Second
	pausePerWork = 200
)

// Follow passes on the server's list of users, or why there is none, until ctx ends.
// It is all that the console knows of how the directory is fetched.
func Follow(ctx context.Context, c *client.Client, take func([]client.User, error)) {
	for {
		start := time.Now()
		users, err := c.Who(ctx, "")
		pause := min(max(minPause, pausePerWork*time.Since(start)), maxPause)
		if err != nil && !errors.Is(err, client.ErrUnreachable) {
			pause = maxPause // a right is seldom granted within a shift
		}
		take(users, err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}
