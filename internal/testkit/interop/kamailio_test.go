package interop_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestKamailioCarriesStandaloneSDS(t *testing.T) {
	for _, transport := range []mcdata.Transport{mcdata.TLS, mcdata.TCP} {
		t.Run(string(transport), func(t *testing.T) {
			core, site := behindCore(t, transport, false, "adhoc.max_signalling_payload=60000")
			desk, medic := site.connect("desk"), site.connect("medic-1")
			labtest.Equal(t, "the enrolment's server", desk.Profile().Server, core.Addr())

			_, outcome := desk.Deliver(client.Draft{Target: client.Target{Where: "role=medic"}, Text: "Report", Receipts: mcdata.WantDelivered})
			labtest.Equal(t, "reached", labtest.Names(outcome.Reached), "medic-1")
			labtest.Equal(t, "offline", labtest.Names(outcome.Offline), "medic-2")
			labtest.Equal(t, "sender", medic.Hear("Report").From, labtest.User("desk"))
			desk.AwaitReceipt("medic-1", mcdata.Delivered)

			zeros := make([]byte, 59_000)
			desk.Deliver(client.Draft{Target: labtest.To("medic-1"), Options: client.Options{Clear: true}, Payloads: []mcdata.Payload{{Type: mcdata.PayloadBinary, Data: zeros}}})
			got := labtest.Await[client.MessageReceived](medic).Message.Payloads
			labtest.Equal(t, "a large body of NULs", len(got) == 1 && string(got[0].Data) == string(zeros), true)
			_, media := site.mediaFrom(core.Listen.Addr())
			labtest.Equal(t, "bytes on the media plane", media, 0)
		})
	}
}

// runSession opens a group, changes it and has the server end it.
func runSession(t *testing.T, site *site) {
	t.Helper()
	desk, medic, boat, spare := site.connect("desk"), site.connect("medic-1"), site.connect("boat-1"), site.connect("medic-2")
	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1", "boat-1")}, medic, boat)
	desk.AwaitParticipant("boat-1", mcdata.Joined)
	long := strings.Repeat("North quay. ", 4000)
	labtest.Equal(t, "reached", labtest.Names(desk.Say(group, long).Reached), "boat-1 medic-1")
	medic.Hear(long)
	boat.Hear(long)
	medic.Deliver(client.Draft{Target: client.Target{Group: group}, Text: "On our way", Receipts: mcdata.WantDelivered})
	desk.Hear("On our way")
	medic.AwaitReceipt("desk", mcdata.Delivered)

	_, err := desk.Modify(t.Context(), group, client.Change{Add: labtest.Users("medic-2"), Remove: labtest.Users("boat-1")})
	labtest.Must(t, err)
	spare.AwaitJoined(group)
	labtest.Equal(t, "the removal is final", labtest.Await[client.Left](boat).Resumes, false)

	labtest.Must(t, medic.Leave(t.Context(), group, "called away"))
	labtest.Contains(t, desk.AwaitParticipant("medic-1", mcdata.Left).Reason, "called away")
	_, err = medic.Rejoin(t.Context(), group)
	labtest.Must(t, err)
	labtest.Equal(t, "reached", labtest.Names(desk.Say(group, "Hold").Reached), "medic-1 medic-2")

	site.stop()
	site.serve()
	for _, d := range []*labtest.Device{desk, medic, spare} {
		labtest.Await(d, func(e client.Left) bool { return e.Resumes })
		for g, _ := d.Group(group); g.State != client.Live; g, _ = d.Group(group) {
			d.AwaitJoined(group)
		}
	}
	labtest.Equal(t, "reached after a restart", labtest.Names(desk.Say(group, "Go on").Reached), "medic-1 medic-2")

	labtest.Must(t, site.server.ReleaseAndClose())
	site.server = nil
	for _, d := range []*labtest.Device{desk, medic, spare} {
		labtest.Contains(t, labtest.Await[client.Released](d).Reason, "the server is shutting down")
	}
}

func TestKamailioCarriesASession(t *testing.T) {
	_, site := behindCore(t, mcdata.TLS, false)
	runSession(t, site)
}

func TestKamailioCarriesAFile(t *testing.T) {
	_, site := behindCore(t, mcdata.TLS, false)
	passFile(t, 1<<20, site.connect("desk"), site.connect("medic-1"), site.connect("boat-1"))
}

func TestKamailioCarriesAWithdrawalAndARefusal(t *testing.T) {
	_, site := behindCore(t, mcdata.TLS, false)
	asks := func(config *client.Config) { config.ManualAnswer = true }
	desk, medic, boat, spare := site.connect("desk"), site.connect("medic-1"), site.connect("boat-1", asks), site.connect("medic-2", asks)
	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1", "boat-1", "medic-2")}, medic)
	labtest.Await[client.Invited](boat)
	labtest.Must(t, boat.Decline(group))
	desk.AwaitParticipant("boat-1", mcdata.Declined)
	labtest.Await[client.Invited](spare)
	labtest.Must(t, desk.Release(t.Context(), group))
	labtest.Await[client.Released](medic)
	labtest.Await[client.Released](spare)

	_, _, err := spare.Open(t.Context(), client.OpenOptions{Target: labtest.To("desk")})
	labtest.Refused(t, err, mcdata.WarnInitiateNotAllowed)
}

