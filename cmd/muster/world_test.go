//go:build linux

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// world is a lab of real processes, with a relay in front of the server's TCP ports.
type world struct {
	t      *testing.T
	home   client.Home
	server *actor
	actors []*actor

	mu    sync.Mutex
	conns []net.Conn
}

// relayHost has the same ports as the server, which is told to advertise it.
const relayHost = "127.0.0.2"

// newHome returns a world with no processes yet.
func newHome(t *testing.T) *world {
	dir := t.TempDir()
	return &world{t: t, home: client.Home{ConfigDir: dir, StateDir: dir, Keystore: keystore.Config{Kind: keystore.File, KeyFile: filepath.Join(dir, "key")}}}
}

func newWorld(t *testing.T) *world {
	w := newHome(t)
	dir := w.home.StateDir
	roster := "id,callsign\n"
	for i := range *chaosClients {
		name := fmt.Sprint("unit-", i)
		roster += name + "," + name + "\n"
		w.actors = append(w.actors, w.newActor(name, "muster", "headless", "--profile", name))
	}
	labtest.Must(t, os.WriteFile(filepath.Join(dir, "roster.csv"), []byte(roster), 0o600))
	serve := []string{"muster", "serve", "--json", "--config", filepath.Join(dir, "lab", lab.ConfigFile)}
	host, advertised := "127.0.0.1", relayHost
	if namespace, address, ok := strings.Cut(*chaosNetns, "="); ok {
		host, advertised, serve = address, address, append([]string{"ip", "netns", "exec", namespace}, serve...)
	} else if *chaosTransport == "udp" {
		advertised = host
	}
	draft, err := lab.Prepare(lab.Options{
		Roster: filepath.Join(dir, "roster.csv"), Domain: labtest.Domain, Transport: mcdata.Transport(*chaosTransport), Listen: w.relay(host), Advertise: advertised,
		Settings: []string{
			"media.host=" + advertised, "media.tls_listen=" + w.relay(host), "media.tcp_listen=" + w.relay(host), "media.datachannel_listen=",
			"adhoc.return_time=5s", // the last outboxes wait for it
		},
	})
	labtest.Must(t, err)
	labtest.Must(t, draft.Write(filepath.Join(dir, "lab")))
	w.server = w.newActor("server", serve...)
	t.Cleanup(w.stop)
	w.server.restart()
	var starting sync.WaitGroup
	defer starting.Wait()
	for _, a := range w.actors {
		labtest.Must(t, a.command("muster", "enroll", filepath.Join(dir, "lab", lab.EnrolmentFile(labtest.User(a.name)))).Run())
		starting.Go(a.restart)
	}
	return w
}

// relay returns an address for the server. Its port lies below those that the
// kernel hands out, so no other socket takes it while the server is down.
func (w *world) relay(host string) string {
	port := fmt.Sprint(10_000 + rand.IntN(20_000))
	listener, err := net.Listen("tcp", net.JoinHostPort(relayHost, port))
	if err != nil {
		return w.relay(host)
	}
	w.t.Cleanup(func() { listener.Close() })
	addr := net.JoinHostPort(host, port)
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			far, err := net.Dial("tcp", addr)
			if err != nil {
				near.Close()
				continue
			}
			w.mu.Lock()
			w.conns = append(w.conns, near)
			w.mu.Unlock()
			for _, ends := range [][2]net.Conn{{near, far}, {far, near}} {
				go func() {
					_, _ = io.Copy(ends[0], ends[1])
					ends[0].Close()
				}()
			}
		}
	}()
	return addr
}

// cutSome closes a tenth of the relay's connections, of SIP and of MSRP. It reports
// false where the clients go round the relay: over UDP, or to a namespace.
func (w *world) cutSome(random *rand.Rand) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, conn := range w.conns {
		if random.IntN(10) == 0 {
			conn.Close()
		}
	}
	return len(w.conns) > 0
}

func (w *world) stop() {
	for _, a := range append(w.actors, w.server) {
		a.current().kill()
	}
}

func (w *world) openJournal(name string) *client.Client {
	config, err := w.home.Load(name)
	labtest.Must(w.t, err)
	c, err := client.New(config)
	labtest.Must(w.t, err)
	w.t.Cleanup(func() { c.Close() })
	return c
}

