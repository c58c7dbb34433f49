package group_test

import (
	"slices"
	"testing"

	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestModifyAddsAndRemovesInOneRequest(t *testing.T) {
	f := running(t, policy(), listed(ann, bob, cat))
	f.modify(users(dan), users(ann))
	f.want("dismiss ann: removed by boss", "ann removed", "dan invited", "invite dan")
	f.wantRecipients(boss, bob, cat, dan)
	f.wantSendRefused(ann, group.ErrNotMember)
}

func TestModifyNeedsTheInitiatorOrTheRight(t *testing.T) {
	f := running(t, policy(), listed(ann, bob))
	_, err := f.Modify(f.now, group.Requester{User: ann}, nil, users(bob))
	f.wantErr(err, group.ErrNotAllowed)
	f.wantErr(f.Retarget(f.now, group.Requester{User: ann}, []group.Match{{User: cat, Verdict: group.In}}), group.ErrNotAllowed)
	f.want()
	_, err = f.Modify(f.now, group.Requester{User: dan, HasRight: true}, nil, users(bob))
	f.wantErr(err, nil)
	f.want("dismiss bob: removed by dan", "bob removed")
}

func TestModifyPastTheLimitChangesNothing(t *testing.T) {
	p := policy()
	p.MaxParticipants = 2
	f := running(t, p, listed(ann, bob))
	_, err := f.Modify(f.now, initiator, users(cat, dan), users(ann))
	f.wantErr(err, group.ErrFull)
	f.want()
}

func TestModifyNamesThoseItCannotRemove(t *testing.T) {
	f := running(t, policy(), listed(ann, bob))
	kept, err := f.Modify(f.now, initiator, nil, users(boss, ann, dan))
	if err != nil || !slices.Equal(kept, users(boss, dan)) {
		t.Fatalf("got %v, %v", kept, err)
	}
	f.want("dismiss ann: removed by boss", "ann removed")
}

func TestRemovedUserMayBeAddedAgainByHand(t *testing.T) {
	f := running(t, policy(), listed(ann, bob))
	f.modify(nil, users(ann))
	f.Effects()
	f.modify(users(ann, bob), nil)
	f.want("ann invited", "invite ann")
}

func TestCriteriaInviteAndRemove(t *testing.T) {
	f := running(t, policy(), matched(ann, bob))
	f.track(group.In, cat)
	f.track(group.In, cat)
	f.want("cat invited", "invite cat")
	f.track(group.Out, ann)
	f.track(group.Out, ann)
	f.want("dismiss ann: no longer matches the criteria", "ann removed")
	f.wantRecipients(boss, bob, cat)
	f.wantErr(f.Rejoin(f.now, ann, ""), group.ErrNotMember)
	f.track(group.In, ann)
	f.want("ann invited", "invite ann")
}

func TestUnchangedVerdictNeitherInvitesNorRemoves(t *testing.T) {
	f := running(t, policy(), matched(ann))
	f.track(group.Unchanged, ann)
	f.track(group.Unchanged, bob)
	f.want()
}

func TestGroupByListIgnoresVerdicts(t *testing.T) {
	f := running(t, policy(), listed(ann))
	f.track(group.In, bob)
	f.want()
}

func TestCriteriaDoNotInviteBackWhoLeftDeclinedOrWasRemovedByHand(t *testing.T) {
	p := policy()
	p.MaxParticipants = 4
	f := start(t, p, matched(ann, bob, cat, dan))
	f.accept(ann, cat, dan)
	f.leave(ann)
	f.Depart(f.now, bob, mcdata.Declined, "declined")
	f.modify(nil, users(cat))
	f.Effects()
	for _, user := range users(ann, bob, cat) {
		f.track(group.Out, user)
		f.track(group.In, user)
	}
	f.want()
	f.wantErr(f.Rejoin(f.now, cat, ""), group.ErrNotMember)
}

func TestLeaverRejoinsOnlyWhileMatchingTheCriteria(t *testing.T) {
	f := running(t, policy(), matched(ann, bob))
	f.leave(ann)
	f.track(group.Out, ann)
	f.wantErr(f.Rejoin(f.now, ann, ""), group.ErrNotMember)
	f.track(group.In, ann)
	f.wantErr(f.Rejoin(f.now, ann, ""), nil)
}

func TestCriteriaDoNotRemoveTheInitiatorOrWhoWasAddedByHand(t *testing.T) {
	f := running(t, policy(), matched(ann))
	f.modify(users(ann, bob), nil)
	f.Effects()
	for _, user := range users(boss, ann, bob) {
		f.track(group.Out, user)
	}
	f.want()
}

func TestCriteriaDoNotRingAgainWhoLetItRingOut(t *testing.T) {
	f := start(t, policy(), matched(ann, bob))
	f.accept(ann)
	f.Depart(f.now, bob, mcdata.Unacknowledged, "no answer")
	f.Effects()
	f.track(group.In, bob)
	f.want()
	f.track(group.Out, bob)
	f.track(group.In, bob)
	f.want("bob removed", "bob invited", "invite bob")
}

func TestMatchWhoLetItRingOutIsInvitedOnComingOnline(t *testing.T) {
	f := start(t, policy(), matched(ann, bob))
	f.accept(ann)
	f.Depart(f.now, bob, mcdata.Unacknowledged, "no answer")
	f.Effects()
	f.Online(f.now, bob)
	f.want("bob invited", "invite bob")
}

func TestLimitKeepsMatchesOutUntilAPlaceComesFree(t *testing.T) {
	p := policy()
	p.MaxParticipants = 1
	f := running(t, p, matched(ann))
	for _, user := range users(bob, cat, dan, bob) {
		f.track(group.In, user)
	}
	f.want("bob kept-out", "cat kept-out", "dan kept-out")
	f.wantRecipients(boss, ann)
	f.track(group.Unchanged, bob) // which earns no invitation
	f.want("bob removed")
	f.leave(ann)
	f.want("ann left", "cat invited", "invite cat")
}

func TestNewCriteriaReplaceTheOld(t *testing.T) {
	p, request := policy(), matched(ann)
	p.MaxParticipants, request.Listed = 2, users(bob)
	f := running(t, p, request)
	verdicts := []group.Match{{User: cat, Verdict: group.In}, {User: ann, Verdict: group.Out}, {User: bob, Verdict: group.Out}}
	f.wantErr(f.Retarget(f.now, initiator, verdicts), nil)
	f.want("dismiss ann: no longer matches the criteria", "ann removed", "cat invited", "invite cat")
}

func TestCriteriaMakeAGroupByListLive(t *testing.T) {
	f := running(t, policy(), listed(ann))
	f.wantErr(f.Retarget(f.now, initiator, nil), nil)
	f.track(group.In, bob)
	f.want("bob invited", "invite bob")
}