func TestKamailioKeepsDevicesApart(t *testing.T) {
	_, site := behindCore(t, mcdata.TLS, false, "sip.max_devices=3")
	desk, radio, tablet := site.connect("desk"), site.connect("medic-1"), site.connect("medic-1")
	for range 3 { // each must free its place
		script := site.connect("medic-1", func(config *client.Config) { config.SendOnly = true })
		desk.Deliver(client.Draft{Target: labtest.To("medic-1"), Text: "Status?"})
		radio.Hear("Status?")
		tablet.Hear("Status?")
		script.Deliver(client.Draft{Target: labtest.To("desk"), Text: "Ready"})
		desk.Hear("Ready")
		labtest.Must(t, script.Close())
		labtest.Equal(t, "messages that the script took", len(labtest.Untaken[client.MessageReceived](script)), 0)
	}
	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1")}, radio, tablet)
	desk.Say(group, "Both there?") // a device knows that it has joined before the server does
	tablet.Hear("Both there?")
	labtest.Must(t, radio.Close())
	labtest.Equal(t, "reached", labtest.Names(desk.Say(group, "Still there?").Reached), "medic-1")
	tablet.Hear("Still there?")
}

func TestKamailioTakesInANewUserWhileItRuns(t *testing.T) {
	core, site := behindCore(t, mcdata.TLS, false)
	desk := site.connect("desk")
	folder, err := lab.Open(site.dir, "")
	labtest.Must(t, err)
	_, err = folder.AddUser("Medic.9", nil)
	labtest.Must(t, err)
	labtest.Must(t, folder.Close())
	_, err = lab.WriteCore(core.dir, lab.CoreOptions{})
	labtest.Must(t, err)

	medic := site.connect("Medic.9")
	labtest.Equal(t, "the enrolment's server", medic.Profile().Server, core.Addr())
	desk.Deliver(client.Draft{Target: client.Target{To: []mcdata.UserID{medic.Profile().User}}, Text: "Welcome"})
	medic.Hear("Welcome")
}

func TestKamailioOutlivesARestartOfTheServer(t *testing.T) {
	_, site := behindCore(t, mcdata.TLS, false)
	desk, medic := site.connect("desk"), site.connect("medic-1")
	site.stop()
	_, err := desk.Send(t.Context(), client.Draft{Target: labtest.To("medic-1"), Text: "Queued", QueueFor: time.Minute})
	if !errors.As(err, new(*client.QueuedError)) {
		t.Fatalf("got %v, want the message queued", err)
	}
	site.serve()
	awaitLink(medic, client.Reconnecting) // it has sent nothing, so only its keep-alive can tell
	medic.Hear("Queued")
}

func TestKamailioRestartsUnderASession(t *testing.T) {
	for name, relay := range map[string]bool{"direct": false, "relayed": true} {
		t.Run(name, func(t *testing.T) {
			core, site := behindCore(t, mcdata.TLS, relay)
			desk, medic := site.connect("desk"), site.connect("medic-1")
			group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1")}, medic)
			core.stop()
			awaitLink(desk, client.Reconnecting)
			_, err := desk.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "Queued", QueueFor: time.Minute})
			if !errors.As(err, new(*client.QueuedError)) {
				t.Fatalf("got %v, want the message queued", err)
			}
			core.start()
			desk.AwaitJoined(group)
			medic.AwaitJoined(group)
			medic.Hear("Queued")
		})
	}
}

func TestKamailioRelaysASession(t *testing.T) {
	for _, transport := range []mcdata.Transport{mcdata.TLS, mcdata.TCP} {
		t.Run(string(transport), func(t *testing.T) {
			core, site := behindCore(t, transport, true)
			runSession(t, site)
			relayed, direct := site.mediaFrom(core.Listen.Addr())
			labtest.Equal(t, "the relay carried the long message", relayed > 48_000, true)
			labtest.Equal(t, "bytes past the relay", direct, 0)
		})
	}
}

func TestKamailioRelaysAFile(t *testing.T) {
	const size = 8 << 20
	core, site := behindCore(t, mcdata.TLS, true)
	desk, medic, boat := site.connect("desk"), site.connect("medic-1"), site.connect("boat-1")
	passFile(t, size, desk, medic, boat)
	passFile(t, 1, medic, desk) // on the connection that the relay has kept
	relayed, direct := site.mediaFrom(core.Listen.Addr())
	labtest.Equal(t, "the relay carried the file", relayed > size, true)
	labtest.Equal(t, "bytes past the relay", direct, 0)
}
