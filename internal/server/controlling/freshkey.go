package controlling

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxGenerations is how many of a group's keys are kept, for files and backlogs from before a rekey.
	maxGenerations = 16
	// maxMaterial bounds one user's I_MESSAGE, in bytes.
	maxMaterial = 4 << 10
	// rekeyTimeout is how long a removal waits for the others to take the new key.
	rekeyTimeout = 5 * time.Second
)

// freshKeys is the security material of a group whose initiator makes its keys
// (TR 23.700-76 §7.1.3.1.1). The server passes it on, and can open none of it.
//
// A new key is staged, and comes into use with the modification that names it. So the
// removal and the rekey are one step, and no leg gets a message ahead of its key.
type freshKeys struct {
	initiator   mcdata.UserID
	generations []*generation // the last is in use
	staged      *generation
	ready       bool // each invitee's first material has come, and so they have been invited
}

// generation is one key, as an I_MESSAGE for each user.
type generation struct {
	id        mcdata.KeyID
	initiator mcdata.UserID
	material  map[mcdata.UserID][]byte

	behind     map[*leg]bool // those who were sent it, and have not taken it
	unanswered int
	answered   chan struct{} // closed once all have answered; nil for a group's first key
}

func newFreshKeys(initiator mcdata.UserID, first mcdata.KeyID) *freshKeys {
	k := &freshKeys{initiator: initiator}
	k.generations = []*generation{k.newGeneration(first)}
	return k
}

func (k *freshKeys) newGeneration(id mcdata.KeyID) *generation {
	return &generation{id: id, initiator: k.initiator, material: map[mcdata.UserID][]byte{}}
}

// current returns the key in use. It returns nil for a group without fresh keys.
func (k *freshKeys) current() *generation {
	if k == nil {
		return nil
	}
	return k.generations[len(k.generations)-1]
}

// awaitsMaterial reports a group with fresh keys whose invitations cannot go out yet.
func (k *freshKeys) awaitsMaterial() bool { return k != nil && !k.ready }

// find returns nil for a key that is neither in use nor among the earlier ones that are kept.
func (k *freshKeys) find(id mcdata.KeyID) *generation {
	i := slices.IndexFunc(k.generations, func(g *generation) bool { return g.id == id })
	if i >= 0 {
		return k.generations[i]
	}
	return nil
}

// findOrStage takes an unknown ID as that of the next key.
func (k *freshKeys) findOrStage(id mcdata.KeyID) *generation {
	g := k.find(id)
	if g != nil {
		return g
	}
	if k.staged == nil || k.staged.id != id {
		k.staged = k.newGeneration(id)
	}
	return k.staged
}

// sendEarlier gives a new leg the keys before the current one. They go ahead of its user's backlog, which may be under them.
func (k *freshKeys) sendEarlier(l *leg) {
	if k == nil {
		return
	}
	for _, g := range k.generations[:len(k.generations)-1] {
		if g.material[l.device.User] != nil {
			g.send(l, ignoreResult) // if it fails, the messages under it are refused, and their senders hear of that
		}
	}
}

// forFile returns the key that a file for the group is sealed under. It returns nil for a group without fresh keys.
func (k *freshKeys) forFile(named *mcdata.KeyID) (*generation, *wire.Refusal) {
	if k == nil {
		return nil, nil
	}
	if named == nil || k.find(*named) == nil {
		return nil, wire.Forbidden(mcdata.WarnBadIndicators, "the file is not under a recent key of this group; send it again")
	}
	return k.find(*named), nil
}

