package group_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	boss mcdata.UserID = "sip:boss@example.org"
	ann  mcdata.UserID = "sip:ann@example.org"
	bob  mcdata.UserID = "sip:bob@example.org"
	cat  mcdata.UserID = "sip:cat@example.org"
	dan  mcdata.UserID = "sip:dan@example.org"
)

var (
	epoch     = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	initiator = group.Requester{User: boss}
)

func users(list ...mcdata.UserID) []mcdata.UserID { return list }

func listed(list ...mcdata.UserID) group.Request {
	return group.Request{Initiator: boss, Listed: list}
}

func matched(list ...mcdata.UserID) group.Request {
	return group.Request{Initiator: boss, Matched: list, Live: true}
}

func policy() group.Policy {
	return group.Policy{MaxParticipants: 3, MinParticipants: 2, AckTimeout: 20 * time.Second}
}

// fixture is a group with its clock.
type fixture struct {
	*group.Group
	t   *testing.T
	now time.Time
}

// start returns a group whose invitations have just gone out.
func start(t *testing.T, p group.Policy, request group.Request) *fixture {
	f := &fixture{group.New(epoch, p, request), t, epoch}
	f.Effects()
	return f
}

// running returns a group that every invitee has joined.
func running(t *testing.T, p group.Policy, request group.Request) *fixture {
	f := start(t, p, request)
	f.accept(slices.Concat(request.Listed, request.Matched)...)
	f.Effects()
	return f
}

func (f *fixture) accept(list ...mcdata.UserID) {
	for _, user := range list {
		f.Accept(f.now, user, "")
	}
}

func (f *fixture) leave(user mcdata.UserID) { f.Depart(f.now, user, mcdata.Left, "done") }

func (f *fixture) track(verdict group.Verdict, user mcdata.UserID) {
	f.Track(f.now, []group.Match{{User: user, Verdict: verdict}})
}

func (f *fixture) modify(add, remove []mcdata.UserID) {
	f.t.Helper()
	_, err := f.Modify(f.now, initiator, add, remove)
	f.wantErr(err, nil)
}

// wait lets time pass, and ticks only when the group has asked for it.
func (f *fixture) wait(d time.Duration) {
	until := f.now.Add(d)
	for due := f.Deadline(); !due.IsZero() && !due.After(until); due = f.Deadline() {
		f.Tick(due)
	}
	f.now = until
}

func describe(effect group.Effect) string {
	switch e := effect.(type) {
	case group.Invite:
		return "invite " + e.User.Name()
	case group.Dismiss:
		return "dismiss " + e.User.Name() + ": " + e.Reason
	case group.Changed:
		return e.User.Name() + " " + string(e.State)
	case group.Ended:
		causes := map[group.Cause]string{group.Released: "released", group.Canceled: "canceled", group.Unanswered: "unanswered"}
		return causes[e.Cause] + ": " + e.Reason
	default:
		return strings.ToLower(strings.TrimPrefix(fmt.Sprintf("%T", effect), "group."))
	}
}

// want checks every effect since the last check.
func (f *fixture) want(want ...string) {
	f.t.Helper()
	var got []string
	for _, effect := range f.Effects() {
		got = append(got, describe(effect))
	}
	if !slices.Equal(got, want) {
		f.t.Fatalf("effects:\n got %q\nwant %q", got, want)
	}
}

func (f *fixture) wantErr(got, want error) {
	f.t.Helper()
	if !errors.Is(got, want) {
		f.t.Fatalf("got %v, want %v", got, want)
	}
}

func (f *fixture) wantRecipients(from mcdata.UserID, want ...mcdata.UserID) {
	f.t.Helper()
	if got, err := f.Send(f.now, from); err != nil || !slices.Equal(got, want) {
		f.t.Fatalf("recipients: got %v, %v, want %v", got, err, want)
	}
}

func (f *fixture) wantSendRefused(from mcdata.UserID, want error) {
	f.t.Helper()
	_, err := f.Send(f.now, from)
	f.wantErr(err, want)
}

