package inbox

import (
	"bytes"
	"context"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/mcdata"
)

// An application runs once for each payload, one run at a time. A payload past
// the queue's bound stays in the journal only, and the user is warned.
const (
	appTimeout  = 30 * time.Second
	maxAppQueue = 256
)

// appRun is a payload that waits for its program. With a channel, it only marks a place in the queue.
type appRun struct {
	message mcdata.Message
	reached chan struct{} // closed when its turn comes
}

// Apps gives payloads to the programs that the profile names for their application
// IDs (TS 23.282 §7.17.A.2.2 step 8).
type Apps struct {
	device     *device.Device
	commands   map[string][]string
	takesClear bool // a payload that came in the clear may start a program

	mu     sync.Mutex
	queues map[string]chan appRun
}

// NewApps takes the program and the arguments for each application ID.
func NewApps(d *device.Device, commands map[string][]string, takesClear bool) *Apps {
	return &Apps{device: d, commands: commands, takesClear: takesClear, queues: map[string]chan appRun{}}
}

func (a *Apps) pass(m mcdata.Message) {
	if a.commands[m.App] == nil {
		return
	}
	if !m.Encrypted && !a.takesClear { // the server could have made it up
		a.device.Warn("the application %q did not get message %s, as that came in the clear and this profile encrypts", m.App, m.ID)
		return
	}
	select {
	case a.queueOf(m.App) <- appRun{message: m}:
	default:
		a.device.Warn("the application %q is behind, and did not get message %s", m.App, m.ID)
	}
}

func (a *Apps) queueOf(app string) chan appRun {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.queues[app] == nil {
		queue := make(chan appRun, maxAppQueue)
		a.queues[app] = queue
		a.device.Tasks.Go(func() { a.serve(a.commands[app], queue) })
	}
	return a.queues[app]
}

func (a *Apps) serve(command []string, queue <-chan appRun) {
	for {
		select {
		case <-a.device.Tasks.Context().Done():
			return
		case next := <-queue:
			if next.reached != nil {
				close(next.reached)
			} else if err := a.run(command, next.message); err != nil {
				a.device.Warn("the application %q failed on message %s: %v", next.message.App, next.message.ID, err)
			}
		}
	}
}

func (a *Apps) allQueues() []chan appRun {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Collect(maps.Values(a.queues))
}

// Finish gives the programs a while to take the payloads that wait, whose senders have been told of delivery.
func (a *Apps) Finish() {
	ctx, cancel := context.WithTimeout(context.Background(), device.CloseTimeout)
	defer cancel()
	for _, queue := range a.allQueues() {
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

// WarnOfUnrun is called once the client has stopped running programs.
func (a *Apps) WarnOfUnrun() {
	for _, queue := range a.allQueues() {
		for len(queue) > 0 {
			next := <-queue
			if next.reached == nil {
				a.device.Warn("the client closed before the application %q got message %s", next.message.App, next.message.ID)
			}
		}
	}
}

// run uses no shell. The payloads reach the program on its standard input, and
// all else that it gets from the network is IDs that have been checked.
func (a *Apps) run(command []string, m mcdata.Message) error {
	ctx, cancel := context.WithTimeout(a.device.Tasks.Context(), appTimeout)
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
