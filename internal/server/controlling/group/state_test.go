package group

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestRestoredGroupKeepsItsMembersAndItsRemainingTime(t *testing.T) {
	began := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	policy := Policy{MaxParticipants: 2, MinParticipants: 2, HangTime: time.Hour, MaxDuration: 90 * time.Minute}
	g := New(began, policy, Request{Initiator: "desk", Matched: []mcdata.UserID{"ann", "bob"}, Live: true})
	g.Accept(began, "ann", "lead")
	if _, err := g.Modify(began, Requester{User: "desk"}, nil, []mcdata.UserID{"bob"}); err != nil {
		t.Fatal(err)
	}
	g.Track(began, []Match{{"cat", In}, {"dan", In}})
	g.Accept(began, "cat", "")

	const outage = 24 * time.Hour
	back := began.Add(10*time.Minute + outage)
	restored := Restore(back, policy, g.State(), outage)
	if !reflect.DeepEqual(restored.Participants(), g.Participants()) || len(restored.Effects()) > 0 {
		t.Errorf("participants: got %+v, want %+v and no effects", restored.Participants(), g.Participants())
	}
	if left := restored.Deadline().Sub(back); left != 50*time.Minute {
		t.Errorf("%v of the hang time is left", left)
	}
	if _, err := restored.Send(back.Add(40*time.Minute), "ann"); err != nil {
		t.Fatal(err)
	}
	if left := restored.Deadline().Sub(back); left != 80*time.Minute {
		t.Errorf("%v of the maximum duration is left", left)
	}
	if err := restored.Rejoin(back, "bob", ""); !errors.Is(err, ErrNotMember) {
		t.Errorf("the rejoin of one who was removed: %v", err)
	}
	restored.Depart(back, "cat", mcdata.Left, "")
	if !restored.Present("dan") {
		t.Error("the one who was kept out did not get the free place")
	}
}
