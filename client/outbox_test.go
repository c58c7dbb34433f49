package client_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func queued(target client.Target, text string) client.Draft {
	return client.Draft{Target: target, Text: text, QueueFor: time.Hour}
}

// queueOffline returns the ID of a message that the server has not had.
func queueOffline(t *testing.T, c *client.Client, draft client.Draft) mcdata.MessageID {
	t.Helper()
	_, err := c.Send(t.Context(), draft)
	waiting, ok := errors.AsType[*client.QueuedError](err)
	if !ok {
		t.Fatalf("got %v, want it queued", err)
	}
	return waiting.Message.ID
}

func awaitEmptyOutbox(d *labtest.Device) {
	labtest.Await(d, func(e client.OutboxChanged) bool { return len(e.Waiting) == 0 })
}

func TestOutboxOutlastsARestartAndSendsEmergenciesFirst(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "desk")
	offline, err := client.New(config)
	must(t, err)
	first := queueOffline(t, offline, queued(to("medic-1"), "one"))
	dropped := queueOffline(t, offline, queued(to("medic-1"), "never mind"))
	queueOffline(t, offline, queued(client.Target{Where: "role=medic"}, "two"))
	urgent := queued(to("medic-1"), "help")
	urgent.Priority = mcdata.Emergency
	queueOffline(t, offline, urgent)
	equal(t, "dropped", offline.Unqueue(dropped), true)
	equal(t, "waiting", len(offline.Outbox()), 3)
	must(t, offline.Close())

	medic := lab.Connect("medic-1")
	desk := labtest.Connect(t, config)
	medic.Hear("help")
	m := medic.Hear("one")
	medic.Hear("two")
	lab.Connect("medic-2").Hear("two")
	awaitEmptyOutbox(desk)
	records := history(t, desk.Client)
	equal(t, "the late message", fmt.Sprint(m.ID, m.Priority, m.Time.Unix()), fmt.Sprint(first, mcdata.Normal, records[0].Message.Time.Unix()))
	equal(t, "failures", records[0].Failure+"|"+records[1].Failure, "|cancelled in the outbox")
}

func TestOutboxRetriesOnlyTheMissingAndKeepsTheirOrder(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	sent, outcome := desk.Deliver(queued(to("medic-1", "boat-1", "nobody"), "one"))
	equal(t, "reached", names(outcome.Reached), "boat-1")
	equal(t, "missing", names(desk.Outbox()[0].Missing), "medic-1")

	medic := lab.Connect("medic-1")
	desk.Deliver(queued(to("medic-1", "boat-1"), "two"))
	for _, d := range []*labtest.Device{boat, medic} {
		d.Hear("one")
		d.Hear("two")
	}
	awaitEmptyOutbox(desk)
	equal(t, "the receipt", desk.AwaitReceipt("medic-1", mcdata.Delivered).Message, sent.Message.ID)
	equal(t, "recipients", names(history(t, desk.Client)[0].Recipients), "boat-1 medic-1 nobody")
	equal(t, "repeats", labtest.Untaken[client.MessageReceived](boat), nil)
}

func TestQueuedMessageGoesToItsGroupOrElseToItsParticipants(t *testing.T) {
	for name, ends := range map[string]bool{"live": false, "ended": true} {
		t.Run(name, func(t *testing.T) {
			lab := start(t)
			cable := newCable(t, lab)
			desk, medic := lab.Connect("desk"), lab.Connect("medic-1", cable.use)
			group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
			medic.AwaitParticipant("desk", mcdata.Joined)
			cable.unplug()
			awaitState(medic, client.Reconnecting)
			queueOffline(t, medic.Client, queued(in(group), "From the tunnel"))
			if ends {
				must(t, desk.Release(t.Context(), group))
			}
			cable.plug()
			equal(t, "in the group", desk.Hear("From the tunnel").Group == group, !ends)
		})
	}
}

func TestOutboxGivesUpAloud(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	lab.Connect("boat-1", withKeys())
	draft := queued(to("medic-1", "boat-1"), "Soon stale")
	draft.QueueFor = time.Nanosecond
	desk.Deliver(draft)
	desk.AwaitWarning("has expired in the outbox, and has not reached medic-1")

	desk.Deliver(queued(to("boat-1"), "Unreadable"))
	_, err := lab.Connect("cadet").Send(t.Context(), queued(to("desk"), "Not allowed"))
	refused(t, err, mcdata.WarnInitiateNotAllowed)
	equal(t, "waiting for one who would refuse it again", desk.Outbox(), nil)
}

func TestCriteriaThatMatchOnlyTheOfflineWaitForThem(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	queueOffline(t, desk.Client, queued(client.Target{Where: "role=medic"}, "Anyone"))
	desk.Deliver(queued(to("boat-1"), "Not held up"))
	boat.Hear("Not held up")
	lab.Connect("medic-2").Hear("Anyone")
}

