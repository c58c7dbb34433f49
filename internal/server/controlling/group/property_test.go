package group_test

import (
	"errors"
	"flag"
	"log"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// TestMain makes the runs repeatable. Flags on the command line still count:
// -rapid.seed=0 explores, and -rapid.checks goes further.
func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "23282"), flag.Set("rapid.checks", "1000")); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

var (
	units    = users(ann, bob, cat, dan, "sip:eve@example.org", "sip:fay@example.org")
	everyone = append(users(boss), units...)
	anyone   = rapid.SampledFrom(everyone)
)

// world is what the users know, from their own acts and from the effects alone.
type world struct {
	*group.Group
	policy  group.Policy
	request group.Request
	now     time.Time

	ringing, joined map[mcdata.UserID]bool
	byHand          map[mcdata.UserID]bool // asked for by name
	gone            map[mcdata.UserID]bool // left, declined or removed by hand
	told            map[mcdata.UserID]mcdata.Participant
	established     bool
	ended           bool
}

func newWorld(t *rapid.T) *world {
	seconds := func(label string, choices ...time.Duration) time.Duration {
		return rapid.SampledFrom(choices).Draw(t, label) * time.Second
	}
	seldom := func(label string) bool { return rapid.IntRange(0, 5).Draw(t, label) == 3 }
	w := &world{
		now: epoch, ringing: map[mcdata.UserID]bool{}, joined: map[mcdata.UserID]bool{boss: true},
		byHand: map[mcdata.UserID]bool{boss: true}, gone: map[mcdata.UserID]bool{}, told: map[mcdata.UserID]mcdata.Participant{},
	}
	limit := rapid.IntRange(1, 4).Draw(t, "limit")
	w.policy = group.Policy{
		MaxParticipants: limit, MinParticipants: rapid.IntRange(0, min(3, limit+1)).Draw(t, "minimum"),
		HangTime: seconds("hang time", 300, 0, 60), MaxDuration: seconds("duration", 0, 600), AckTimeout: seconds("ack", 20, 0),
		AbandonUnacknowledged: seldom("abandon"), ReleaseWhenInitiatorLeaves: seldom("ends with the initiator"),
	}
	invitees := units[:limit-rapid.IntRange(0, limit-1).Draw(t, "free seats")]
	named := rapid.IntRange(0, len(invitees)).Draw(t, "listed")
	w.request = group.Request{
		Initiator: boss, Listed: invitees[:named], Matched: invitees[named:], Required: invitees[:rapid.IntRange(0, named).Draw(t, "required")],
		Broadcast: seldom("broadcast"), OneShot: seldom("one shot"),
	}
	w.request.Live = named < len(invitees) && !w.request.OneShot
	for _, user := range w.request.Listed {
		w.byHand[user] = true
	}
	w.Group = group.New(w.now, w.policy, w.request)
	w.apply(t)
	return w
}

func (w *world) present(user mcdata.UserID) bool { return w.ringing[user] || w.joined[user] }

func (w *world) drop(user mcdata.UserID) {
	delete(w.ringing, user)
	delete(w.joined, user)
}

func require(t *rapid.T, ok bool, format string, args ...any) {
	t.Helper()
	if !ok {
		t.Fatalf(format, args...)
	}
}

// apply holds that the initiator is answered once, and that each invitation and
// each place ends once.
func (w *world) apply(t *rapid.T) {
	for _, effect := range w.Effects() {
		require(t, !w.ended, "%q follows the end", describe(effect))
		switch e := effect.(type) {
		case group.Invite:
			require(t, !w.present(e.User), "%s is invited twice", e.User)
			require(t, !w.gone[e.User], "%s is invited back unasked", e.User)
			w.ringing[e.User] = true
		case group.Dismiss:
			require(t, w.present(e.User) && e.Reason != "", "%+v is for nobody, or has no reason", e)
			require(t, !w.byHand[e.User], "the criteria removed %s, who was asked for by name", e.User)
			w.drop(e.User)
		case group.Changed:
			w.told[e.User] = e.Participant
		case group.Established:
			require(t, !w.established, "the initiator is answered twice")
			w.checkRequired(t)
			w.established = true
		case group.Ended:
			require(t, (e.Cause == group.Released) == w.established, "%+v, but established is %t", e, w.established)
			require(t, e.Reason != "", "the end has no reason")
			w.ended = true
			clear(w.ringing)
			clear(w.joined)
		}
	}
}

