package server_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func startOnDisk(t *testing.T, settings ...string) *labtest.Lab {
	t.Helper()
	return start(t, append(settings, labtest.OnDisk(t))...)
}

// crash stops a server, and leaves its store as it was before that began.
func crash(t *testing.T, lab *labtest.Lab) {
	t.Helper()
	files, before := &lab.Setup.Config.Files, t.TempDir()
	lab.Server.Locked(func() { // which keeps a new commit from starting
		must(t, os.CopyFS(before, os.DirFS(filepath.Dir(files.History))))
	})
	lab.Stop()
	files.History = filepath.Join(before, filepath.Base(files.History))
}

func awaitResumed(group mcdata.GroupID, devices ...*labtest.Device) {
	for _, d := range devices {
		labtest.Await(d, func(e client.Left) bool { return e.Group == group && e.Resumes })
		d.AwaitJoined(group)
	}
}

func awaitAlertOf(d *labtest.Device, from string, active bool) {
	labtest.Await(d, func(e client.AlertChanged) bool { return e.From == user(from) && e.Active == active })
}

func hasRemoved(e client.ParticipantsChanged) bool {
	return slices.ContainsFunc(e.Participants, func(p mcdata.Participant) bool { return p.State == mcdata.Removed })
}

func removeFromRoster(lab *labtest.Lab, name string) {
	lab.Setup.Roster.Users = slices.DeleteFunc(lab.Setup.Roster.Users, func(row roster.User) bool { return row.ID == user(name) })
}

func TestGroupComesBackWithItsOptionsAndWithoutWhomItRemoved(t *testing.T) {
	for _, transport := range []string{"tls", "udp"} {
		t.Run(transport, func(t *testing.T) {
			lab := startOnDisk(t, "sip.transport="+transport)
			desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1")
			options := client.OpenOptions{Target: to("medic-1", "boat-1", "cadet"), Broadcast: true, HideParticipants: true, FreshKey: true, Level: new(3)}
			options.As = "sip:duty-officer@example.org"
			group := desk.Muster(options, medic, boat)
			_, err := desk.Modify(t.Context(), group, client.Change{Remove: labtest.Users("boat-1")})
			must(t, err)
			labtest.Await[client.Left](boat)
			crash(t, lab)
			lab.Serve()

			awaitResumed(group, desk, medic)
			late := lab.Connect("cadet")
			g := late.AwaitJoined(group)
			equal(t, "what a late invitee is told", []any{g.Initiator, g.Alias, *g.Level, g.Broadcast, g.FreshKey},
				[]any{user("desk"), options.As, 3, true, true})
			equal(t, "reached", names(desk.Say(group, "Under the second key").Reached), "cadet medic-1")
			medic.Hear("Under the second key")
			late.Hear("Under the second key")
			equal(t, "participants that an invitee sees", labtest.Untaken[client.ParticipantsChanged](late), nil)
			_, err = medic.Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "Not in a broadcast"})
			refused(t, err, mcdata.WarnMayNotTransmit)
			_, err = lab.Connect("boat-1", func(config *client.Config) { config.SendOnly = true }).Send(t.Context(), client.Draft{Target: client.Target{Group: group}, Text: "Removed"})
			refused(t, err, mcdata.WarnUnknownGroup)
			equal(t, "warnings", labtest.Untaken[client.Warning](desk), nil)
		})
	}
}

func TestEmergencyGroupComesBackEvenWithoutAGraceTime(t *testing.T) {
	lab := startOnDisk(t, "adhoc.grace=0s")
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1"), Options: client.Options{Priority: mcdata.Emergency}}, medic)
	lab.Stop()
	lab.Serve()
	awaitResumed(group, desk, medic)
	equal(t, "its priority at a new device", lab.Connect("medic-1").AwaitJoined(group).Priority, mcdata.Emergency)
}

func TestReleasedGroupAndCancelledAlertStayEnded(t *testing.T) {
	lab := startOnDisk(t)
	desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("boat-1")}, boat)
	_, _, err := boat.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	must(t, desk.Release(t.Context(), group))
	must(t, boat.CancelEmergency(t.Context()))
	crash(t, lab)
	lab.Serve()
	equal(t, "groups and alerts", lab.Server.Remembered(), 0)
}

func TestRosterThatChangedDuringTheOutageIsApplied(t *testing.T) {
	lab := startOnDisk(t)
	desk, medic, boat, other := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("boat-2")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "role=medic|crew"}}, medic, boat, other)
	_, _, err := boat.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	awaitAlertOf(desk, "boat-1", true)
	lab.Stop()
	removeFromRoster(lab, "boat-1")
	for _, row := range lab.Setup.Roster.Users {
		if row.ID == user("boat-2") {
			row.Attributes["role"] = "cook"
		}
	}
	lab.Serve()

	awaitResumed(group, desk, medic)
	var out []string
	for _, p := range labtest.Await(desk, hasRemoved).Participants {
		if p.State == mcdata.Removed {
			out = append(out, p.User.Name()+": "+p.Reason)
		}
	}
	equal(t, "who is out", out, []string{"boat-1: removed from the system", "boat-2: no longer matches the criteria"})
	labtest.Await(other, func(e client.Left) bool { return !e.Resumes })
	awaitAlertOf(desk, "boat-1", false)
}

