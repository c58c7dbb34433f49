package client

import (
	"bytes"
	"context"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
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

// appRun with a channel only marks a place in the queue, and is closed there.
type appRun struct {
	message mcdata.Message
	reached chan struct{}
}

// passToApp gives a payload to the program that the profile names for its
// application ID (TS 23.282 §7.17.A.2.2 step 8).
func (c *Client) passToApp(m mcdata.Message) {
	command := c.config.Profile.Apps[m.App]
	if command == nil {
		return
	}
	if !m.Encrypted && !c.config.Profile.Clear { // the server could have made it up
		c.warn("the application %q did not get message %s, as that came in the clear and this profile encrypts", m.App, m.ID)
		return
	}
	c.mu.Lock()
	queue := c.apps[m.App]
	if queue == nil {
		queue = make(chan appRun, maxAppQueue)
		c.apps[m.App] = queue
		c.tasks.Go(func() { c.serveApp(command, queue) })
	}
	c.mu.Unlock()
	select {
	case queue <- appRun{message: m}:
	default:
		c.warn("the application %q is behind, and did not get message %s", m.App, m.ID)
	}
}

func (c *Client) serveApp(command []string, queue <-chan appRun) {
	for {
		select {
		case <-c.tasks.Context().Done():
			return
		case run := <-queue:
			if m := run.message; run.reached != nil {
				close(run.reached)
			} else if err := c.runApp(command, m); err != nil {
				c.warn("the application %q failed on message %s: %v", m.App, m.ID, err)
			}
		}
	}
}

func (c *Client) appQueues() []chan appRun {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Values(c.apps))
}

// finishApps gives the applications a while to take what has been confirmed as delivered.
func (c *Client) finishApps() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	for _, queue := range c.appQueues() {
		marker := appRun{reached: make(chan struct{})}
		select {
		case queue <- marker:
		case <-ctx.Done():
		}
		select {
		case <-marker.reached:
		case <-ctx.Done():
		}
	}
}

func (c *Client) warnOfUnrunApps() {
	for _, queue := range c.appQueues() {
		for len(queue) > 0 {
			if run := <-queue; run.reached == nil {
				c.warn("the client closed before the application %q got message %s", run.message.App, run.message.ID)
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
	app.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "MUSTER_PASSPHRASE=") || strings.HasPrefix(variable, "MUSTER_KEY_FILE=")
	})
	app.Env = append(app.Env, "MUSTER_FROM="+string(m.From), "MUSTER_GROUP="+string(m.Group), "MUSTER_MESSAGE="+m.ID.String(),
		"MUSTER_ENCRYPTED="+strconv.FormatBool(m.Encrypted))
	return app.Run()
}
