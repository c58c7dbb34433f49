package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// asBridge in the environment makes the test binary run the bridge.
const asBridge = "RUN_AS_BRIDGE"

func TestMain(m *testing.M) {
	if os.Getenv(asBridge) != "" {
		main()
		return
	}
	m.Run()
}

// desk is a dispatch system. It kills the bridge at every few requests, alternately before and after it has acted on one.
type desk struct {
	t      *testing.T
	orders []order

	mu       sync.Mutex
	bridge   *os.Process
	requests int
	reported []string
	lastSeq  int64
	finished int
	progress chan struct{}
}

func (d *desk) act(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.requests++
	killBefore, killAfter := d.requests%14 == 0, d.requests%14 == 7
	if !killBefore {
		change()
	}
	select {
	case d.progress <- struct{}{}:
	default:
	}
	if killBefore || killAfter {
		_ = d.bridge.Kill() // it fails if the request before has killed it
		panic(http.ErrAbortHandler)
	}
}

func (d *desk) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /reports/last", func(w http.ResponseWriter, _ *http.Request) {
		d.mu.Lock()
		defer d.mu.Unlock()
		_ = json.NewEncoder(w).Encode(d.lastSeq)
	})
	mux.HandleFunc("POST /reports", func(_ http.ResponseWriter, req *http.Request) {
		var r report
		if json.NewDecoder(req.Body).Decode(&r) != nil {
			panic(http.ErrAbortHandler) // the bridge was killed as it wrote
		}
		d.act(func() { d.reported, d.lastSeq = append(d.reported, r.Text), max(d.lastSeq, r.Seq) })
	})
	mux.HandleFunc("GET /orders/next", func(w http.ResponseWriter, req *http.Request) {
		d.mu.Lock()
		open := d.orders[d.finished:]
		d.mu.Unlock()
		if len(open) == 0 {
			<-req.Context().Done()
			return
		}
		_ = json.NewEncoder(w).Encode(open[0])
	})
	mux.HandleFunc("POST /orders/{id}", func(_ http.ResponseWriter, req *http.Request) {
		var result outcome
		if json.NewDecoder(req.Body).Decode(&result) != nil {
			panic(http.ErrAbortHandler)
		}
		if result.Failure != "" {
			d.t.Errorf("order %s failed: %s", req.PathValue("id"), result.Failure)
		}
		number, _ := strconv.Atoi(req.PathValue("id"))
		d.act(func() { d.finished = max(d.finished, number+1) })
	})
	return mux
}

// runBridge runs the bridge once, with a server of its own. Closing that server waits
// for the requests of the dead bridge, so that none of them reaches the desk after the next one's.
func (d *desk) runBridge() error {
	system := httptest.NewServer(d.routes())
	defer system.Close()
	cmd := exec.CommandContext(d.t.Context(), os.Args[0], "desk", system.URL)
	cmd.Env, cmd.Stderr = append(os.Environ(), asBridge+"=1"), os.Stderr
	d.mu.Lock()
	err := cmd.Start()
	d.bridge = cmd.Process
	d.mu.Unlock()
	if err != nil {
		return err
	}
	return cmd.Wait()
}

// await waits until a condition holds, which it tests under the lock.
func (d *desk) await(condition func() bool) {
	for {
		d.mu.Lock()
		holds, reported, finished := condition(), len(d.reported), d.finished
		d.mu.Unlock()
		if holds {
			return
		}
		select {
		case <-d.progress:
		case <-time.After(labtest.Patience):
			d.t.Fatalf("nothing more came after %d reports and %d orders", reported, finished)
		}
	}
}

func enrol(t *testing.T, lab *labtest.Lab, name string) {
	dir := t.TempDir()
	t.Setenv("MUSTER_HOME", dir)
	t.Setenv("MUSTER_KEYSTORE", "file")
	t.Setenv("MUSTER_KEY_FILE", filepath.Join(dir, "key"))
	home, err := client.DefaultHome()
	labtest.Must(t, err)
	config := lab.Config(name)
	_, err = home.Enroll(name, config.Profile, config.Keys.Secrets())
	labtest.Must(t, err)
}

func TestKilledBridgePassesEverythingOnceAndInOrder(t *testing.T) {
	const count = 50
	lab := labtest.Start(t)
	enrol(t, lab, "desk")
	medic := lab.Connect("medic-1")
	d := &desk{t: t, progress: make(chan struct{}, 1)}
	var statuses, orders []string
	for i := range count {
		statuses, orders = append(statuses, fmt.Sprint("status ", i)), append(orders, fmt.Sprint("order ", i))
		d.orders = append(d.orders, order{ID: strconv.Itoa(i), To: labtest.Users("medic-1"), Text: orders[i]})
	}

	// The group must exist before the first kill, so a client that stays joins it for the bridge.
	home, err := client.DefaultHome()
	labtest.Must(t, err)
	config, err := home.Load("desk")
	labtest.Must(t, err)
	config.Stay = true
	first := labtest.Connect(t, config)
	group := medic.Muster(client.OpenOptions{Target: labtest.To("desk")}, first)
	labtest.Must(t, first.Close())

	runs := make(chan int, 1)
	go func() {
		count := 0
		for ; t.Context().Err() == nil; count++ {
			_ = d.runBridge() // it ends by a kill
		}
		runs <- count
	}()
	t.Cleanup(func() {
		if count := <-runs; count < 10 && !t.Failed() {
			t.Errorf("the bridge ran only %d times", count)
		}
	})

	for i, status := range statuses {
		_, err := medic.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: status})
		labtest.Must(t, err)
		d.await(func() bool { return len(d.reported) >= i-3 }) // so that messages are on their way at each kill
	}
	d.await(func() bool { return len(d.reported) >= count && d.finished == count })
	d.mu.Lock()
	defer d.mu.Unlock()
	if !slices.Equal(d.reported, statuses) {
		t.Errorf("the dispatch system got %q", d.reported)
	}
	for _, want := range orders {
		labtest.Equal(t, "the next order", labtest.Await[client.MessageReceived](medic).Message.Text(), want)
	}
	labtest.Equal(t, "orders beyond those", len(labtest.Untaken[client.MessageReceived](medic)), 0)
}
