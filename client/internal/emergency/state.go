// Package emergency is the user's emergency state, the alerts that they raise, and those that they receive.
//
// [State] lives in the journal. [Alerts] guards the alerts of other users with its own lock.
package emergency

import (
	"slices"
	"sync"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/mcdata"
)

const stateRecord = "emergency"

// State is the MCData emergency state (TS 23.282 §7.17.3.1.1 step 1). It is kept in the
// journal, so it lasts across restarts and holds for each process of the profile.
type State struct {
	device *device.Device

	changing sync.Mutex // held from reading the state to storing it; readers do not take it

	mu       sync.Mutex
	last     storedState // serves while the journal cannot be read or written
	unstored bool
}

type storedState struct {
	Active  bool             `json:"active"`
	Alerts  []mcdata.GroupID `json:"alerts"` // the user's own
	Control []controlAlert   `json:"control,omitempty"`
	Owed    []owedControl    `json:"owed,omitempty"`
	Queued  []queuedAlert    `json:"queued,omitempty"`
}

// NewState returns the state that a device's journal holds.
func NewState(d *device.Device) *State { return &State{device: d} }

func (s *State) load() storedState {
	stored, ok := device.Load[storedState](s.device, stateRecord)
	s.mu.Lock()
	defer s.mu.Unlock()
	if ok && !s.unstored {
		s.last = stored
	}
	return s.last
}

// update reports whether the journal has stored the new state.
func (s *State) update(change func(*storedState)) bool {
	s.changing.Lock()
	defer s.changing.Unlock()
	state := s.load()
	state.Alerts, state.Control = slices.Clone(state.Alerts), slices.Clone(state.Control)
	change(&state)
	stored := device.Store(s.device, stateRecord, state)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.last, s.unstored = state, !stored
	return stored
}

// Active reports whether the user is in the emergency state.
func (s *State) Active() bool { return s.load().Active }

// Enter starts the state ahead of a request, if that is an emergency. The caller passes the request's
// result to the returned function, which ends the state again if the user lacks the right to it.
func (s *State) Enter(priority mcdata.Priority) (conclude func(error)) {
	entered := priority == mcdata.Emergency && !s.Active()
	if entered {
		s.update(func(state *storedState) { state.Active = true })
	}
	return func(err error) {
		// The state may have been entered earlier and unchecked, such as offline.
		// If it stayed, the server would refuse all that the user sends.
		lacksRight := priority == mcdata.Emergency && fault.RefusedWith(err, mcdata.WarnEmergencyNotAllowed)
		if lacksRight || entered && fault.RefusedWith(err, mcdata.WarnInitiateNotAllowed, mcdata.WarnAdHocNotAllowed) {
			s.update(func(state *storedState) { state.Active = false })
		}
	}
}

// NoteAlert records that the user has an active alert on a group.
func (s *State) NoteAlert(id mcdata.GroupID) {
	s.update(func(state *storedState) {
		if id != "" && !slices.Contains(state.Alerts, id) {
			state.Alerts = append(state.Alerts, id)
		}
	})
}
