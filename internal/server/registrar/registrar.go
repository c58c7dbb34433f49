// Package registrar knows who sends each request, and which devices each user has. It does digest
// authentication, REGISTER (RFC 3261 §10) and service authorisation (TS 24.282 §7.3), for clients that
// connect directly and for those behind a SIP core. Its work is SIP's own, so it reads SIP headers.
//
// It owns the bindings, the password hashes, the users' key messages and the count of wrong
// passwords. The state lock guards them. Other packages get each device as a plain [signalling.Device].
package registrar

import (
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/monitor"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Observer hears of devices that come and go, under the lock.
type Observer interface {
	// DeviceAuthorised follows a device's service authorisation, and not its renewals.
	DeviceAuthorised(signalling.Device)
	// DeviceGone follows the end of a device's registration.
	DeviceGone(signalling.Device)
}

// Setup is what a [Registrar] is made from.
type Setup struct {
	Config    config.Config
	Instance  string // changes when the server has lost its state
	Lock      *statelock.Lock
	Directory *directory.Directory
	Counters  *monitor.Counters
	Secrets   Secrets
}

// Registrar keeps the devices of the users in the roster.
type Registrar struct {
	config    config.Config
	instance  string
	lock      *statelock.Lock
	directory *directory.Directory
	counters  *monitor.Counters
	observer  Observer
	digest    *sipua.Verifier
	login     *login.Verifier // nil unless an issuer is configured

	secrets  Secrets
	throttle throttle
	bindings map[mcdata.UserID][]*binding
	count    int                      // of all bindings
	watched  map[*sipua.Flow]*binding // those that have promised keep-alives
}

// New returns a registrar without devices. [Registrar.Observe] must follow before the first request.
func New(setup Setup) *Registrar {
	r := &Registrar{
		config: setup.Config, instance: setup.Instance, lock: setup.Lock, directory: setup.Directory, counters: setup.Counters,
		digest:  sipua.NewVerifier(setup.Config.Domain, setup.Config.SIP.Digest),
		secrets: setup.Secrets, throttle: throttle{guessers: map[guesser]guesses{}},
		bindings: map[mcdata.UserID][]*binding{}, watched: map[*sipua.Flow]*binding{},
	}
	if settings := setup.Config.Login; settings.Issuer != "" {
		r.login = &login.Verifier{Issuer: login.Issuer{URL: settings.Issuer, ClientID: settings.ClientID}, Claim: settings.Claim}
	}
	return r
}

// Observe names who hears of devices that come and go.
func (r *Registrar) Observe(observer Observer) { r.observer = observer }

// Count returns how many devices are registered.
func (r *Registrar) Count() int { return r.count }

// Authorised returns a user's devices that take receipts and reports.
func (r *Registrar) Authorised(user mcdata.UserID) (devices []signalling.Device) {
	for _, b := range r.bindings[user] {
		if b.authorised {
			devices = append(devices, b.device)
		}
	}
	return devices
}

// Reachable returns those of them that take messages and invitations too.
func (r *Registrar) Reachable(user mcdata.UserID) (devices []signalling.Device) {
	for _, b := range r.bindings[user] {
		if b.reachable() {
			devices = append(devices, b.device)
		}
	}
	return devices
}

// IsAuthorised reports that a device is still among [Registrar.Authorised].
func (r *Registrar) IsAuthorised(d signalling.Device) bool {
	b := r.bindingOf(d)
	return b != nil && b.authorised
}

// IsReachable reports that a device is still among [Registrar.Reachable].
func (r *Registrar) IsReachable(d signalling.Device) bool {
	b := r.bindingOf(d)
	return b != nil && b.reachable()
}

// DeviceName is what a device is known by from one link to the next.
type DeviceName string

// NamesOf returns the names of a device: that of its client, which outlasts a
// restart, and that of its process, as several processes may share one client ID.
func (r *Registrar) NamesOf(d signalling.Device) (names []DeviceName) {
	b := r.bindingOf(d)
	if b == nil {
		return nil
	}
	names = append(names, DeviceName(fmt.Sprintf("client %.100s", b.clientID)))
	if b.hello != nil && b.hello.Instance != "" {
		names = append(names, DeviceName(fmt.Sprintf("process %.100s", b.hello.Instance)))
	}
	return names
}

// WillRejoin reports that a device has said that it comes back into a group by itself, and so needs no invitation.
func (r *Registrar) WillRejoin(d signalling.Device, id mcdata.GroupID) bool {
	b := r.bindingOf(d)
	return b != nil && b.hello != nil && slices.Contains(b.hello.Rejoins, id)
}

// NoteRejoin records that the device has tried to, and needs an invitation from now on.
func (r *Registrar) NoteRejoin(d signalling.Device, id mcdata.GroupID) {
	b := r.bindingOf(d)
	if b != nil && b.hello != nil {
		b.hello.Rejoins = slices.DeleteFunc(b.hello.Rejoins, func(other mcdata.GroupID) bool { return other == id })
	}
}

// Evict ends the registrations and the connections of all of a user's devices.
func (r *Registrar) Evict(user mcdata.UserID) {
	for _, b := range slices.Clone(r.bindings[user]) {
		r.evict(b)
	}
}

// NotAuthorised returns the refusal of a request from a device that has not passed service authorisation.
func NotAuthorised() *wire.Refusal {
	return &wire.Refusal{Status: wire.StatusNotFound, Code: mcdata.WarnUserUnknown}
}
