package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestMessagesAreHeldForAnInviteeWhoIsStillConnecting(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1", manual)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic)
	var last *client.Sent
	for _, text := range []string{"First", large, "Third"} {
		var err error
		last, err = desk.Send(t.Context(), client.Draft{Target: in(group), Text: text})
		must(t, err)
	}
	labtest.Await[client.Invited](boat)
	_, err := boat.Send(t.Context(), client.Draft{Target: in(group), Text: "Too soon"})
	wantError(t, err, client.ErrInvalid, "accept it first")
	must(t, boat.Accept(t.Context(), group, ""))
	for _, text := range []string{"First", large, "Third"} {
		boat.Hear(text)
	}
	outcome, err := last.Outcome(t.Context())
	must(t, err)
	equal(t, "reached", names(outcome.Reached), "boat-1 medic-1")
}

func TestSenderHearsOfAHeldMessageThatNeverArrives(t *testing.T) {
	lab := start(t, "adhoc.report_after=10ms")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	boat, patrol := lab.Connect("boat-1", manual), lab.Connect("patrol-1", manual)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1", "patrol-1")}, medic)
	equal(t, "pending", names(desk.Say(group, "Held").Pending), "boat-1 patrol-1")

	labtest.Await[client.Invited](boat)
	must(t, boat.Decline(group))
	equal(t, "reason", desk.AwaitReceipt("boat-1", mcdata.Undelivered).Reason, "declined")
	desk.AwaitParticipant("boat-1", mcdata.Declined)
	labtest.Await[client.Invited](patrol)
	must(t, desk.Release(t.Context(), group))
	equal(t, "reason", desk.AwaitReceipt("patrol-1", mcdata.Undelivered).Reason, "the group ended first")
}

func TestSetUpFailsWhenEveryoneDeclines(t *testing.T) {
	lab := start(t)
	desk, radio, tablet := lab.Connect("desk"), lab.Connect("medic-1", manual), lab.Connect("medic-1", manual)
	open := beginOpen(t, desk, client.OpenOptions{Target: to("medic-1")})
	labtest.Await[client.Invited](radio)
	must(t, radio.Decline(open.id))
	outcome, err := open.wait()
	wantError(t, err, client.ErrUnanswered, "nobody answered")
	equal(t, "unreached", missed(outcome), "medic-1: declined")
	equal(t, "the other device stops ringing", labtest.Await[client.Released](tablet).Group, open.id)
}

func TestUserStaysInWhileAnotherDeviceRings(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	desk, radio, tablet := lab.Connect("desk"), lab.Connect("medic-1", line.use), lab.Connect("medic-1", manual)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, radio)
	labtest.Await[client.Invited](tablet)
	line.unplug()
	awaitState(radio, client.Reconnecting)
	_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "Held"})
	must(t, err)
	must(t, tablet.Accept(t.Context(), group, ""))
	tablet.Hear("Held")
}
