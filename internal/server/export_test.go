package server

import (
	"runtime"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Remembered counts the sessions, standalone groups, alerts, batches and files in memory.
func (s *Server) Remembered() (count int) {
	s.locked(func() {
		count = len(s.sessions) + len(s.identities) + len(s.determined) + len(s.alerts) + len(s.batches) + len(s.distributions)
		count += len(s.index.known) + len(s.index.zones) + len(s.index.covering) + len(s.index.following) + len(s.index.uncovered)
	})
	return count
}

// Collected returns a channel that is closed once nothing refers to a live session any more.
func (s *Server) Collected(id mcdata.GroupID) <-chan struct{} {
	collected := make(chan struct{})
	s.locked(func() { runtime.AddCleanup(s.sessions[id], func(c chan struct{}) { close(c) }, collected) })
	return collected
}

// Locked runs a function under the server's lock.
func (s *Server) Locked(hold func()) { s.locked(hold) }
