package delivery

import (
	"fmt"
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A restart loses the messages and files that wait in memory. The store keeps what it takes to say so:
// for whom each was promised, and the notices without which a user would go on believing something false.

// reasonRestarted is what a sender is told of each recipient for whom something was promised.
const reasonRestarted = "the server restarted before it was confirmed; send it again"

// notice is a body for a user or for a partner's server.
type notice struct {
	body wire.Body
	name string // in the store; empty unless it outlives a restart
}

type storedNotice struct {
	User        mcdata.UserID `json:"user,omitempty"`
	Partner     string        `json:"partner,omitempty"` // the domain, if it is for no user
	ContentType string        `json:"content_type"`
	Data        []byte        `json:"data"`
}

// mustOutliveRestart holds for news that an alert or an emergency is over, and
// that something promised has not arrived. Receipts are in the history.
func mustOutliveRestart(body wire.Body) bool {
	if active := body.Params().AdHocAlert; active != nil && !*active {
		return true
	}
	extras := body.Extras()
	if outcome := extras.Outcome; outcome != nil {
		return outcome.Late && len(outcome.Misses)+outcome.HiddenMisses > 0
	}
	return extras.EndEmergency || extras.Forgotten != ""
}

// newNotice stores a notice for a user or a partner, if it must outlive a restart, until [Service.forget].
func (s *Service) newNotice(to storedNotice, body wire.Body) notice {
	if s.store == nil || !mustOutliveRestart(body) {
		return notice{body: body}
	}
	encoded := body.Encode()
	to.ContentType, to.Data = encoded.ContentType, encoded.Data
	s.lastNotice++
	n := notice{body: body, name: fmt.Sprintf("%020d", s.lastNotice)} // names in the order of their making
	s.storedNotices().Put(n.name, func() storedNotice { return to })
	return n
}

// forget follows notices that have arrived, or are given up.
func (s *Service) forget(notices ...notice) {
	for _, n := range notices {
		if n.name != "" {
			s.storedNotices().Delete(n.name)
		}
	}
}

func (s *Service) storedNotices() store.Table[storedNotice] {
	return store.TableOf[storedNotice](s.store, store.Notices)
}

// promise is a message or a file whose sender counts on it reaching some users who do not have it yet.
type promise struct {
	Message  mcdata.MessageID `json:"message"`
	Group    mcdata.GroupID   `json:"group"`
	Sender   mcdata.UserID    `json:"sender"`
	Extended bool             `json:"extended"`
	Visible  mcdata.UserID    `json:"visible,omitempty"`
	Users    []mcdata.UserID  `json:"users"`
}

func (s *Service) storedPromises() store.Table[promise] {
	return store.TableOf[promise](s.store, store.Promises)
}

// promise notes that the sender is told to count on a user. It is kept by
// the message's ID, as the report on a retry takes over from the one before.
func (r *Report) promise(user mcdata.UserID) {
	s, id := r.service, r.sent.Message
	if s.promised[id] == nil {
		s.promised[id] = map[mcdata.UserID]struct{}{}
	}
	s.promised[id][user] = struct{}{}
	r.hasPromised = true
	r.savePromise()
}

// Settle ends the promise for a user, if there is one: they have all of it, or the sender is told otherwise.
func (r *Report) Settle(user mcdata.UserID) {
	s, id := r.service, r.sent.Message
	if _, isPromised := s.promised[id][user]; !isPromised {
		return
	}
	delete(s.promised[id], user)
	if len(s.promised[id]) > 0 {
		r.savePromise()
		return
	}
	delete(s.promised, id)
	s.storedPromises().Delete(id.String())
}

func (r *Report) savePromise() {
	s, sent := r.service, r.sent
	s.storedPromises().Put(sent.Message.String(), func() promise {
		return promise{
			Message: sent.Message, Group: sent.Group, Sender: sent.Origin.User, Extended: sent.Origin.Extended, Visible: sent.Visible,
			Users: slices.Collect(maps.Keys(s.promised[sent.Message])),
		}
	})
}

// Restore holds again the notices that had not arrived, and reports what was promised as not delivered.
func (s *Service) Restore() {
	for _, stored := range s.storedNotices().Found() {
		body, err := wire.Encoded{ContentType: stored.ContentType, Data: stored.Data}.Decode()
		switch {
		case err != nil:
			s.lock.Log().Error("a stored notice cannot be read, and is lost", "user", stored.User, "cause", err)
		case s.directory.Has(stored.User):
			s.Notify(stored.User, body)
		case slices.Contains(s.directory.Partners(), stored.Partner):
			s.Owe(stored.Partner, body)
		}
	}
	for _, broken := range s.storedPromises().Found() {
		if !s.directory.Has(broken.Sender) {
			continue
		}
		var outcome wire.Outcome
		for _, user := range slices.Sorted(slices.Values(broken.Users)) {
			outcome.Misses = append(outcome.Misses, wire.Miss{User: user, Reason: reasonRestarted})
		}
		origin := signalling.Device{User: broken.Sender, Extended: broken.Extended}
		report := s.NewReport(Sent{Message: broken.Message, Group: broken.Group, Origin: origin, Visible: broken.Visible}, outcome)
		report.reported = true
		report.send()
	}
}
