package interop_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// labForSIPp offers MD5 first, as SIPp knows no other digest and reads only the first challenge.
func labForSIPp(t *testing.T, transport string, settings ...string) *labtest.Lab {
	t.Helper()
	return labtest.Start(t, append(settings, "sip.transport="+transport, "sip.digest=MD5,SHA-256", labtest.Unhurried)...)
}

func sippAsUser(t *testing.T, lab *labtest.Lab, name string, scenarios ...string) *sipp {
	t.Helper()
	addr := lab.Server.Addr().String()
	return startSIPp(t, string(lab.Setup.Config.SIP.Transport), sippValues{}, scenarios,
		addr, "-m", "1", "-s", name, "-au", name, "-ap", lab.Enrolment(labtest.User(name), addr).Password)
}

func sendsInTheClear(c *client.Config) { c.Profile.Clear = true }

func TestSIPpSendsAStandaloneMessage(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		lab := labForSIPp(t, transport)
		desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
		boat := sippAsUser(t, lab, "boat-1", "client-sends.xml", "client-takes.xml")
		byList := desk.Hear("Go")
		labtest.Equal(t, "sender", byList.From, labtest.User("boat-1"))
		labtest.Equal(t, "ID", byList.ID.String(), "aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee")
		labtest.Equal(t, "group", string(byList.Group), boat.await("accepted as"))
		labtest.Equal(t, "the other's copy", medic.Hear("Go").ID, byList.ID)
		labtest.Equal(t, "by criteria", medic.Hear("Go").ID.String(), "aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeef")
		boat.await("notified")
	})
}

func TestSIPpReceivesAStandaloneMessage(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		lab := labForSIPp(t, transport)
		desk, boat := lab.Connect("desk", sendsInTheClear), sippAsUser(t, lab, "boat-1", "client-waits.xml", "client-takes.xml")
		boat.await("signed on")
		sent, outcome := desk.Deliver(client.Draft{Target: labtest.To("boat-1"), Text: "Go"})
		labtest.Equal(t, "reached", labtest.Names(outcome.Reached), "boat-1")
		labtest.Equal(t, "group", boat.await("message in"), string(sent.Message.Group))
	})
}

func TestSIPpOpensAndReleasesASession(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		lab := labForSIPp(t, transport)
		medic := lab.Connect("medic-1", sendsInTheClear)
		boat := sippAsUser(t, lab, "boat-1", "client-opens.xml", "client-takes-cue.xml")
		group := medic.AwaitJoined(mcdata.GroupID(boat.await("opened")))
		labtest.Equal(t, "initiator", group.Initiator, labtest.User("boat-1"))
		cueSIPp(t, medic, "boat-1")
		labtest.Equal(t, "reason", labtest.Await[client.Released](medic).Reason, "released by boat-1")
		boat.finish()
	})
}

func TestSIPpIsInvitedAndReleased(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		lab := labForSIPp(t, transport)
		desk, boat := lab.Connect("desk", sendsInTheClear), sippAsUser(t, lab, "boat-1", "client-waits.xml", "client-takes.xml")
		boat.await("signed on")
		group := desk.Muster(client.OpenOptions{Target: labtest.To("boat-1")})
		labtest.Equal(t, "group", boat.await("invited to"), string(group))
		desk.AwaitParticipant("boat-1", mcdata.Joined)
		labtest.Must(t, desk.Release(t.Context(), group))
		labtest.Equal(t, "reason", boat.await("ended:"), "released by desk")
	})
}

func TestSIPpDeclinesAnInvitation(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		lab := labForSIPp(t, transport)
		desk, medic := lab.Connect("desk", sendsInTheClear), lab.Connect("medic-1")
		boat := sippAsUser(t, lab, "boat-1", "client-waits.xml", "client-declines.xml")
		boat.await("signed on")
		desk.Muster(client.OpenOptions{Target: labtest.To("boat-1", "medic-1")}, medic)
		desk.AwaitParticipant("boat-1", mcdata.Declined)
		boat.await("declined")
	})
}

func TestSIPpIsRefusedWithTheStandardsCodes(t *testing.T) {
	overEachSIPpTransport(t, func(t *testing.T, transport string) {
		lab := labForSIPp(t, transport, "adhoc.max_participants=1")
		desk := lab.Connect("desk")
		sippAsUser(t, lab, "boat-1", "client-is-refused.xml").finish()
		sippAsUser(t, lab, "cadet", "client-has-no-right.xml").finish()
		labtest.Equal(t, "messages", len(labtest.Untaken[client.MessageReceived](desk)), 0)
		labtest.Equal(t, "invitations", len(labtest.Untaken[client.Invited](desk)), 0)
	})
}
