package client_test

import (
	"context"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func mayday(target client.Target) client.Draft {
	return client.Draft{Target: target, Text: "Mayday", Alert: true, Options: emergency}
}

func TestAlertInAGroupOfCrewsReachesTheDispatcher(t *testing.T) {
	lab := start(t)
	desk, boat, other := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("boat-2")
	group := boat.Muster(client.OpenOptions{Target: to("boat-2")}, other)
	boat.Deliver(mayday(in(group)))
	alert := labtest.Await[client.AlertChanged](desk)
	equal(t, "whose, and active", []any{alert.From, alert.Active}, []any{user("boat-1"), true})
	near(t, alert.Location, mcdata.Location{Lat: 53.535, Lon: 9.95})
	equal(t, "the crew's alert", labtest.Await[client.AlertChanged](other).Group, group)

	must(t, boat.CancelAlert(t.Context(), group))
	equal(t, "its end", labtest.Await[client.AlertChanged](desk), client.AlertChanged{Group: alert.Group, From: user("boat-1")})
	equal(t, "warnings", labtest.Untaken[client.Warning](boat), nil)
}

func TestAlertByOtherCriteriaReachesTheDispatcher(t *testing.T) {
	lab := start(t)
	desk, boat, _ := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("boat-2")
	_, outcome, err := boat.Alert(t.Context(), client.AlertOptions{Where: "role=crew"})
	must(t, err)
	equal(t, "acknowledged", names(outcome.Reached), "boat-2")
	awaitAlert(desk, true)
	must(t, boat.CancelEmergency(t.Context()))
	awaitAlert(desk, false)
}

func TestDispatcherWhoHasTheMessageIsAlertedOnce(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	boat.Deliver(mayday(to("desk")))
	boat.Deliver(client.Draft{Target: to("desk"), Text: "After it"})
	desk.Hear("Mayday")
	desk.Hear("After it")
	equal(t, "alerts", len(labtest.Untaken[client.AlertChanged](desk)), 1)
	equal(t, "warnings", labtest.Untaken[client.Warning](boat), nil)
}

func TestSenderHearsThatNoDispatcherHasTheAlert(t *testing.T) {
	lab := start(t)
	boat, _ := lab.Connect("boat-1"), lab.Connect("boat-2")
	boat.Deliver(mayday(to("boat-2")))
	boat.AwaitWarning("has reached nobody who matches role=dispatcher")
	awaitAlert(lab.Connect("desk"), true)
}

func TestAlertReachesTheDispatcherThoughItsMessageFails(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	_, err := boat.Send(t.Context(), mayday(in("sip:ended@example.org")))
	refused(t, err, mcdata.WarnUnknownGroup)
	awaitAlert(desk, true)
}

func TestQueuedAlertReachesTheDispatcher(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1", line.use)
	line.unplug()
	awaitState(boat, client.Reconnecting)
	draft := mayday(client.Target{Where: "role=medic"}) // of whom none is online
	draft.QueueFor = labtest.Patience * 2
	queueOffline(t, boat.Client, draft)
	line.plug()
	awaitAlert(desk, true)
	for range 2 {
		must(t, boat.RetryOutbox(t.Context()))
	}
	boat.Deliver(client.Draft{Target: to("desk"), Text: "After it"})
	desk.Hear("After it")
	equal(t, "further alerts", labtest.Untaken[client.AlertChanged](desk), nil)
}

func TestDispatchersCancellationEndsTheAlertAtTheOtherDesksToo(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1", func(config *client.Config) { config.Profile.EmergencyCriteria = "role=officer" })
	officer := lab.Connect("patrol-1")
	sent, _ := boat.Deliver(mayday(to("desk")))
	awaitAlert(officer, true)
	must(t, desk.CancelAlert(t.Context(), sent.Message.Group))
	awaitAlert(officer, false)
}

// silentCrew returns a crew that is signed on, and no longer answers.
func silentCrew(t *testing.T, lab *labtest.Lab) {
	line := newCable(t, lab)
	lab.Connect("boat-2", line.use)
	line.freeze()
	t.Cleanup(line.unplug)
}

func TestSilentRecipientDoesNotDelayTheDispatchersAlert(t *testing.T) {
	lab := start(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	silentCrew(t, lab)
	ctx, cancel := context.WithCancel(t.Context())
	returned := make(chan error, 1)
	go func() {
		_, _, err := boat.Alert(ctx, client.AlertOptions{Where: "role=crew"})
		returned <- err
	}()
	awaitAlert(desk, true)
	equal(t, "the first alert has its report already", len(returned), 0)
	cancel()
	must(t, next(t, returned))
}

func TestNextProcessRaisesTheAlertThatAKilledOneOwed(t *testing.T) {
	lab := start(t)
	desk, line := lab.Connect("desk"), newCable(t, lab)
	config := onDisk(t, lab, "boat-1")
	first := config
	line.use(&first)
	killed := labtest.Connect(t, first)
	line.freeze()
	t.Cleanup(line.unplug)
	ctx, cancel := context.WithCancel(t.Context())
	cancel() // the process gets no further than storing what it owes
	_, err := killed.Send(ctx, mayday(to("boat-2")))
	wantError(t, err, context.Canceled, "")
	labtest.Connect(t, config)
	awaitAlert(desk, true)
}

func TestAlertRaisedOfflineGoesOutWhenTheLinkIsBack(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	desk, other, boat := lab.Connect("desk"), lab.Connect("boat-2"), lab.Connect("boat-1", line.use)
	line.unplug()
	awaitState(boat, client.Reconnecting)
	_, _, err := boat.Alert(t.Context(), client.AlertOptions{Where: "role=crew"})
	wantError(t, err, client.ErrUnreachable, "")
	wantError(t, err, client.ErrAlertQueued, "")
	line.plug()
	awaitAlert(other, true)
	awaitAlert(desk, true)
}