func TestEveryParticipantSendsToTheOthers(t *testing.T) {
	f := running(t, policy(), listed(ann, bob))
	f.wantRecipients(boss, ann, bob)
	f.wantRecipients(ann, boss, bob)
	f.wantSendRefused(cat, group.ErrNotMember)
}

func TestRingingInviteeIsHeldMessagesButCannotSend(t *testing.T) {
	f := start(t, policy(), listed(ann, bob))
	f.accept(ann)
	f.wantRecipients(boss, ann, bob)
	f.wantSendRefused(bob, group.ErrNotMember)
}

func TestOnlyTheInitiatorSendsInABroadcast(t *testing.T) {
	request := listed(ann, bob)
	request.Broadcast = true
	f := running(t, policy(), request)
	f.wantRecipients(boss, ann, bob)
	f.wantSendRefused(ann, group.ErrNotAllowed)
}

func TestLeaverNeitherSendsNorReceives(t *testing.T) {
	f := running(t, policy(), listed(ann, bob))
	f.leave(ann)
	f.want("ann left")
	f.wantRecipients(boss, bob)
	f.wantSendRefused(ann, group.ErrNotMember)
}

func TestParticipantsCarryAliasReasonAndTime(t *testing.T) {
	request := listed(ann, bob)
	request.Alias = "sip:control@example.org"
	f := start(t, policy(), request)
	f.wait(time.Second)
	f.Accept(f.now, ann, "sip:medic@example.org")
	f.Depart(f.now, bob, mcdata.Declined, "busy")
	want := []mcdata.Participant{
		{User: boss, Alias: request.Alias, State: mcdata.Joined, Since: epoch},
		{User: ann, Alias: "sip:medic@example.org", State: mcdata.Joined, Since: f.now},
		{User: bob, State: mcdata.Declined, Reason: "busy", Since: f.now},
	}
	if got := f.Participants(); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestRejoinIsForThoseInvitedAndNotRemoved(t *testing.T) {
	f := running(t, policy(), listed(ann, bob, cat))
	f.leave(ann)
	f.modify(nil, users(bob))
	f.Effects()
	f.wantErr(f.Rejoin(f.now, bob, ""), group.ErrNotMember)
	f.wantErr(f.Rejoin(f.now, dan, ""), group.ErrNotMember)
	f.wantErr(f.Rejoin(f.now, ann, ""), nil)
	f.want("ann joined")
	f.wantRecipients(boss, ann, cat)
}

func TestRejoinKeepsToTheLimit(t *testing.T) {
	f := running(t, policy(), listed(ann, bob, cat))
	f.leave(ann)
	f.modify(users(dan), nil)
	f.wantErr(f.Rejoin(f.now, ann, ""), group.ErrFull)
	f.leave(boss)
	f.wantErr(f.Rejoin(f.now, boss, ""), nil) // the initiator takes no seat
}

func TestListedUserIsInvitedOnComingOnline(t *testing.T) {
	f := running(t, policy(), listed(ann, bob, cat))
	f.Depart(f.now, ann, mcdata.Unreached, "offline")
	f.leave(bob)
	f.Effects()
	for _, user := range users(ann, bob, cat, dan) {
		f.Online(f.now, user)
	}
	f.want("ann invited", "invite ann")
}

func TestOneShotCarriesOnlyTheInitiatorsMessage(t *testing.T) {
	request := listed(ann, bob)
	request.OneShot = true
	f := start(t, policy(), request)
	f.wantRecipients(boss, ann, bob) // nobody has answered yet
	f.accept(ann)
	f.wantSendRefused(ann, group.ErrNotAllowed)
	f.wantErr(f.MayModify(initiator), group.ErrNotAllowed)
	f.leave(ann)
	f.wantErr(f.Rejoin(f.now, ann, ""), group.ErrNotMember)
	f.Depart(f.now, bob, mcdata.Unreached, "offline")
	f.Online(f.now, bob)
	f.leave(boss)
	f.want("ann joined", "ann left", "bob unreached", "boss left", "released: the initiator left")
}
