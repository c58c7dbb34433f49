package group_test

import (
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
)

func TestReleaseNeedsTheInitiatorOrTheRight(t *testing.T) {
	for _, by := range []group.Requester{initiator, {User: dan, HasRight: true}} {
		f := running(t, policy(), listed(ann))
		f.wantErr(f.Release(group.Requester{User: ann}), group.ErrNotAllowed)
		f.wantErr(f.Release(by), nil)
		f.want("released: released by " + by.User.Name())
	}
}

func TestReleaseDuringSetUpCancelsIt(t *testing.T) {
	f := start(t, policy(), listed(ann))
	f.wantErr(f.Release(initiator), nil)
	f.want("canceled: released by boss")
}

func TestReleaseAfterHangTimeWithoutAMessage(t *testing.T) {
	p := policy()
	p.HangTime = time.Minute
	f := running(t, p, listed(ann))
	f.wait(59 * time.Second)
	f.wantRecipients(ann, boss)
	f.wait(59 * time.Second)
	f.wantSendRefused(dan, group.ErrNotMember) // which is no activity
	f.Tick(f.now)
	f.want()
	f.wait(time.Second)
	f.want("released: hang time expired: no message for 1m0s")
}

func TestReleaseAtMaximumDurationHoweverBusy(t *testing.T) {
	p := policy()
	p.HangTime, p.MaxDuration = 2*time.Minute, time.Hour
	f := running(t, p, listed(ann))
	for range 60 {
		f.wantRecipients(boss, ann)
		f.wait(time.Minute)
	}
	f.want("released: maximum duration of 1h0m0s reached")
}

func TestZeroDurationsNeverRelease(t *testing.T) {
	f := running(t, policy(), listed(ann))
	f.wait(1000 * time.Hour)
	f.Tick(f.now)
	f.want()
}

func TestReleaseWhenTheSecondLastParticipantLeaves(t *testing.T) {
	f := running(t, policy(), listed(ann, bob))
	f.leave(ann)
	f.leave(bob)
	f.want("ann left", "bob left", "released: too few participants: the second-last one left")
}

func TestReleaseWhenTheLastParticipantLeaves(t *testing.T) {
	p := policy()
	p.MinParticipants = 1
	f := start(t, p, listed(ann, bob))
	f.accept(ann)
	f.leave(ann)
	f.Effects()
	f.leave(boss) // bob still rings, but would find nobody
	f.want("boss left", "released: the last participant left")
}

func TestReleaseWhenTheInitiatorLeavesIsByPolicy(t *testing.T) {
	p := policy()
	f := running(t, p, listed(ann, bob))
	f.leave(boss)
	f.want("boss left")
	f.wantRecipients(ann, bob)

	p.ReleaseWhenInitiatorLeaves = true
	f = running(t, p, listed(ann, bob))
	f.leave(boss)
	f.want("boss left", "released: the initiator left")
}

func TestReleaseWithTooFewParticipants(t *testing.T) {
	p := policy()
	p.MinParticipants = 3
	for name, lose := range map[string]func(*fixture){
		"left":             func(f *fixture) { f.leave(ann) },
		"removed by hand":  func(f *fixture) { f.modify(nil, users(ann)) },
		"stopped matching": func(f *fixture) { f.track(group.Out, ann) },
	} {
		f := running(t, p, matched(ann, bob))
		lose(f)
		effects := f.Effects()
		if got := describe(effects[len(effects)-1]); got != "released: too few participants" {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestInitiatorWaitsAloneForTheNextMatch(t *testing.T) {
	f := running(t, policy(), matched(ann))
	f.track(group.Out, ann)
	f.track(group.In, bob)
	f.want("dismiss ann: no longer matches the criteria", "ann removed", "bob invited", "invite bob")
}

func TestReleasedGroupIsDead(t *testing.T) {
	p := policy()
	p.HangTime = time.Minute
	f := running(t, p, matched(ann, bob))
	f.Stop("the server is stopping")
	f.want("released: the server is stopping")

	f.wantSendRefused(boss, group.ErrEnded)
	f.wantErr(f.Rejoin(f.now, ann, ""), group.ErrEnded)
	f.wantErr(f.MayModify(initiator), group.ErrEnded)
	f.wantErr(f.Release(initiator), group.ErrEnded)
	f.track(group.In, cat)
	f.leave(ann)
	f.Stop("again")
	f.Tick(f.now.Add(time.Hour))
	f.want()
	if f.Present(bob) || !f.Deadline().IsZero() {
		t.Error("a participant or a timer is left")
	}
}
