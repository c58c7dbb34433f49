package client_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestParticipantsAreToldOfEachJoinAndLeave(t *testing.T) {
	lab := start(t)
	desk, medic, boat, cadet := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("cadet")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1", "cadet")}, medic, boat, cadet)
	equal(t, "alias", desk.AwaitParticipant("medic-1", mcdata.Joined).Alias, alias("triage-lead"))
	must(t, boat.Leave(t.Context(), group, "refuelling"))
	for _, watcher := range []*labtest.Device{desk, medic} {
		equal(t, "reason", watcher.AwaitParticipant("boat-1", mcdata.Left).Reason, "refuelling")
	}
	must(t, desk.Release(t.Context(), group))
	labtest.Await[client.Released](cadet)
	equal(t, "lists shown without the right", labtest.Untaken[client.ParticipantsChanged](cadet), nil)
}

func TestHiddenParticipantsAreKnownToTheInitiatorAlone(t *testing.T) {
	lab := start(t)
	medic, desk, boat := lab.Connect("medic-1"), lab.Connect("desk"), lab.Connect("boat-1")
	group := medic.Muster(client.OpenOptions{Target: to("desk", "boat-1", "boat-2"), HideParticipants: true}, desk, boat)
	medic.AwaitParticipant("boat-1", mcdata.Joined)
	sent, outcome := desk.Deliver(client.Draft{Target: in(group), Text: "Who is here?", Receipts: mcdata.WantRead})
	equal(t, "named", names(slices.Concat(outcome.Recipients(), outcome.Offline)), "medic-1")
	equal(t, "hidden", outcome.Hidden, 1)
	must(t, boat.MarkRead(t.Context(), boat.Hear("Who is here?").ID))
	must(t, medic.MarkRead(t.Context(), medic.Hear("Who is here?").ID))
	desk.AwaitReceipt("medic-1", mcdata.Read)
	equal(t, "other receipts", labtest.Untaken[client.ReceiptReceived](desk), nil)
	equal(t, "lists", labtest.Untaken[client.ParticipantsChanged](desk), nil)
	stored, err := desk.ServerReceipts(t.Context(), sent.Message.ID)
	must(t, err)
	equal(t, "receipts in the history", len(stored), 1)
	equal(t, "the initiator reaches", names(medic.Say(group, "I see you").Reached), "boat-1 desk")

	_, _, err = medic.Open(t.Context(), client.OpenOptions{Target: client.Target{Where: "role=crew"}, HideParticipants: true})
	wantError(t, err, client.ErrInvalid, "by list")
	_, err = medic.Modify(t.Context(), group, client.Change{Where: "role=crew"})
	refused(t, err, mcdata.WarnBadIndicators)
}

func TestModifyAddsAndRemovesInOneRequest(t *testing.T) {
	lab := start(t)
	desk, medic, boat, patrol := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("patrol-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "Before"})
	must(t, err)
	outcome, err := desk.Modify(t.Context(), group, client.Change{Add: labtest.Users("patrol-1", "stranger"), Remove: labtest.Users("boat-1")})
	must(t, err)
	equal(t, "not allowed", outcome.Unreached, []client.Miss{{User: user("stranger"), NotAllowed: true, Reason: "no such user or active alias"}})
	equal(t, "recipients", names(desk.Say(group, "After").Recipients()), "medic-1 patrol-1")
	patrol.Hear("After")
	equal(t, "leave request", labtest.Await[client.Left](boat), client.Left{Group: group, Reason: "removed by desk"})
	boat.Hear("Before")
	equal(t, "messages after it", labtest.Untaken[client.MessageReceived](boat), nil)
	medic.AwaitParticipant("patrol-1", mcdata.Joined)
	desk.AwaitParticipant("boat-1", mcdata.Removed)
}

func TestModifyTakesTheInitiatorOrTheRight(t *testing.T) {
	lab := start(t, "adhoc.max_participants=3")
	medic, boat, patrol, desk := lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("patrol-1"), lab.Connect("desk")
	group := medic.Muster(client.OpenOptions{Target: to("boat-1")}, boat)
	_, err := boat.Modify(t.Context(), group, client.Change{Add: labtest.Users("patrol-1")})
	refused(t, err, mcdata.WarnModifyNotAllowed)
	_, err = desk.Modify(t.Context(), group, client.Change{Add: labtest.Users("patrol-1")}) // from outside
	must(t, err)
	patrol.AwaitJoined(group)
	_, err = medic.Modify(t.Context(), group, client.Change{Add: labtest.Users("desk", "cadet")})
	refused(t, err, mcdata.WarnTooManyParticipants)
	equal(t, "recipients", names(boat.Say(group, "Still in").Reached), "medic-1 patrol-1")
}

func TestRemovingTheLastInviteeSucceedsAndEndsTheGroup(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	_, err := desk.Modify(t.Context(), group, client.Change{Remove: labtest.Users("medic-1")})
	must(t, err)
	contains(t, labtest.Await[client.Released](desk).Reason, "too few participants")
}

func TestModifyReplacesTheCriteria(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "role=medic"}}, medic)
	_, err := desk.Modify(t.Context(), group, client.Change{Where: "area=nowhere"})
	wantError(t, err, client.ErrInvalid, "nowhere")
	outcome, err := desk.Modify(t.Context(), group, client.Change{Where: "role=crew"})
	must(t, err)
	equal(t, "offline", names(outcome.Offline), "boat-2")
	boat.AwaitJoined(group)
	equal(t, "reason", labtest.Await[client.Left](medic).Reason, "no longer matches the criteria")
	equal(t, "criteria", desk.Groups()[0].Criteria, "role=crew")
}

