package client

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// An application runs once for each payload, one run at a time. A payload past
// the queue's bound stays in the journal only, and the user is warned.
const (
	appTimeout  = 30 * time.Second
	maxAppQueue = 256
)

// passToApp gives a payload to the program that the profile names for its
// application ID (TS 23.282 §7.17.A.2.2 step 8).
func (c *Client) passToApp(m mcdata.Message) {
	command := c.config.Profile.Apps[m.App]
	if command == nil {
		return
	}
	c.mu.Lock()
	queue := c.apps[m.App]
	if queue == nil {
		queue = make(chan mcdata.Message, maxAppQueue)
		c.apps[m.App] = queue
		c.tasks.Go(func() { c.serveApp(command, queue) })
	}
	c.mu.Unlock()
	select {
	case queue <- m:
	default:
		c.warn("the application %q is behind, and did not get message %s", m.App, m.ID)
	}
}

func (c *Client) serveApp(command []string, queue <-chan mcdata.Message) {
	for {
		select {
		case <-c.tasks.Context().Done():
			return
		case m := <-queue:
			if err := c.runApp(command, m); err != nil {
				c.warn("the application %q failed on message %s: %v", m.App, m.ID, err)
			}
		}
	}
}

// runApp uses no shell, and nothing from the network but checked IDs reaches the
// program other than on its standard input.
func (c *Client) runApp(command []string, m mcdata.Message) error {
	ctx, cancel := context.WithTimeout(c.tasks.Context(), appTimeout)
	defer cancel()
	var input bytes.Buffer
	for _, payload := range m.Payloads {
		input.Write(payload.Data)
	}
	app := exec.CommandContext(ctx, command[0], command[1:]...)
	app.Stdin, app.WaitDelay = &input, time.Second
	app.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "MUSTER_PASSPHRASE=") })
	app.Env = append(app.Env, "MUSTER_FROM="+string(m.From), "MUSTER_GROUP="+string(m.Group), "MUSTER_MESSAGE="+m.ID.String())
	return app.Run()
}