// addTo adds a user's material to a body. A nil generation adds nothing.
func (g *generation) addTo(body wire.Body, user mcdata.UserID) wire.Body {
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

func (g *generation) send(l *leg, done func(error)) {
	l.Send(g.addTo(wire.Body{}, l.device.User).Encode(), true, done)
}

// announce puts the key ahead of all that waits for some legs, and notes who takes it.
func (g *generation) announce(legs []*leg) {
	g.behind, g.answered = map[*leg]bool{}, make(chan struct{})
	for _, l := range legs {
		if l.ringing { // it asks for the key when it answers, so nobody need wait for it
			g.send(l, ignoreResult)
			continue
		}
		g.behind[l] = true
		g.unanswered++
		g.send(l, func(err error) {
			if err == nil || l.closing {
				delete(g.behind, l)
			}
			g.unanswered--
			if g.unanswered == 0 {
				close(g.answered)
			}
		})
	}
	if g.unanswered == 0 {
		close(g.answered)
	}
}

// checkExactNames refuses a name that the server would have to resolve, as a key is encrypted to the very letters of an ID.
func checkExactNames(users *directory.Directory, names []mcdata.UserID) *wire.Refusal {
	for _, name := range names {
		found := users.Expand(name)
		if len(found) == 0 {
			continue
		}
		if _, isGuest := users.PartnerOf(found[0]); isGuest {
			return wire.Forbidden(mcdata.WarnNotWithPartner, "a fresh key cannot go to %s, as a partner's users have another KMS; leave them or --fresh-key out", name)
		}
		if found[0] != name {
			refusal := wire.Forbidden(mcdata.WarnNoParticipants, "a fresh key goes to users by their exact IDs; in place of %s write %s", name.Name(), found[0].Name())
			refusal.BadInput = true
			return refusal
		}
	}
	return nil
}

// sessionWithKeys returns a session with fresh keys that a user is part of.
func (f *Function) sessionWithKeys(id mcdata.GroupID, user mcdata.UserID) (*session, *wire.Refusal) {
	s := f.sessions.byID[id]
	if s == nil || s.keys == nil || user != s.initiator && !s.rules.Present(user) {
		return nil, wire.UnknownGroup(id)
	}
	return s, nil
}

// sessionKeyedBy returns a session whose keys a user makes.
func (f *Function) sessionKeyedBy(id mcdata.GroupID, user mcdata.UserID) (*session, *wire.Refusal) {
	s, refusal := f.sessionWithKeys(id, user)
	if refusal == nil && user != s.initiator {
		return nil, wire.Forbidden(mcdata.WarnModifyNotAllowed, "only the initiator makes this group's keys")
	}
	return s, refusal
}

// FetchKey gives a participant their material of the key in use.
func (f *Function) FetchKey(req *signalling.Request, asked wire.FetchKey) *wire.Refusal {
	s, refusal := f.sessionWithKeys(asked.Group, req.From.User)
	if refusal != nil {
		return refusal
	}
	l := s.legOf(req.From)
	if l != nil {
		l.ringing = false // it is answering, so a rekey must wait for it from now on
	}
	req.OK(s.keys.current().addTo(wire.Body{}, req.From.User))
	return nil
}

// GiveKey takes material from the initiator. Once everyone has some of the first key, they are invited.
func (f *Function) GiveKey(req *signalling.Request, asked wire.GiveKey) *wire.Refusal {
	s, refusal := f.sessionKeyedBy(asked.Group, req.From.User)
	if refusal != nil {
		return refusal
	}
	g := s.keys.findOrStage(asked.Key)
	for _, m := range asked.Material {
		if len(m.Data) == 0 || len(m.Data) > maxMaterial {
			return wire.Forbidden(0, "security material has from 1 to %d bytes", maxMaterial)
		}
		if _, known := f.Directory.Find(m.User); known {
			g.material[m.User] = m.Data
		}
	}
	s.save()
	if s.keys.awaitsMaterial() && s.lacking(s.keys.current(), nil, nil) == "" {
		s.keys.ready = true
		for _, user := range s.everyone() {
			if user != s.initiator {
				s.invite(user)
			}
		}
		s.apply()
	}
	req.OK(wire.Body{})
	return nil
}

// ConfirmKey answers once every device has the key in use, or else names the users who may still send under the old one.
func (f *Function) ConfirmKey(req *signalling.Request, asked wire.ConfirmKey) *wire.Refusal {
	s, refusal := f.sessionKeyedBy(asked.Group, req.From.User)
	if refusal != nil {
		return refusal
	}
	g := s.keys.current()
	f.Lock.Go(func() {
		if g.answered != nil {
			select {
			case <-g.answered:
			case <-time.After(rekeyTimeout):
			case <-f.Lock.Context().Done():
			}
		}
		f.Lock.Do(func() {
			var behind wire.Outcome
			for l := range g.behind {
				behind.Pending = append(behind.Pending, l.device.User)
			}
			req.OK(wire.Body{Extension: &wire.Extension{Outcome: &behind}})
		})
	})
	return nil
}

// lacking returns a user who would be in the group after a change, and has no material of a key; or else "".
func (s *session) lacking(g *generation, add, remove []mcdata.UserID) mcdata.UserID {
	users := slices.Clone(add)
	for _, p := range s.rules.Participants() {
		if p.User == s.initiator || p.State != mcdata.Removed && !slices.Contains(remove, p.User) {
			users = append(users, p.User)
		}
	}
	i := slices.IndexFunc(users, func(user mcdata.UserID) bool { return g.material[user] == nil })
	if i >= 0 {
		return users[i]
	}
	return ""
}

// keyAfter checks a change of the list, and returns the key that is to follow it. That is nil for a group without fresh keys.
func (s *session) keyAfter(by mcdata.UserID, change wire.Modification, add, remove []mcdata.UserID) (*generation, *wire.Refusal) {
	if s.keys == nil {
		return nil, nil
	}
	if by != s.initiator || change.FreshKey == nil {
		return nil, wire.Forbidden(mcdata.WarnModifyNotAllowed, "this group has a fresh key, so only its initiator can change it, with the profile that opened it")
	}
	if refusal := checkExactNames(s.Directory, slices.Concat(change.Add, change.Remove, change.Repeated)); refusal != nil {
		return nil, refusal
	}
	g := s.keys.staged
	if *change.FreshKey == s.keys.current().id && len(remove) == 0 {
		g = s.keys.current()
	}
	if g == nil || g.id != *change.FreshKey {
		return nil, wire.Forbidden(0, "the group's key was changed meanwhile, or a removal came without a new one; try again")
	}
	user := s.lacking(g, add, remove)
	if user != "" {
		return nil, wire.Forbidden(0, "%s would be in the group without its key; add or remove them in the same step", user.Name())
	}
	return g, nil
}

// useKey brings a staged key into use. It does nothing for the key that is in use already.
func (s *session) useKey(g *generation) {
	if g == s.keys.current() {
		return
	}
	k := s.keys
	oldest := max(len(k.generations)+1-maxGenerations, 0)
	k.generations, k.staged = append(k.generations[oldest:], g), nil
	g.announce(slices.DeleteFunc(s.allLegs(), func(l *leg) bool { return !s.rules.Present(l.device.User) }))
}
