//go:build linux

package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// docs/reliability.md has the commands of the long forms.
var (
	chaosSeed      = flag.Uint64("chaos.seed", 1, "picks recipients and faults")
	chaosClients   = flag.Int("chaos.clients", 6, "")
	chaosMessages  = flag.Int("chaos.messages", 300, "in all")
	chaosTransport = flag.String("chaos.transport", "tls", "for SIP")
	chaosNetns     = flag.String("chaos.netns", "", "`NAME=ADDRESS` of a network namespace for the server")
	chaosPatience  = flag.Duration("chaos.patience", 2*time.Minute, "for one command, and for the outboxes to drain")
)

// messagesPerFault ties the faults to progress, so that a slow machine has as many.
const messagesPerFault = 25

// TestChaos holds the promise of docs/reliability.md against real processes that
// are cut off, stalled and killed, and checks it from their journals.
func TestChaos(t *testing.T) {
	w, started := newWorld(t), time.Now()
	progress, faults := make(chan struct{}, *chaosMessages), map[string]int{}
	var senders, troubles sync.WaitGroup
	for i, a := range w.actors {
		random := rand.New(rand.NewPCG(*chaosSeed, uint64(i)))
		senders.Go(func() { a.sendAll(random, *chaosMessages/len(w.actors), progress) })
	}
	troubles.Go(func() {
		random, count := rand.New(rand.NewPCG(*chaosSeed, 1<<32)), 0
		for range progress {
			if count++; count%messagesPerFault == 0 {
				faults[w.trouble(random, count/messagesPerFault, &troubles)]++
			}
		}
	})
	senders.Wait()
	close(progress)
	troubles.Wait()
	for _, a := range w.actors {
		a.drain()
	}
	longest := 0
	for _, a := range w.actors {
		a.finish()
		longest = max(longest, a.longest)
	}
	copies, undelivered := w.checkJournals()
	t.Logf("%d copies delivered and %d visibly not, in %s; longest outbox: %d; faults: %v",
		copies, undelivered, time.Since(started).Round(time.Second), longest, faults)
	if copies < *chaosMessages {
		t.Errorf("only %d copies were delivered", copies)
	}
}

// trouble causes the nth fault, and returns its kind. The server's turn comes four times in a run.
func (w *world) trouble(random *rand.Rand, n int, troubles *sync.WaitGroup) string {
	victim := w.actors[random.IntN(len(w.actors))]
	switch {
	case n%max(*chaosMessages/messagesPerFault/4, 4) == 0:
		w.server.restart()
		return "server killed"
	case n%4 == 1:
		victim.restart()
		return "client killed"
	case n%4 == 2:
		victim.signal(syscall.SIGSTOP)
		stall := time.Duration(random.IntN(len(w.actors)*400)) * time.Millisecond
		troubles.Go(func() {
			time.Sleep(stall) // the fault itself
			victim.signal(syscall.SIGCONT)
		})
		return "client stalled"
	case w.cutSome(random):
		return "connections cut"
	default:
		return "none"
	}
}

// sendAll sends numbered messages in runs of five: by list or by criteria, standalone or in a group of its own.
func (a *actor) sendAll(random *rand.Rand, count int, progress chan<- struct{}) {
	var run attempt
	var target string
	for n := range count {
		if n%5 == 0 {
			if run.opened.Group != "" {
				a.ask("release", "--group", string(run.opened.Group))
			}
			run, target = a.beginRun(random)
		}
		run.result = a.ask("send", "--queue", "--receipt=delivered", target, strconv.Itoa(n))
		a.sent = append(a.sent, run)
		progress <- struct{}{}
	}
}

func (a *actor) beginRun(random *rand.Rand) (run attempt, target string) {
	run.to, run.byCriteria = a.world.pickOthers(random, a), random.IntN(3) == 0
	target = "--to=" + strings.Join(run.to, ",")
	if run.byCriteria {
		target = "--where=callsign=" + strings.Join(run.to, "|")
	}
	if random.IntN(3) == 0 {
		if opened := a.ask("open", target); opened.OK {
			run.opened, target = opened, "--group="+string(opened.Group)
		}
	}
	return run, target
}

// leftOut reports that criteria passed over a user who was offline, and that a result said so.
// If the sender died before its result, its journal must not name them.
func (sent attempt) leftOut(name string, record client.Record) bool {
	user := labtest.User(name)
	if sent.result.Command == "" && !slices.Contains(record.Recipients, user) {
		return sent.byCriteria
	}
	return sent.byCriteria && slices.Contains(slices.Concat(sent.opened.Offline, sent.result.Offline), user)
}

