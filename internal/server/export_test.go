package server

import (
	"reflect"
	"runtime"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

// field reads a field that another package does not export, so that its API need hold nothing for tests.
func field(of any, path ...string) reflect.Value {
	value := reflect.ValueOf(of)
	for _, name := range path {
		value = reflect.Indirect(value).FieldByName(name)
	}
	return value
}

// Remembered counts the entries for sessions, standalone groups, alerts, batches and files in memory.
func (s *Server) Remembered() (count int) {
	s.lock.Do(func() {
		for _, table := range []string{
			"sessions.byID", "sessions.byIdentity", "determined.byID", "alerts.active", "receipts.batches.waiting", "files.byID",
			"sessions.index.known", "sessions.index.zones", "sessions.index.covering", "sessions.index.following", "sessions.index.uncovered",
		} {
			count += field(s.controlling, strings.Split(table, ".")...).Len()
		}
	})
	return count
}

// Collected returns a channel that is closed once nothing refers to a live session any more.
func (s *Server) Collected(id mcdata.GroupID) <-chan struct{} {
	collected := make(chan struct{})
	s.lock.Do(func() {
		session := field(s.controlling, "sessions", "byID").MapIndex(reflect.ValueOf(id)).UnsafePointer()
		runtime.AddCleanup((*byte)(session), func(c chan struct{}) { close(c) }, collected)
	})
	return collected
}

// Locked runs a function under the server's lock.
func (s *Server) Locked(hold func()) { s.lock.Do(hold) }