func TestAliasPositionAndEmergencyStateOutliveARestart(t *testing.T) {
	lab := startOnDisk(t)
	desk, boat, other := lab.Connect("desk"), lab.Connect("boat-1"), lab.Connect("boat-2")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "area=harbour"}}, boat, other)
	boat.Deliver(client.Draft{Target: to("desk"), Text: "Adrift", Options: client.Options{Priority: mcdata.Emergency}})
	must(t, boat.Locate(t.Context(), mcdata.Location{Lat: 53.9, Lon: 8.5}))
	must(t, boat.SetAlias(t.Context(), "sip:on-scene@example.org", true))
	before, err := desk.Who(t.Context(), "alias=on-scene")
	must(t, err)
	crash(t, lab)
	must(t, boat.Close()) // so that it repeats nothing
	lab.Serve()

	awaitResumed(group, desk)
	after, err := desk.Who(t.Context(), "alias=on-scene")
	must(t, err)
	before[0].Online = false
	equal(t, "the directory's entry", after, before)
	// Outside the area, only the emergency state keeps the boat in the group.
	equal(t, "the boat's place", desk.AwaitParticipant("boat-1", mcdata.Unreached).Reason, "connection lost; their place is held")
}

func TestEndOfAnAlertThatADeviceHasMissedOutlivesARestart(t *testing.T) {
	lab := startOnDisk(t)
	config := lab.Config("desk")
	away, online, boat := labtest.Connect(t, config), lab.Connect("desk"), lab.Connect("boat-1")
	_, _, err := boat.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	awaitAlertOf(away, "boat-1", true)
	must(t, away.Close())
	must(t, boat.CancelEmergency(t.Context()))
	awaitAlertOf(online, "boat-1", false)
	lab.Stop()
	lab.Serve()
	again := lab.Connect("desk", func(next *client.Config) { next.Profile.ClientID = config.Profile.ClientID })
	awaitAlertOf(again, "boat-1", false)
}

func TestGroupAndAlertWithAPartnersUsersOutliveARestartOfEitherServer(t *testing.T) {
	home := startOnDisk(t)
	partner := labtest.StartPartner(t, home, labtest.Unhurried, labtest.OnDisk(t))
	desk, abroad := home.Connect("desk"), partner.Connect("medic-7")
	group := desk.Muster(client.OpenOptions{Target: client.Target{Where: "role=medic"}}, abroad)
	_, _, err := desk.Alert(t.Context(), client.AlertOptions{Where: "role=medic"})
	must(t, err)
	awaitAlertOf(abroad, "desk", true)

	home.Stop()
	home.Serve()
	awaitResumed(group, desk, abroad)
	partner.Stop()
	partner.Serve()
	awaitResumed(group, abroad)
	desk.Say(group, "Still with us?")
	abroad.Hear("Still with us?")
	partner.Connect("medic-8").AwaitJoined(group) // as the criteria are still live there
	must(t, desk.CancelEmergency(t.Context()))
	awaitAlertOf(abroad, "desk", false)
	equal(t, "warnings that the alert is forgotten", labtest.Untaken[client.Warning](abroad), nil)
}

func TestServerThatHasLostItsStoreSaysSo(t *testing.T) {
	for name, lose := range map[string]func(*testing.T, *labtest.Lab){
		"it is deleted":               func(t *testing.T, lab *labtest.Lab) { must(t, os.Remove(lab.Setup.Config.Files.Store())) },
		"it lacks its last changes":   func(t *testing.T, lab *labtest.Lab) { must(t, os.Remove(lab.Setup.Config.Files.Store()+"-whole")) },
		"it is another server's copy": func(_ *testing.T, lab *labtest.Lab) { lab.Setup.Config.SIP.Advertise = "127.0.0.1" },
	} {
		t.Run(name, func(t *testing.T) {
			lab := startOnDisk(t)
			desk, boat := lab.Connect("desk"), lab.Connect("boat-1")
			desk.Muster(client.OpenOptions{Target: to("boat-1")}, boat)
			_, _, err := boat.Alert(t.Context(), client.AlertOptions{})
			must(t, err)
			lab.Stop()
			lose(t, lab)
			lab.Serve()
			labtest.Await[client.Released](desk)
			boat.AwaitWarning("the server has restarted and forgotten your EMERGENCY alert")
		})
	}
}

// The fixture has a group under a fresh key from which boat-1 was removed, an alert of boat-1
// that waits for patrol-1, boat-1's position and alias, and a message that was held for medic-2.
func TestStoreOfTheFirstFormatOpens(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("store/testdata/v1")))
	lab := labtest.Start(t, labtest.Unhurried, "files.history="+filepath.Join(dir, "history.db"))
	medic := lab.Connect("medic-1")
	medic.AwaitWarning("an invitation from sip:desk@example.org") // whose key is sealed to another lab's user
	awaitAlertOf(lab.Connect("patrol-1"), "boat-1", true)
	found, err := lab.Connect("desk").Who(t.Context(), "alias=on-scene, near(53.9, 8.5, 1km)")
	must(t, err)
	equal(t, "users with the alias and the position", len(found), 1)
}

// BenchmarkRestartWith1000Groups times a start, up to taking requests, with 1,000 groups of 20 users each in the store.
func BenchmarkRestartWith1000Groups(b *testing.B) {
	rows, crews := []string{"id,rights", "desk,all", "medic-1,"}, []string{"medic-1"}
	for i := range 18 {
		rows, crews = append(rows, fmt.Sprintf("crew-%d,", i)), append(crews, fmt.Sprint("crew-", i))
	}
	lab := labtest.New(b, strings.Join(rows, "\n"), labtest.Unhurried, labtest.OnDisk(b))
	lab.Serve()
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	for range 1000 {
		desk.Muster(client.OpenOptions{Target: to(crews...)}, medic)
	}
	lab.Stop()
	_, _ = desk.Close(), medic.Close()
	for b.Loop() {
		lab.Serve()
		b.StopTimer()
		if remembered := lab.Server.Remembered(); remembered < 2000 { // each group by its ID and by its identity
			b.Fatalf("only %d entries came back", remembered)
		}
		lab.Stop()
		b.StartTimer()
	}
}
