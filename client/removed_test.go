package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestQueuedMessageOfAnEndedGroupIsKeptFromWhomItRemoved(t *testing.T) {
	lab := start(t, labtest.OnDisk(t))
	line := newCable(t, lab)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1", line.use), lab.Connect("boat-1")
	group := medic.Muster(client.OpenOptions{Target: to("desk", "boat-1")}, desk, boat)
	medic.AwaitParticipant("boat-1", mcdata.Joined)
	boat.Say(group, "Where to?")
	question := desk.Hear("Where to?")

	// The sender is cut off, and so hears neither of the removal nor of the release.
	line.unplug()
	awaitState(medic, client.Reconnecting)
	awaitLeft(medic)
	_, err := desk.Modify(t.Context(), group, client.Change{Remove: labtest.Users("boat-1")})
	must(t, err)
	must(t, desk.Release(t.Context(), group))
	_, _ = medic.Send(t.Context(), queued(in(group), "The patient's name")) // the error says that it is queued
	lab.Stop()
	lab.Serve()
	awaitReconnection(desk)
	awaitReconnection(boat)
	line.plug()

	desk.Hear("The patient's name")
	equal(t, "why it is not delivered", medic.AwaitReceipt("boat-1", mcdata.Undelivered).Reason, "removed from the group that this was written for")
	awaitEmptied(medic)

	// A private reply to what they wrote there still reaches them.
	desk.Deliver(client.Draft{ReplyTo: question.ID, Text: "Back to base"})
	boat.Hear("Back to base")
}