// actor is a process that is started again each time that it is killed.
type actor struct {
	world    *world
	name     string
	args     []string
	sent     []attempt
	shown    map[mcdata.MessageID]int // its readers follow one another
	warnings []string
	longest  int // its outbox
	news     chan struct{}

	mu   sync.Mutex
	life *life
}

type attempt struct {
	to         []string
	byCriteria bool
	opened     command.Result // zero for a standalone message
	result     command.Result // zero if the process died first
}

// life is one run of an actor.
type life struct {
	cmd     *exec.Cmd
	stdin   io.WriteCloser
	ready   chan struct{}
	results chan command.Result
	ended   chan struct{}
}

func (w *world) newActor(name string, args ...string) *actor {
	return &actor{world: w, name: name, args: args, shown: map[mcdata.MessageID]int{}, news: make(chan struct{}, 1)}
}

func (a *actor) command(args ...string) *exec.Cmd {
	cmd, home := exec.Command(args[0], args[1:]...), a.world.home
	cmd.Env = append(os.Environ(), "MUSTER_HOME="+home.StateDir, "MUSTER_KEYSTORE=file", "MUSTER_KEY_FILE="+home.Keystore.KeyFile, "GORACE=atexit_sleep_ms=0")
	return cmd
}

// restart returns once the new process is ready. On a bad network that may take several.
func (a *actor) restart() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.life.kill()
	for range 20 {
		a.life = a.launch()
		select {
		case <-a.life.ready:
			return
		case <-a.life.ended:
		}
	}
	a.world.t.Errorf("%s does not start", a.name)
}

var crash = regexp.MustCompile(`DATA RACE|panic|fatal error|SIGABRT`)

func (a *actor) launch() *life {
	l := &life{cmd: a.command(a.args...), ready: make(chan struct{}), results: make(chan command.Result, 1), ended: make(chan struct{})}
	var stderr strings.Builder
	l.cmd.Stderr = &stderr
	stdout, err := l.cmd.StdoutPipe()
	if err == nil {
		l.stdin, err = l.cmd.StdinPipe()
	}
	if err == nil {
		err = l.cmd.Start()
	}
	if err != nil {
		panic(err)
	}
	go func() {
		defer close(l.ended)
		lines := bufio.NewScanner(stdout)
		lines.Buffer(nil, 1<<20) // a full outbox is one line
		for lines.Scan() {
			a.observe(l, lines.Bytes())
		}
		_ = l.cmd.Wait()
		if text := stderr.String(); crash.MatchString(text) {
			a.world.t.Errorf("%s: %.5000s", a.name, text[max(crash.FindStringIndex(text)[0]-200, 0):])
		}
	}()
	return l
}

func (a *actor) observe(l *life, line []byte) {
	var event struct {
		Event   string
		Waiting []struct{}
		command.Result
	}
	_ = json.Unmarshal(line, &event) // other events have fields of other types
	switch event.Event {
	case "ready":
		close(l.ready)
	case "result":
		l.results <- event.Result
	case "message":
		a.shown[event.Message]++
	case "warning":
		a.warnings = append(a.warnings, string(line))
	case "outbox":
		a.longest = max(a.longest, len(event.Waiting))
		select {
		case a.news <- struct{}{}:
		default:
		}
	}
}

func (a *actor) warningsOf(id mcdata.MessageID) []string {
	return slices.DeleteFunc(slices.Clone(a.warnings), func(warning string) bool { return !strings.Contains(warning, id.String()) })
}

func (a *actor) awaitOutboxNews() {
	for len(a.news) > 0 {
		<-a.news
	}
	select {
	case <-a.news:
	case <-time.After(time.Second): // the last news may have just been taken
	}
}

func (a *actor) current() *life {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.life
}

func (a *actor) signal(signal syscall.Signal) { _ = a.current().cmd.Process.Signal(signal) }

func (l *life) kill() {
	if l != nil {
		_ = l.cmd.Process.Kill()
		<-l.ended
	}
}

// ask returns the zero result if the process dies first.
func (a *actor) ask(words ...string) command.Result {
	l := a.current()
	_ = json.NewEncoder(l.stdin).Encode(words)
	select {
	case result := <-l.results:
		return result
	case <-l.ended:
	case <-time.After(*chaosPatience):
		a.world.t.Errorf("%s has no result for %q", a.name, words)
	}
	return command.Result{}
}

// finish ends the input, and so lets the process print all that it has.
func (a *actor) finish() {
	l := a.current()
	l.stdin.Close()
	<-l.ended
}