func (w *world) pickOthers(random *rand.Rand, than *actor) (names []string) {
	for _, i := range random.Perm(len(w.actors))[:4] {
		if w.actors[i] != than && len(names) < 3 {
			names = append(names, w.actors[i].name)
		}
	}
	return names
}

func (a *actor) drain() {
	for deadline := time.Now().Add(*chaosPatience); !a.ask("outbox", "--retry").OK; {
		if time.Now().After(deadline) {
			a.world.t.Errorf("the outbox of %s does not drain", a.name)
			return
		}
		a.awaitOutboxNews()
	}
}

func (w *world) checkJournals() (copies, undelivered int) {
	clients, has := map[string]*client.Client{}, map[string]map[mcdata.MessageID]bool{}
	for _, a := range w.actors {
		clients[a.name] = w.openJournal(a.name)
		has[a.name] = a.checkReceived(clients[a.name])
		copies += len(has[a.name])
	}
	for _, a := range w.actors {
		for record, err := range clients[a.name].History(client.Query{}) {
			if labtest.Must(w.t, err); record.Outgoing {
				undelivered += a.checkSent(clients[a.name], record, has)
			}
		}
	}
	return copies, undelivered
}

// checkReceived holds that each message was shown once or else warned of, and that each sender's order was kept.
func (a *actor) checkReceived(c *client.Client) map[mcdata.MessageID]bool {
	t, has, last := a.world.t, map[mcdata.MessageID]bool{}, map[string]int{}
	for id, times := range a.shown {
		if times > 1 {
			t.Errorf("%s was shown %s %d times", a.name, id, times)
		}
	}
	for record, err := range c.History(client.Query{}) {
		if labtest.Must(t, err); record.Outgoing {
			continue
		}
		m := record.Message
		n, err := strconv.Atoi(m.Text())
		labtest.Must(t, err)
		sender := a.world.actors[slices.IndexFunc(a.world.actors, func(other *actor) bool { return other.name == m.From.Name() })]
		group := sender.sent[n].opened.Group
		path := string(m.From) + " " + string(group)
		if n < last[path] || n < last[string(m.From)] && !sender.awaited(a, group) {
			t.Errorf("%s has %d of %s after %d", a.name, n, sender.name, last[string(m.From)])
		}
		if a.shown[m.ID] == 0 && len(a.warningsOf(m.ID)) == 0 {
			t.Errorf("%s has stored %d of %s, and was never shown it", a.name, n, sender.name)
		}
		has[m.ID], last[path], last[string(m.From)] = true, n, max(n, last[string(m.From)])
	}
	return has
}

// awaited reports that a group's messages were held for an invitee who had not answered.
// Standalone ones do not wait for that.
func (a *actor) awaited(invitee *actor, group mcdata.GroupID) bool {
	return group != "" && slices.ContainsFunc(a.sent, func(sent attempt) bool {
		return sent.opened.Group == group && slices.Contains(sent.result.Pending, labtest.User(invitee.name))
	})
}

// checkSent holds that a claim of delivery is true, and that a loss is visible. It returns the losses.
func (a *actor) checkSent(c *client.Client, record client.Record, has map[string]map[mcdata.MessageID]bool) (lost int) {
	t, id := a.world.t, record.Message.ID
	n, err := strconv.Atoi(record.Message.Text())
	labtest.Must(t, err)
	receipts, err := c.Receipts(id)
	labtest.Must(t, err)
	result := a.sent[n].result
	for _, name := range a.sent[n].to {
		told := func(status mcdata.ReceiptStatus) bool {
			return slices.ContainsFunc(receipts, func(r mcdata.Receipt) bool { return r.From.Name() == name && r.Status == status })
		}
		what := fmt.Sprintf("%d of %s for %s (%s)", n, a.name, name, id)
		switch {
		case has[name][id]:
			continue
		case told(mcdata.Delivered) || slices.Contains(result.Reached, labtest.User(name)):
			t.Errorf("%s is reported as delivered, and is not on their disk", what)
		case a.sent[n].leftOut(name, record):
		case result.OK || result.Queued:
			t.Errorf("%s was taken for delivery, and is lost: %s; %+v; %v; %s", what, record.Failure, a.sent[n], receipts, a.warningsOf(id))
		case record.Failure == "" && !told(mcdata.Undelivered):
			t.Errorf("%s is lost in silence: %+v", what, a.sent[n])
		}
		lost++
	}
	return lost
}
