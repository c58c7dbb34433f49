// Package delivery owns all that waits for somebody, and the reports on it. Other packages hand
// it what is to be delivered, and hear how that ended. Everything is in memory, in six queues:
//
//   - a device's MESSAGEs, and apart from them its receipts and reports (mailbox.go);
//   - the receipts, reports and ends of partners' alerts for a user who has no device (notice.go);
//   - a session's messages that a user has not confirmed (backlog.go);
//   - what a partner is owed while its link is down, and a sender's messages
//     that wait for a partner to name their recipients (partner.go).
//
// A restart empties them. The store keeps only what it takes to tell users so (stored.go).
//
// The state lock guards them, and every callback runs under it.
package delivery

import (
	"sync"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/monitor"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Devices finds the devices of our own users.
type Devices interface {
	Authorised(mcdata.UserID) []signalling.Device
	Reachable(mcdata.UserID) []signalling.Device
	IsReachable(signalling.Device) bool
}

// Setup is what a [Service] is made from.
type Setup struct {
	Config    config.Config
	Lock      *statelock.Lock
	Edge      *signalling.Edge
	Directory *directory.Directory
	Devices   Devices
	Ledger    *ledger.Ledger
	Store     *store.Store // may be nil
	Counters  *monitor.Counters
}

// Service is the way into all the queues.
type Service struct {
	config    config.Config
	lock      *statelock.Lock
	edge      *signalling.Edge
	directory *directory.Directory
	devices   Devices
	ledger    *ledger.Ledger
	store     *store.Store
	counters  *monitor.Counters

	mailboxes map[mailboxKey]*mailbox // only those that hold something
	spare     sync.Pool               // of empty mailboxes, so that a fan-out allocates none
	posted    int                     // the messages in all mailboxes
	held      map[mcdata.UserID][]notice
	partners  map[string]*partnerQueues // by domain

	promised   map[mcdata.MessageID]map[mcdata.UserID]struct{} // whom a sender counts on, and who lack the message
	lastNotice int                                             // the number of the last that was stored
}

// New returns a service with nothing to deliver.
func New(setup Setup) *Service {
	return &Service{
		config: setup.Config, lock: setup.Lock, edge: setup.Edge, directory: setup.Directory,
		devices: setup.Devices, ledger: setup.Ledger, store: setup.Store, counters: setup.Counters,
		mailboxes: map[mailboxKey]*mailbox{}, held: map[mcdata.UserID][]notice{}, partners: map[string]*partnerQueues{},
		promised: map[mcdata.MessageID]map[mcdata.UserID]struct{}{},
	}
}

// Reachable returns the devices that take a user's messages and invitations.
// A guest has one, the link to their server, or none while that is down.
func (s *Service) Reachable(user mcdata.UserID) []signalling.Device {
	return s.devicesOf(user, Devices.Reachable)
}

// Authorised returns the devices that take a user's receipts and reports. One-shot commands are among them.
func (s *Service) Authorised(user mcdata.UserID) []signalling.Device {
	return s.devicesOf(user, Devices.Authorised)
}

func (s *Service) devicesOf(user mcdata.UserID, ours func(Devices, mcdata.UserID) []signalling.Device) []signalling.Device {
	domain, isGuest := s.directory.PartnerOf(user)
	if !isGuest {
		return ours(s.devices, user)
	}
	server := s.partner(domain).server
	if !server.Link.IsZero() {
		return []signalling.Device{server.Guest(user)}
	}
	return nil
}

// IsReachable reports that a device still takes messages and invitations. Of a guest's, only their server knows better.
func (s *Service) IsReachable(d signalling.Device) bool {
	return d.ViaPartner || s.devices.IsReachable(d)
}

// Posted returns how many MESSAGEs are on their way to devices.
func (s *Service) Posted() int { return s.posted }

// CheckLoad refuses routine work while more MESSAGEs are on their way than the server is to hold.
func (s *Service) CheckLoad() *wire.Refusal {
	if s.posted >= s.config.SIP.MaxBacklog {
		return wire.TryLater("the server is overloaded, and takes only emergencies; try again shortly")
	}
	return nil
}
