package server

import (
	"cmp"
	"io/fs"
	"maps"
	"os"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/roster"
)

// watchInterval is how often the server looks at the files that it was loaded from.
const watchInterval = 500 * time.Millisecond

// source is those files, as they were before they were last read.
type source struct {
	path  string // of server.toml; empty for a set-up that was made in memory
	files map[string]fs.FileInfo
}

func (s *source) note(paths ...string) {
	for _, path := range paths {
		if path != "" {
			s.files[path], _ = os.Stat(path) // reading it reports the fault
		}
	}
}

func (s source) changed() bool {
	for path, before := range s.files {
		now, _ := os.Stat(path)
		if (now == nil) != (before == nil) ||
			now != nil && (!os.SameFile(before, now) || !now.ModTime().Equal(before.ModTime()) || now.Size() != before.Size()) {
			return true
		}
	}
	return false
}

// watchedFiles has its own lock, as reading files must not hold up the server.
type watchedFiles struct {
	sync.Mutex
	source
}

func (s *Server) watch() {
	for ticks := time.Tick(watchInterval); ; {
		select {
		case <-ticks:
			s.refresh()
		case <-s.tasks.Context().Done():
			return
		}
	}
}

// refresh takes in the files if they have changed. Faulty ones change nothing.
func (s *Server) refresh() {
	s.files.Lock()
	defer s.files.Unlock()
	if !s.files.changed() {
		return
	}
	setup, err := load(s.files.path)
	s.files.source = setup.source
	if err == nil {
		err = s.Reload(setup)
	}
	if err != nil {
		s.log.Warn("the changed files were not taken in, and the server goes on as before", "cause", err)
	}
}

// Reload takes in a set-up's users, credentials, key messages, areas, criteria and partners.
// Only a user who is gone from it, or has a new password, loses anything.
func (s *Server) Reload(setup Setup) error {
	running := s.config
	running.Labels, running.Criteria, running.Withhold, running.AdHoc.Barred = setup.Config.Labels, setup.Config.Criteria, setup.Config.Withhold, setup.Config.AdHoc.Barred
	if running.Files = setup.Config.Files; !reflect.DeepEqual(running, setup.Config) {
		s.log.Warn("some changed settings take effect only when the server is started again")
	}
	setup.Config = running
	fresh, err := newDirectory(setup)
	if err == nil {
		_, err = newMatcher(setup, fresh)
	}
	if err = cmp.Or(err, setup.checkPartners()); err != nil {
		return err
	}
	areas, err := encodeAreas(setup.Areas)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing {
		return nil
	}
	s.mergeDirectory(fresh)
	matcher, err := newMatcher(setup, s.directory)
	if err != nil {
		return err
	}
	s.matcher, s.areas = matcher, areas
	if err := s.takePartners(setup.Partners); err != nil {
		s.log.Warn("partners cannot connect to this server", "cause", err)
	}
	s.restartFeeds()
	s.reconsider(nil)
	s.log.Info("reloaded", "users", len(s.directory.accounts))
	return nil
}

// restartFeeds sends the whole directory again, to those who may still see it.
func (s *Server) restartFeeds() {
	for d, f := range s.feeds {
		if d.account.Rights.Has(roster.Directory) {
			f.whole = true
			f.sendAfter(0)
		} else {
			f.dialog.Close()
			delete(s.feeds, d)
		}
	}
}

// mergeDirectory keeps each account that there is, as groups and messages refer to it.
func (s *Server) mergeDirectory(fresh *directory) {
	d := s.directory
	before := d.accounts
	d.accounts, d.reserved = nil, fresh.reserved
	for _, wanted := range fresh.accounts {
		a := d.byID[fold(wanted.ID)]
		if a == nil || a.removed && a.ID != wanted.ID {
			a = &account{User: roster.User{ID: wanted.ID}, allowance: wanted.allowance}
			d.byID[fold(a.ID)] = a
		}
		d.accounts = append(d.accounts, a)
		s.update(a, wanted)
	}
	for _, a := range before {
		if fresh.find(a.ID) == nil {
			s.remove(a)
		}
	}
}

func (s *Server) update(a, wanted *account) {
	if !slices.Equal(a.Aliases, wanted.Aliases) {
		s.directory.setAliases(a, wanted.Aliases)
	}
	if a.reported.IsZero() {
		a.subject.Position = wanted.Position
	}
	wanted.ID = a.ID // groups know the user by it, even if its letter case has changed
	a.User, a.removed, a.subject.User, a.subject.Attributes = wanted.User, false, a.ID, wanted.subject.Attributes
	if !maps.Equal(a.hashes, wanted.hashes) {
		a.hashes = wanted.hashes
		s.evictAll(a)
		maps.DeleteFunc(s.throttle.guessers, func(who guesser, _ guesses) bool { return who.user == fold(a.ID) })
	}
	if !reflect.DeepEqual(a.groupKeys, wanted.groupKeys) {
		a.groupKeys = wanted.groupKeys
		s.pushGroupKeys(a)
	}
}

// remove leaves an account that nobody can name, and that cannot register.
func (s *Server) remove(a *account) {
	s.log.Info("user removed", "user", a.ID)
	s.endEmergency(a)
	for _, ss := range s.sessions {
		ss.rules.Expel(time.Now(), a.ID, "removed from the system")
		ss.apply()
	}
	s.withdrawFiles(a.ID, nil, "removed from the system")
	s.evictAll(a)
	s.directory.setAliases(a, nil)
	a.User, a.removed = roster.User{ID: a.ID}, true
	a.hashes, a.groupKeys, a.held, a.subject.Position, a.reported = nil, nil, nil, nil, time.Time{}
}

func (s *Server) evictAll(a *account) {
	for _, d := range slices.Clone(a.devices) {
		s.evict(d)
	}
}
