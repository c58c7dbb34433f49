package server

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxGenerations is how many of a group's keys are kept, for files and backlogs from before a rekey.
	maxGenerations = 16
	maxMaterial    = 4 << 10
	// rekeyTimeout is how long a removal waits for the others to take the new key.
	rekeyTimeout = 5 * time.Second
)

// freshKey is the security material of a group whose initiator makes its keys
// (TR 23.700-76 §7.1.3.1.1). The server passes it on, and can open none of it.
//
// A new key is staged, and comes into use with the modification that names it. So
// the removal and the rekey are one step, and no leg gets a message ahead of its key.
type freshKey struct {
	generations []*generation // the last is in use
	staged      *generation
	ready       bool // each invitee's first material has come, and so they are invited
}

// generation is one key, as an I_MESSAGE for each user.
type generation struct {
	id        mcdata.KeyID
	initiator mcdata.UserID
	material  map[mcdata.UserID][]byte

	behind map[*leg]bool // those who were sent it, and have not taken it
	waits  int           // how many of them have yet to answer
	taken  chan struct{} // closed once none has; nil for a group's first key
}

func (ss *session) newGeneration(id mcdata.KeyID) *generation {
	return &generation{id: id, initiator: ss.initiator.ID, material: map[mcdata.UserID][]byte{}}
}

func (f *freshKey) current() *generation { return f.generations[len(f.generations)-1] }

// find returns nil for a key that is not kept.
func (f *freshKey) find(id mcdata.KeyID) *generation {
	if i := slices.IndexFunc(f.generations, func(g *generation) bool { return g.id == id }); i >= 0 {
		return f.generations[i]
	}
	return nil
}

// into adds a user's material to a body, if there is a key.
func (g *generation) into(body wire.Body, user mcdata.UserID) wire.Body {
	if g == nil {
		return body
	}
	extension := body.Extras()
	extension.FreshKey = &wire.FreshKey{ID: g.id, Initiator: g.initiator}
	if data := g.material[user]; data != nil {
		extension.FreshKey.Material = []wire.KeyMessage{{Data: data}}
	}
	body.Extension = &extension
	return body
}

// key returns nil unless the group has a fresh key.
func (ss *session) key() *generation {
	if ss.fresh == nil {
		return nil
	}
	return ss.fresh.current()
}

func (ss *session) awaitsMaterial() bool { return ss.fresh != nil && !ss.fresh.ready }

// planFreshKey makes the group its own preconfigured group, if the request asks for a
// fresh key. A client that knows nothing of that lacks the key, and declines.
func (ss *session) planFreshKey(c *call) *refusal {
	asked := c.body.Extras().FreshKey
	if asked == nil {
		return nil
	}
	if len(c.body.List) == 0 || c.body.Params().OnAlertGroup || ss.oneShot {
		return forbidden(mcdata.WarnBadIndicators, "only a session by list can have a fresh key")
	}
	ss.preconfigured, ss.fresh = ss.id, &freshKey{generations: []*generation{ss.newGeneration(asked.ID)}}
	return ss.server.checkExactNames(append(wire.Entries(c.body.Extras().Require, ""), c.body.List...))
}

// checkExactNames refuses what the server would have to resolve, as a key is encrypted to the very letters of an ID.
func (s *Server) checkExactNames(list []wire.Entry) *refusal {
	for _, entry := range list {
		found := s.directory.expand(entry.User)
		if len(found) > 0 && found[0].partner != nil {
			return forbidden(mcdata.WarnNotWithPartner, "a fresh key cannot go to %s, as a partner's users have another KMS; leave them or --fresh-key out", entry.User)
		}
		if len(found) > 0 && found[0].ID != entry.User {
			refused := forbidden(mcdata.WarnNoParticipants, "a fresh key goes to users by their exact IDs; in place of %s write %s", entry.User.Name(), found[0].ID.Name())
			refused.badInput = true
			return refused
		}
	}
	return nil
}

// freshKeyRequest takes material from the initiator, or gives a participant theirs.
func (s *Server) freshKeyRequest(c *call) *refusal {
	ss, asked := s.sessions[c.requestedGroup()], c.body.Extras().FreshKey
	switch {
	case ss == nil || ss.fresh == nil || c.account != ss.initiator && !ss.rules.Present(c.account.ID):
		return unknownGroup(c.requestedGroup())
	case len(asked.Material) == 0 && !asked.Confirm:
		if l := ss.legOf(c.device); l != nil {
			l.ringing = false // it has answered, so a rekey waits for it
		}
		c.Respond(sip.StatusOK, sipua.Reply{Body: ss.key().into(wire.Body{}, c.account.ID)})
		return nil
	case c.account != ss.initiator:
		return forbidden(mcdata.WarnModifyNotAllowed, "only the initiator makes this group's keys")
	case asked.Confirm:
		ss.confirmKey(c, ss.key())
		return nil
	default:
		return c.answer(sip.StatusOK, ss.takeMaterial(asked))
	}
}

