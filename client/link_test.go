package client_test

import (
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestEachTransportCarriesMessagesAndSessions(t *testing.T) {
	for _, transport := range []string{"tls", "tcp", "udp"} {
		t.Run(transport, func(t *testing.T) {
			lab := start(t, "sip.transport="+transport)
			desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
			for _, text := range []string{"Go", strings.Repeat("\x00", 3000), strings.Repeat("long ", 40_000)} {
				desk.Deliver(client.Draft{Target: to("medic-1"), Text: text, Receipts: mcdata.WantDelivered})
				equal(t, "receipt", desk.AwaitReceipt("medic-1", mcdata.Delivered).Message, medic.Hear(text).ID)
			}
			group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
			medic.Say(group, "Here")
			desk.Hear("Here")
			must(t, desk.Release(t.Context(), group))
			equal(t, "reason", labtest.Await[client.Released](medic).Reason, "released by desk")
		})
	}
}

func TestServerFromAnotherAuthorityIsNotTrusted(t *testing.T) {
	config := start(t).Config("desk")
	config.Profile.CA = labtest.New(t, labtest.Roster).Config("desk").Profile.CA
	c, err := client.New(config)
	must(t, err)
	defer c.Close()
	wantError(t, c.Connect(t.Context()), client.ErrUnreachable, "does not trust")
}

func TestClientReturnsToARestartedServerWithItsPosition(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	medic := lab.Connect("medic-2", line.use)
	must(t, medic.Locate(t.Context(), mcdata.Location{Lat: 53.54, Lon: 9.96}))
	line.unplug()
	lab.Stop()
	lab.Serve()
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "area=harbour"}}, boat)
	line.plug()
	medic.AwaitJoined(group)
}

func TestParticipantComesBackWhereNoPlaceIsHeld(t *testing.T) {
	lab := start(t, "adhoc.grace=0s")
	line := newCable(t, lab)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1", line.use), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	desk.AwaitParticipant("medic-1", mcdata.Joined)
	line.unplug()
	equal(t, "reason", labtest.Await[client.Left](medic).Reason, "connection lost")
	desk.AwaitParticipant("medic-1", mcdata.Unreached)
	equal(t, "missed", missed(desk.Say(group, "Missed")), "medic-1: connection lost")
	line.plug()
	medic.AwaitJoined(group)
	desk.Say(group, "Welcome back")
	medic.Hear("Welcome back")
}

func TestInitiatorIsInvitedBackBeforeTheServerMissesThem(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	desk, medic, boat := lab.Connect("desk", line.use), lab.Connect("medic-1"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	line.dropClient()
	desk.AwaitJoined(group)
	medic.Say(group, "Still with us?")
	desk.Hear("Still with us?")
}

func TestReconnectingDoesNotFreshenAnOldPosition(t *testing.T) {
	lab := start(t)
	line := newCable(t, lab)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", line.use)
	must(t, medic.Locate(t.Context(), mcdata.Location{Lat: 10, Lon: 10}))
	reported := func() time.Time {
		users, err := desk.Who(t.Context(), "id=medic-1")
		must(t, err)
		return users[0].Reported
	}
	before := reported()
	line.dropClient()
	awaitReconnection(medic)
	must(t, medic.SetAlias(t.Context(), alias("spare"), true))
	equal(t, "time of the report", reported(), before)
}