func TestOpeningByCriteriaNamesTheParticipantsBeforeAnyNotification(t *testing.T) {
	lab := start(t)
	desk, _, _ := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("medic-2", manual)
	_, _, err := desk.Open(t.Context(), client.OpenOptions{Target: where("role=medic")})
	must(t, err)
	equal(t, "members", names(labtest.Await[client.Joined](desk).Group.Members(user("desk"))), "medic-1 medic-2")
}

func TestJournalFollowsWhoIsInALiveGroup(t *testing.T) {
	lab := start(t)
	deskConfig, medicConfig := onDisk(t, lab, "desk"), onDisk(t, lab, "medic-1")
	desk, medic := labtest.Connect(t, deskConfig), labtest.Connect(t, medicConfig)
	lab.Connect("medic-2")
	lab.Connect("boat-1")
	id := desk.Muster(client.OpenOptions{Target: to("medic-1", "medic-2")}, medic)
	labtest.Await(desk, func(e client.ParticipantsChanged) bool { // so that no older notification is on its way
		return !slices.ContainsFunc(e.Participants, func(p mcdata.Participant) bool { return p.State != mcdata.Joined })
	})
	stored := func(config client.Config) string { // as the successor of a killed process finds it
		next, err := client.New(config)
		must(t, err)
		defer next.Close()
		g, _ := next.Group(id)
		return names(g.Members(""))
	}
	_, err := desk.Modify(t.Context(), id, client.Change{Add: labtest.Users("boat-1"), Remove: labtest.Users("medic-2")})
	must(t, err)
	const members = "boat-1 desk medic-1"
	equal(t, "after the user's own change", stored(deskConfig), members)
	labtest.Await(medic, func(e client.ParticipantsChanged) bool {
		return names(client.Group{Participants: e.Participants}.Members("")) == members
	})
	equal(t, "after a notification", stored(medicConfig), members)
}

func TestSuccessorThatIsInvitedBackNeverForgetsItsGroup(t *testing.T) {
	lab := start(t)
	cable, config := newCable(t, lab), onDisk(t, lab, "desk")
	cutOff := config
	cable.use(&cutOff)
	desk, medic := labtest.Connect(t, cutOff), lab.Connect("medic-1")
	id := desk.Muster(client.OpenOptions{Target: where("role=medic")}, medic)
	cable.unplug()
	medic.AwaitParticipant("desk", mcdata.Unreached)
	next, err := client.New(config)
	must(t, err)
	defer next.Close()
	var connecting sync.WaitGroup
	defer connecting.Wait()
	connecting.Go(func() { _ = next.Connect(t.Context()) })
	for g, deadline := (client.Group{}), time.Now().Add(time.Minute); g.State != client.Live; { // a message may be queued at any moment
		g, _ = next.Group(id)
		if members := names(g.Members(user("desk"))); members != "medic-1" || g.Criteria != "role=medic" || time.Now().After(deadline) {
			t.Fatalf("the group is %v, for %q by %q", g.State, members, g.Criteria)
		}
	}
}

func TestOpeningByCriteriaCountsOneWhoIsCutOffWhileItRings(t *testing.T) {
	lab := start(t)
	cable := newCable(t, lab)
	first, second := lab.Connect("medic-1", manual), lab.Connect("medic-2", manual, cable.use)
	desk := lab.Connect("desk", watching)
	awaitNews(desk, "medic-2", func(u client.User) bool { return u.Online })
	opening := beginOpen(t, desk, client.OpenOptions{Target: where("role=medic")})
	labtest.Await[client.Invited](first)
	labtest.Await[client.Invited](second)
	cable.unplug()
	awaitNews(desk, "medic-2", func(u client.User) bool { return !u.Online })
	must(t, first.Accept(t.Context(), opening.id, ""))
	equal(t, "members", names(labtest.Await[client.Joined](desk).Group.Members(user("desk"))), "medic-1 medic-2")
}