func (w *world) checkRequired(t *rapid.T) {
	for _, user := range w.request.Required {
		require(t, w.joined[user] || !w.policy.AbandonUnacknowledged, "established without %s", user)
	}
}

// check runs after each event.
func (w *world) check(t *rapid.T) {
	w.apply(t)
	seats, keptOut := 0, false
	for _, user := range everyone {
		require(t, w.Present(user) == w.present(user) && w.Joined(user) == w.joined[user], "%s was not told of a change", user)
		if user != boss && w.present(user) {
			seats++
		}
	}
	for _, p := range w.Participants() {
		require(t, w.told[p.User] == p, "subscribers have %+v for %+v", w.told[p.User], p)
		keptOut = keptOut || p.State == mcdata.KeptOut
	}
	require(t, seats <= w.policy.MaxParticipants, "%d participants pass the limit", seats)
	require(t, w.ended || !keptOut || seats == w.policy.MaxParticipants, "someone is kept out of a free seat")
	require(t, w.ended || len(w.joined) > 0, "the group outlives its last participant")
}

// refused holds that a request is either refused or has effects, never both.
func (w *world) refused(t *rapid.T, err error) bool {
	require(t, errors.Is(err, group.ErrEnded) == w.ended, "got %v, but ended is %t", err, w.ended)
	if err != nil {
		require(t, len(w.Effects()) == 0, "a request was refused (%v), yet had effects", err)
	}
	return err != nil
}

func (w *world) accept(t *rapid.T) {
	choices := anyone
	if len(w.ringing) > 0 {
		choices = rapid.OneOf(rapid.SampledFrom(slices.Sorted(maps.Keys(w.ringing))), anyone)
	}
	user := choices.Draw(t, "user")
	if w.ringing[user] {
		w.drop(user)
		w.joined[user] = true
	}
	w.Accept(w.now, user, "")
}

func (w *world) depart(t *rapid.T) {
	user := everyone[len(everyone)-1-rapid.IntRange(0, len(everyone)-1).Draw(t, "user")] // rapid favours 0; the initiator should last
	states := []mcdata.ParticipantState{mcdata.Left, mcdata.Unreached}
	if w.ringing[user] {
		states = []mcdata.ParticipantState{mcdata.Declined, mcdata.Unreached, mcdata.Unacknowledged}
	}
	w.departAs(user, rapid.SampledFrom(states).Draw(t, "state"))
}

func (w *world) departAs(user mcdata.UserID, state mcdata.ParticipantState) {
	if w.present(user) {
		w.gone[user] = state == mcdata.Left || state == mcdata.Declined
		w.drop(user)
	}
	w.Depart(w.now, user, state, "a reason")
}

func (w *world) rejoin(t *rapid.T) {
	user := anyone.Draw(t, "user")
	if !w.refused(t, w.Rejoin(w.now, user, "")) {
		state := w.told[user].State
		require(t, state != "" && state != mcdata.Removed, "%s rejoined from the state %q", user, state)
		w.drop(user)
		w.joined[user], w.gone[user] = true, false
	}
}

func verdicts(t *rapid.T) (matches []group.Match) {
	for _, user := range rapid.SliceOfDistinct(anyone, rapid.ID).Draw(t, "users") {
		verdict := rapid.SampledFrom([]group.Verdict{group.In, group.Out, group.Unchanged}).Draw(t, "verdict")
		matches = append(matches, group.Match{User: user, Verdict: verdict})
	}
	return matches
}

func (w *world) move(t *rapid.T) {
	matches := verdicts(t)
	w.Track(w.now, matches)
	w.checkVerdicts(t, matches)
}

func (w *world) checkVerdicts(t *rapid.T, matches []group.Match) {
	w.apply(t)
	for _, m := range matches {
		if w.request.Live && m.Verdict == group.Out {
			require(t, w.byHand[m.User] || !w.present(m.User), "%s stays although out", m.User)
		}
	}
}

func requester(t *rapid.T) group.Requester {
	return group.Requester{User: anyone.Draw(t, "by"), HasRight: rapid.Bool().Draw(t, "right")}
}