func (ss *session) takeMaterial(given *wire.FreshKey) *refusal {
	f := ss.fresh
	g := f.find(given.ID)
	if g == nil {
		if f.staged == nil || f.staged.id != given.ID {
			f.staged = ss.newGeneration(given.ID)
		}
		g = f.staged
	}
	for _, m := range given.Material {
		if len(m.Data) == 0 || len(m.Data) > maxMaterial {
			return forbidden(0, "security material has from 1 to %d bytes", maxMaterial)
		}
		if ss.server.directory.find(m.User) != nil {
			g.material[m.User] = m.Data
		}
	}
	if !f.ready && ss.lacking(f.current(), nil, nil) == "" {
		f.ready = true
		for _, p := range ss.rules.Participants() {
			if p.User != ss.initiator.ID {
				ss.invite(p.User)
			}
		}
		ss.apply()
	}
	return nil
}

// lacking returns a user who after a change belongs in the group, and has no material; or else "".
func (ss *session) lacking(g *generation, add, remove []mcdata.UserID) mcdata.UserID {
	users := slices.Clone(add)
	for _, p := range ss.rules.Participants() {
		if p.User == ss.initiator.ID || p.State != mcdata.Removed && !slices.Contains(remove, p.User) {
			users = append(users, p.User)
		}
	}
	if i := slices.IndexFunc(users, func(user mcdata.UserID) bool { return g.material[user] == nil }); i >= 0 {
		return users[i]
	}
	return ""
}

// keyAfter checks a change of the list, and returns the key that is to follow it, if the group has one.
func (ss *session) keyAfter(c *call, add, remove []mcdata.UserID) (*generation, *refusal) {
	f, named := ss.fresh, c.body.Extras().FreshKey
	if f == nil {
		return nil, nil
	}
	if c.account != ss.initiator || named == nil {
		return nil, forbidden(mcdata.WarnModifyNotAllowed, "this group has a fresh key, so only its initiator can change it, with the profile that opened it")
	}
	if refused := ss.server.checkExactNames(c.body.List); refused != nil {
		return nil, refused
	}
	g := f.staged
	if named.ID == f.current().id && len(remove) == 0 {
		g = f.current()
	}
	if g == nil || g.id != named.ID {
		return nil, forbidden(0, "the group's key was changed meanwhile, or a removal came without a new one; try again")
	}
	if user := ss.lacking(g, add, remove); user != "" {
		return nil, forbidden(0, "%s would be in the group without its key; add or remove them in the same step", user.Name())
	}
	return g, nil
}

// useKey puts a staged key ahead of all that waits for each leg.
func (ss *session) useKey(g *generation) {
	if g == ss.key() {
		return
	}
	f := ss.fresh
	f.generations, f.staged = append(f.generations[max(len(f.generations)+1-maxGenerations, 0):], g), nil
	g.behind, g.waits, g.taken = map[*leg]bool{}, 1, make(chan struct{})
	answered := func() {
		if g.waits--; g.waits == 0 {
			close(g.taken)
		}
	}
	for _, l := range ss.allLegs() {
		user, done := l.device.account.ID, func(error) {}
		if !ss.rules.Present(user) {
			continue
		}
		if !l.ringing { // one that rings asks for the key as it answers
			g.behind[l], g.waits = true, g.waits+1
			done = func(err error) {
				if err == nil || l.closing {
					delete(g.behind, l)
				}
				answered()
			}
		}
		l.send(g.into(wire.Body{}, user).Encode(), true, done)
	}
	answered()
}

// sendEarlierKeys goes ahead of a backlog, which may be older than the key in the invitation.
func (l *leg) sendEarlierKeys() {
	if f, user := l.session.fresh, l.device.account.ID; f != nil {
		for _, g := range f.generations[:len(f.generations)-1] {
			if g.material[user] != nil {
				l.send(g.into(wire.Body{}, user).Encode(), true, func(error) {}) // a message that lacks its key is refused
			}
		}
	}
}

// confirmKey answers once every device has the key, or else names those who may still send under the old one.
func (ss *session) confirmKey(c *call, g *generation) {
	s := ss.server
	s.tasks.Go(func() {
		if g.taken != nil {
			select {
			case <-g.taken:
			case <-time.After(rekeyTimeout):
			case <-s.tasks.Context().Done():
			}
		}
		s.locked(func() {
			var behind wire.Outcome
			for l := range g.behind {
				behind.Pending = append(behind.Pending, l.device.account.ID)
			}
			c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Extension: &wire.Extension{Outcome: &behind}}})
		})
	})
}

// keyOfFile returns the key that a file for the group is sealed under, if the group has fresh ones.
func (ss *session) keyOfFile(c *call) (*generation, *refusal) {
	if ss.fresh == nil {
		return nil, nil
	}
	if named := c.body.Extras().FreshKey; named != nil && ss.fresh.find(named.ID) != nil {
		return ss.fresh.find(named.ID), nil
	}
	return nil, forbidden(mcdata.WarnBadIndicators, "the file is not under a recent key of this group; send it again")
}
