package server

import (
	"io/fs"
	"log/slog"
	"os"
	"reflect"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/participating"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
)

// watchInterval is how often the server looks at the files that it was loaded from.
const watchInterval = 500 * time.Millisecond

// source is those files, as they were just before they were last read.
type source struct {
	path  string // of server.toml; empty for a set-up that was made in memory
	files map[string]fs.FileInfo
}

func (s *source) note(paths ...string) {
	for _, path := range paths {
		if path != "" {
			s.files[path], _ = os.Stat(path) // nil if it is missing; reading it reports the fault
		}
	}
}

func (s *source) changed() bool {
	for path, before := range s.files {
		now, _ := os.Stat(path)
		if !isSameVersion(before, now) {
			return true
		}
	}
	return false
}

// isSameVersion takes nil for a file that is missing.
func isSameVersion(before, now fs.FileInfo) bool {
	if before == nil || now == nil {
		return before == nil && now == nil
	}
	return os.SameFile(before, now) && now.ModTime().Equal(before.ModTime()) && now.Size() == before.Size()
}

// reloader takes changed files into a running server.
type reloader struct {
	running config.Config // as the server was started
	log     *slog.Logger
	lock    *statelock.Lock

	directory     *directory.Directory
	registrar     *registrar.Registrar
	partners      *interconnect.Service
	participating *participating.Function

	// reading makes refreshes take turns, and guards source. It is held while the files are read, on purpose:
	// a user who signs on must wait for a change that is being taken in. It is taken before the state lock.
	reading sync.Mutex
	source  source
}

func (r *reloader) watch() {
	for ticks := time.Tick(watchInterval); ; {
		select {
		case <-ticks:
			r.refresh()
		case <-r.lock.Context().Done():
			return
		}
	}
}

// refresh takes in the files if they have changed. Faulty ones change nothing.
func (r *reloader) refresh() {
	r.reading.Lock()
	defer r.reading.Unlock()
	if !r.source.changed() {
		return
	}
	setup, err := load(r.source.path)
	r.source = setup.source
	if err == nil {
		err = r.reload(setup)
	}
	if err != nil {
		r.log.Warn("the changed files were not taken in, and the server goes on as before", "cause", err)
		return
	}
	setup.logWarnings(r.log)
}

// reload checks a set-up without the lock, and then takes it in as one change.
func (r *reloader) reload(setup Setup) error {
	setup.Config = r.reloadable(setup.Config)
	newer, err := setup.newDirectory()
	if err != nil {
		return err
	}
	secrets, closing := setup.secrets(), false
	r.lock.Do(func() {
		closing = r.lock.Closing()
		if !closing {
			err = r.apply(newer, secrets, setup.Partners.Systems)
		}
	})
	if err != nil || closing {
		return err
	}
	if err := r.partners.Listen(setup.Partners.Listen); err != nil {
		r.log.Warn("partners cannot connect to this server", "cause", err)
	}
	r.log.Info("reloaded", "users", len(setup.Roster.Users))
	return nil
}

// reloadable returns the running configuration with those settings of another that can change without a restart.
func (r *reloader) reloadable(wanted config.Config) config.Config {
	next := r.running
	next.Labels, next.Criteria, next.Withhold = wanted.Labels, wanted.Criteria, wanted.Withhold
	next.AdHoc.Barred, next.Files = wanted.AdHoc.Barred, wanted.Files
	if !reflect.DeepEqual(next, wanted) {
		r.log.Warn("some changed settings take effect only when the server is started again")
	}
	return next
}

// apply needs the lock.
func (r *reloader) apply(newer *directory.Directory, secrets registrar.Secrets, partners []config.Partner) error {
	for _, user := range r.directory.Missing(newer) {
		r.participating.RemoveUser(user)
	}
	if err := r.directory.Merge(newer); err != nil {
		return err
	}
	r.partners.SetPartners(partners)
	for _, user := range r.registrar.SetSecrets(secrets) {
		r.participating.PushGroupKeys(user)
	}
	r.participating.Reloaded()
	return nil
}
