package client_test

import (
	"errors"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == asApplication {
		if err := application(os.Args[2]); err != nil {
			log.Fatal(err)
		}
		return
	}
	labtest.RaiseParallelism()
	goleak.VerifyTestMain(inExampleLab{m})
}

var (
	must     = labtest.Must
	refused  = labtest.Refused
	contains = labtest.Contains
	names    = labtest.Names
	to       = labtest.To
	user     = labtest.User
)

func equal[Value any](t *testing.T, what string, got, want Value) {
	t.Helper()
	labtest.Equal(t, what, got, want)
}

func wantError(t *testing.T, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got %v, want an error of the kind %q", err, kind)
	}
	contains(t, err.Error(), words)
}

func start(t *testing.T, settings ...string) *labtest.Lab {
	t.Helper()
	t.Parallel()
	return labtest.Start(t, append([]string{labtest.Unhurried}, settings...)...)
}

func manual(config *client.Config) { config.ManualAnswer = true }

func in(group mcdata.GroupID) client.Target { return client.Target{Group: group} }

func alias(name string) mcdata.Alias { return mcdata.Alias(user(name)) }

// onDisk returns a profile whose journal outlasts its client.
func onDisk(t *testing.T, lab *labtest.Lab, name string) client.Config {
	config := lab.Config(name)
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	return config
}

// withKeys replaces a user's group keys.
func withKeys(keys ...keystore.GroupKey) func(*client.Config) {
	return func(config *client.Config) {
		config.Keys = keystore.Memory(keystore.Secrets{Password: config.Keys.Secrets().Password, GroupKeys: keys})
	}
}

func awaitState(d *labtest.Device, state client.ConnectionState) {
	labtest.Await(d, func(e client.ConnectionChanged) bool { return e.State == state })
}

func awaitReconnection(d *labtest.Device) {
	awaitState(d, client.Online) // the first event of all
	awaitState(d, client.Reconnecting)
	awaitState(d, client.Online)
}

func history(t *testing.T, c *client.Client) (records []client.Record) {
	t.Helper()
	for record, err := range c.History(client.Query{}) {
		must(t, err)
		records = append(records, record)
	}
	return records
}

func missed(outcome client.Outcome) string {
	var misses []string
	for _, miss := range outcome.Unreached {
		misses = append(misses, miss.User.Name()+": "+miss.Reason)
	}
	slices.Sort(misses)
	return strings.Join(misses, "; ")
}

// near fails unless a position is the wanted one, as far as the wire's coding goes.
func near(t *testing.T, got *mcdata.Location, want mcdata.Location) {
	t.Helper()
	const step = 3e-5
	if got == nil || max(got.Lat-want.Lat, want.Lat-got.Lat, got.Lon-want.Lon, want.Lon-got.Lon) > step {
		t.Errorf("position: got %v, want %v", got, want)
	}
}

// opening is an Open that is under way.
type opening struct {
	id      mcdata.GroupID
	done    chan struct{}
	outcome client.Outcome
	err     error
}

// beginOpen returns as soon as the server has named the group.
func beginOpen(t *testing.T, d *labtest.Device, options client.OpenOptions) *opening {
	t.Helper()
	o, returned := &opening{done: make(chan struct{})}, make(chan mcdata.GroupID, 1)
	options.Returned = func(id mcdata.GroupID) { returned <- id }
	go func() {
		defer close(o.done)
		_, o.outcome, o.err = d.Open(t.Context(), options)
	}()
	select {
	case o.id = <-returned:
	case <-time.After(labtest.Patience):
		t.Fatal("the server named no group")
	}
	return o
}

func (o *opening) wait() (client.Outcome, error) {
	<-o.done
	return o.outcome, o.err
}