func (w *world) granted(t *rapid.T, by group.Requester, err error) bool {
	if w.refused(t, err) {
		return false
	}
	require(t, by.User == boss || by.HasRight, "%+v may not change the group", by)
	return true
}

func (w *world) retarget(t *rapid.T) {
	by, matches := requester(t), verdicts(t)
	if w.granted(t, by, w.Retarget(w.now, by, matches)) {
		w.request.Live = true
		w.checkVerdicts(t, matches)
	}
}

func (w *world) modify(t *rapid.T) {
	by, named := requester(t), rapid.SliceOfNDistinct(anyone, 1, 3, rapid.ID).Draw(t, "users")
	cut := rapid.IntRange(0, len(named)).Draw(t, "removals")
	remove, add := named[:cut], named[cut:]
	kept, err := w.Modify(w.now, by, add, remove)
	if !w.granted(t, by, err) {
		return
	}
	remove = slices.DeleteFunc(slices.Clone(remove), func(user mcdata.UserID) bool { return slices.Contains(kept, user) })
	for _, user := range remove {
		w.byHand[user], w.gone[user] = false, true
	}
	for _, user := range add {
		w.byHand[user], w.gone[user] = true, false
	}
	w.apply(t)
	require(t, !slices.ContainsFunc(remove, w.present), "one of %v was not removed", remove)
	for _, user := range add {
		require(t, w.ended || w.present(user), "%s was not added", user)
	}
}

func (w *world) send(t *rapid.T) {
	from := anyone.Draw(t, "from")
	recipients, err := w.Send(w.now, from)
	may := w.established && w.joined[from] && (from == boss || !w.request.Broadcast && !w.request.OneShot)
	require(t, w.refused(t, err) != may, "got %v, but may send is %t", err, may)
	want := slices.DeleteFunc(slices.Clone(everyone), func(user mcdata.UserID) bool { return !may || user == from || !w.present(user) })
	slices.Sort(want)
	slices.Sort(recipients)
	require(t, slices.Equal(recipients, want), "sent to %v, want %v", recipients, want)
}

// pass lets time go by. A tick may be early, or be overtaken by the next event.
func (w *world) pass(t *rapid.T) {
	w.now = w.now.Add(rapid.SampledFrom([]time.Duration{1, 5, 10, 20, 60}).Draw(t, "seconds") * time.Second)
	if rapid.Bool().Draw(t, "tick") {
		w.tick(t)
	}
}

func (w *world) tick(t *rapid.T) {
	w.Tick(w.now)
	due := w.Deadline()
	require(t, due.IsZero() || due.After(w.now), "the timer is due again at once")
}

// finish ends the group by one of the ways that are open to it.
func (w *world) finish(t *rapid.T) {
	switch way := rapid.SampledFrom([]string{"timers", "leaving", "release"}).Draw(t, "end"); {
	case way == "release":
		w.refused(t, w.Release(initiator))
	case way == "timers" && (w.policy.MaxDuration > 0 || w.policy.HangTime > 0 && w.policy.AckTimeout > 0):
		for due := w.Deadline(); !due.IsZero(); due = w.Deadline() {
			w.now = w.now.Add(max(0, due.Sub(w.now)))
			w.tick(t)
			w.check(t)
		}
	default:
		for _, user := range rapid.Permutation(everyone).Draw(t, "order") {
			w.departAs(user, mcdata.Left)
			w.check(t)
		}
	}
	w.check(t)
	require(t, w.ended && w.Deadline().IsZero(), "the group has not ended")
}

// TestRandomEventsKeepTheRules holds that only current participants receive, that
// the limit holds, that every request gets exactly one answer, and that every group ends.
func TestRandomEventsKeepTheRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		t.Repeat(map[string]func(*rapid.T){
			"":         w.check,
			"accept":   w.accept,
			"depart":   w.depart,
			"rejoin":   w.rejoin,
			"online":   func(t *rapid.T) { w.Online(w.now, anyone.Draw(t, "user")) },
			"move":     w.move,
			"retarget": w.retarget,
			"modify":   w.modify,
			"send":     w.send,
			"pass":     w.pass,
		})
		w.finish(t)
	})
}
