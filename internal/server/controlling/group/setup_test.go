package group_test

import (
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// requiringBob invites ann, bob and cat, and has ann's answer.
func requiringBob(t *testing.T, abandon bool) *fixture {
	t.Helper()
	p, request := policy(), listed(ann, bob, cat)
	p.AbandonUnacknowledged, request.Required = abandon, users(bob)
	f := start(t, p, request)
	f.accept(ann)
	f.want("ann joined")
	return f
}

func TestSetUpInvitesEveryoneAtOnceAndEndsWithTheFirstAnswer(t *testing.T) {
	f := &fixture{group.New(epoch, policy(), listed(ann, bob)), t, epoch}
	f.want("boss joined", "ann invited", "invite ann", "bob invited", "invite bob")
	f.accept(bob, bob, ann, dan)
	f.want("bob joined", "established", "ann joined")
}

func TestNoDataFlowsUntilTheRequiredHaveAnswered(t *testing.T) {
	f := requiringBob(t, false)
	f.wantSendRefused(boss, group.ErrNotSettled)
	f.wantSendRefused(ann, group.ErrNotSettled)
	f.wantErr(f.MayModify(initiator), group.ErrNotSettled)
	f.accept(bob)
	f.want("bob joined", "established")
	f.wantRecipients(boss, ann, bob, cat)
}

func TestAckTimeoutProceedsAndNamesWhoDidNotAnswer(t *testing.T) {
	f := requiringBob(t, false)
	f.wait(20*time.Second - 1)
	f.want()
	f.wait(1)
	f.want("bob unacknowledged", "cat unacknowledged", "established")
	f.accept(bob)
	f.want("bob joined")
}

func TestAckTimeoutAbandonsByPolicy(t *testing.T) {
	f := requiringBob(t, true)
	f.wait(20 * time.Second)
	f.want("bob unacknowledged", "cat unacknowledged", "unanswered: set-up abandoned: no acknowledgement from bob")
}

func TestAnswerThatOvertakesALateTickDoesNotSaveTheSetUp(t *testing.T) {
	f := requiringBob(t, true)
	f.Accept(epoch.Add(20*time.Second), cat, "")
	f.want("cat joined", "bob unacknowledged", "unanswered: set-up abandoned: no acknowledgement from bob")
}

func TestRequiredUserWhoCannotComeIsNotWaitedFor(t *testing.T) {
	f := requiringBob(t, false)
	f.Depart(f.now, bob, mcdata.Unreached, "offline")
	f.want("bob unacknowledged", "established")

	f = requiringBob(t, true)
	f.Depart(f.now, bob, mcdata.Declined, "declined")
	f.want("bob declined", "unanswered: set-up abandoned: no acknowledgement from bob")
}

func TestSetUpFailsWhenNobodyAnswers(t *testing.T) {
	f := start(t, policy(), listed(ann))
	f.wait(20 * time.Second)
	f.want("ann unacknowledged", "unanswered: nobody answered")

	f = start(t, policy(), listed(ann, bob))
	f.Depart(f.now, ann, mcdata.Declined, "declined")
	f.Depart(f.now, bob, mcdata.Unreached, "offline")
	f.want("ann declined", "bob unreached", "unanswered: nobody answered")
}

func TestSetUpFailsWithTooFewInvitees(t *testing.T) {
	p := policy()
	p.MinParticipants = 3
	f := start(t, p, listed(ann, bob))
	f.Depart(f.now, ann, mcdata.Declined, "declined")
	f.want("ann declined", "unanswered: too few participants")
}

func TestInitiatorCancelsTheSetUp(t *testing.T) {
	f := start(t, policy(), listed(ann))
	f.leave(boss)
	f.accept(ann)
	f.want("boss left", "canceled: the initiator cancelled the set-up")
}

func TestEachInvitationHasItsOwnAckTimeout(t *testing.T) {
	f := running(t, policy(), listed(ann))
	f.modify(users(bob), nil)
	f.wait(15 * time.Second)
	f.Depart(f.now, bob, mcdata.Unreached, "offline")
	f.Online(f.now, bob)
	f.Effects()
	f.wait(19 * time.Second)
	f.want()
	f.wait(time.Second)
	f.want("bob unacknowledged")
	f.wantRecipients(boss, ann, bob) // it goes on ringing
}