func TestDelayedCriteriaWaitForThoseWhoAreStillCutOff(t *testing.T) {
	lab := start(t)
	link := newCable(t, lab)
	desk, first := lab.Connect("desk", link.use), lab.Connect("medic-1")
	link.unplug()
	awaitState(desk, client.Reconnecting)
	id := queueOffline(t, desk.Client, queued(where("role=medic"), "Evacuate"))
	link.plug()
	first.Hear("Evacuate")
	labtest.Await(desk, func(e client.OutboxChanged) bool { return len(e.Waiting) == 0 || e.Waiting[0].Accepted })
	equal(t, "recipients", recipientsOf(t, desk, id), "medic-1 medic-2")
	lab.Connect("medic-2").Hear("Evacuate")
}

func TestCriteriaThatGoOutAtOnceDoNotWaitForTheOffline(t *testing.T) {
	lab := start(t)
	desk, _ := lab.Connect("desk"), lab.Connect("medic-1")
	_, outcome := desk.Deliver(queued(where("role=medic"), "Report"))
	equal(t, "offline", names(outcome.Offline), "medic-2")
	equal(t, "outbox", desk.Outbox(), nil)
}

func TestUnansweredInvitationHoldsBackNoStandaloneMessage(t *testing.T) {
	lab := start(t, "adhoc.report_after=1s")
	desk, boat, absent := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("medic-1", manual)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, boat)
	desk.Deliver(queued(in(group), "In the group"))
	desk.Deliver(queued(to("medic-1"), "Please answer"))
	absent.Hear("Please answer")
	must(t, absent.Accept(t.Context(), group, ""))
	absent.Hear("In the group")
}

func TestQueuedMessageInAGroupKeepsItsOfflineMembersOnRecord(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	id := queueFor(desk, in(desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic)), "Report")
	equal(t, "taken from the outbox", desk.Unqueue(id), true)
	equal(t, "recipients", recipientsOf(t, desk, id), "boat-1 medic-1")
}

func TestCriteriaWaitForThoseWhoReturnAfterARestart(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	queue := func(criteria, text string) {
		_, _ = desk.Send(t.Context(), client.Draft{Target: where(criteria), Text: text, QueueFor: time.Hour})
	}
	lab.Stop()
	awaitState(desk, client.Reconnecting)
	queue("role=medic", "While it is down")
	queue("near(53.9, 8.5, 1km)", "To positions that it has lost")
	lab.Serve()
	first := lab.Connect("medic-1")
	first.Hear("While it is down")
	queue("role=medic", "Just after")
	first.Hear("Just after")

	second := lab.Connect("medic-2")
	second.Hear("While it is down")
	second.Hear("Just after")
	for _, name := range []string{"boat-1", "boat-2"} {
		boat := lab.Connect(name)
		must(t, boat.Locate(t.Context(), atSea))
		boat.Hear("To positions that it has lost")
	}
	equal(t, "repeats", labtest.Untaken[client.MessageReceived](first), nil)
}

func TestCriteriaAreNotTriedAgainPastTheReturnTime(t *testing.T) {
	t.Parallel()
	lab := labtest.New(t, labtest.Roster, labtest.Unhurried, "adhoc.return_time=10s")
	lab.Setup.Restarted = true
	lab.Serve()
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	id := queueFor(desk, where("alias=triage-lead"), "Report")
	equal(t, "returning", desk.Outbox()[0].Returning, []string{labtest.Domain})
	must(t, medic.Close()) // who has it, and is not to be waited for
	awaitEmptied(desk)
	equal(t, "recipients", recipientsOf(t, desk, id), "medic-1")
	equal(t, "warnings", labtest.Untaken[client.Warning](desk), nil)
}

func TestCriteriaThatWaitForAnOfflineUserAreNotOvertaken(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	queueOffline(t, desk.Client, queued(where("role=medic"), "First"))
	medic := lab.Connect("medic-1")
	queueFor(desk, to("medic-1"), "Second")
	medic.Hear("First")
	medic.Hear("Second")
}

func TestRetryOfAnEmergencyDoesNotRenewIt(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
	desk.Muster(client.OpenOptions{Target: where("area=harbour")}, medic, boat)
	help := queued(to("patrol-1"), "Help")
	help.Priority = mcdata.Emergency
	medic.Deliver(help)
	must(t, medic.CancelEmergency(t.Context()))
	equal(t, "its priority", lab.Connect("patrol-1").Hear("Help").Priority, mcdata.Emergency)
	must(t, medic.Locate(t.Context(), atSea))
	desk.AwaitParticipant("medic-1", mcdata.Removed) // as nobody is during their emergency
}

func TestUserWhoIsBarredTakesNoOtherOutOfTheOutbox(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	queueFor(desk, to("medic-1"), "First")
	queueFor(desk, to("medic-1", "medic-2"), "Second")
	users := lab.Setup.Roster.Users
	users[slices.IndexFunc(users, func(u roster.User) bool { return u.ID == user("medic-2") })].Rights = roster.Initiate
	lab.Reload()
	desk.AwaitWarning("is dropped from the outbox for medic-2")
	medic := lab.Connect("medic-1")
	medic.Hear("First")
	medic.Hear("Second")
}
