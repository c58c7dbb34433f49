package ui

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var emergency = client.Options{Priority: mcdata.Emergency, WithLocation: true}

func TestAnEmergencyCannotBeMissed(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk", configured(t, "mute = true"))
	s.press("n", "role=")

	send(t, medic, client.Draft{Text: "Crew under threat", Options: emergency})
	s.see("!! EMERGENCY medic-1 Crew under threat", "53.5400, 9.9600", "ctrl+t acknowledge")
	equal(t, "notification", s.bells.String(), "\x1b]9;EMERGENCY  medic-1  Crew under threat\x1b\\\a")

	s.press("a", "!")
	s.see("› role=a!", "!! EMERGENCY")

	s.bells.Reset()
	send(t, medic, client.Draft{Text: "Need police", Options: emergency})
	s.see("!! EMERGENCY medic-1 Crew under threat · latest: Need police", "×2")
	equal(t, "alarms", len(s.timeline.Alarms()), 1)
	s.shared.clock.now = func() time.Time { return time.Now().Add(ringEvery) }
	s.Update(tick{})
	equal(t, "bell", s.bells.String(), "\a")

	s.press("ctrl+g")
	s.see("Crew under threat", "a acknowledge", "Press enter to write")
	s.press("a")
	s.lacks("!! EMERGENCY")
	s.see("you acknowledged the emergency of medic-1")
}

func TestAFileSentAsAnEmergencyRingsToo(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s := startConsole(t, lab, "desk", func(c *Config) { c.Client.DownloadDir = t.TempDir() })
	path := filepath.Join(t.TempDir(), "scene.txt")
	labtest.Must(t, os.WriteFile(path, []byte("smoke"), 0o600))
	_, err := lab.Connect("medic-1").SendFile(t.Context(), client.FileDraft{Target: client.Target{To: labtest.Users("desk")}, Options: emergency, Path: path})
	labtest.Must(t, err)
	s.see("!! EMERGENCY medic-1 [file scene.txt")
	s.press("y")
	s.see("✓ saved as")
}

func TestAcknowledgingAnAlertDoesNotCancelIt(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	_, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	labtest.Must(t, err)

	s.see("!! EMERGENCY medic-1 raised an alert")
	s.press("a")
	s.see("!! medic-1 ● online")
	s.press("C", "y")
	labtest.Await(medic, func(e client.AlertChanged) bool { return !e.Active })
	s.see("the alert of medic-1 is cancelled")
	s.lacks("!!")
}

func TestAnAlertOutlastsTheEndOfAnother(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	first, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	labtest.Must(t, err)
	_, _, err = medic.Alert(t.Context(), client.AlertOptions{})
	labtest.Must(t, err)

	labtest.Must(t, medic.CancelAlert(t.Context(), first))
	s.see("one alert of medic-1 is cancelled")
	s.lacks("since cancelled")
	s.press("a")
	s.see("!! medic-1 ● online")
}

func TestAnAlertThatTheServerHasForgottenCanBeCleared(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t), "desk")
	s.handle(client.AlertChanged{Group: "sip:forgotten@example.org", From: labtest.User("medic-1"), Active: true})
	s.press("a", "C", "y")
	s.see("the alert of medic-1 is cancelled")
	s.lacks("!!")
}

func TestAGroupIsOpenedOnAnAlert(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	id, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	labtest.Must(t, err)
	s.see("raised an alert")
	s.press("a", "O", "y")
	equal(t, "group", labtest.Await[client.Joined](medic).Group.ID, id)
}

func TestAnAlertThatIsCancelledUnseenStillRings(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	_, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	labtest.Must(t, err)
	labtest.Must(t, medic.CancelEmergency(t.Context()))
	s.see("since cancelled", "!! EMERGENCY medic-1")
}

func TestAnUnreadEmergencyRingsAfterARestart(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	earlier := labtest.Connect(t, config)
	send(t, lab.Connect("medic-1"), client.Draft{Text: "Mayday", Options: emergency})
	receive(earlier, "Mayday")
	labtest.Must(t, earlier.Close())

	startConsole(t, lab, "desk", func(c *Config) { c.Client = config }).see("!! EMERGENCY medic-1 Mayday")
}

func TestAnEmergencyGoesToTheProfilesTargetAndNotByASlip(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	desk := lab.Connect("desk")
	s := startConsole(t, lab, "medic-1")

	s.press("exit blocked", "enter", "enter")
	s.paste("\r\n\x13")
	s.see("To role=dispatcher, your emergency target", "NOT SENT yet")
	equal(t, "messages sent", len(s.journal()), 0)

	s.press("ctrl+u", "Man down", "ctrl+s")
	m := receive(desk, "Man down")
	equal(t, "priority", m.Priority, mcdata.Emergency)
	equal(t, "has a position", m.Location != nil, true)
	s.see("YOUR EMERGENCY", "goes as EMERGENCY")

	s.press("C", "y")
	s.until("the end of the emergency", func() bool { return !s.shows("YOUR EMERGENCY") })
	equal(t, "in an emergency", s.client.InEmergency(), false)
}

func TestAnEmergencyGoesToTheFocusedGroupAndSparesTheDraft(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	s.press("Routine wo", "ctrl+e", "Get out")
	s.see("To the group boat-1")
	s.press("ctrl+s")
	m := receive(boat, "Get out")
	equal(t, "priority", m.Priority, mcdata.Emergency)
	equal(t, "group", m.Group, s.timeline.FocusedGroup())
	s.see("› Routine wo")
}

func TestAnAlertNeedsNoTextAndPerilHasItsOwnBanner(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	desk, s := startConsole(t, lab, "desk"), startConsole(t, lab, "medic-1")
	s.press("e", "tab", "tab", "Wall is leaning", "ctrl+s")
	desk.see("!! IMMINENT PERIL medic-1 Wall is leaning")
	s.press("A", "ctrl+s")
	desk.see("medic-1 raised an EMERGENCY alert", "!! EMERGENCY medic-1")
}

func TestWithoutAKeyAnEmergencyAsksToGoInTheClear(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	desk := startConsole(t, lab, "desk")
	keyless := lab.Enrolment(labtest.User("medic-1"), lab.Server.Addr().String())
	keyless.Keys = nil
	s := startConsole(t, lab, "medic-1", func(c *Config) { c.Client = keyless.InMemory() })

	s.see("no key")
	s.press("e", "Trapped", "ctrl+s")
	s.see("there is no usable key")
	s.press("y")
	desk.see("!! EMERGENCY medic-1 Trapped", "unencrypted")
}

func TestARefusedEmergencyComesBack(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t), "cadet")
	s.press("e", "Help", "ctrl+s")
	s.see("(code 2", "NOT SENT yet", "› Help")
}

func TestAMessageInAnEmergencyGroupRingsToo(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk", configured(t, "mute = true"))
	g, _, err := medic.Open(t.Context(), client.OpenOptions{Target: client.Target{To: labtest.Users("desk")}, Options: emergency})
	labtest.Must(t, err)
	s.see("!! EMERGENCY medic-1 calls you into a group")
	s.press("a")

	s.bells.Reset()
	send(t, medic, client.Draft{Target: client.Target{Group: g.ID}, Text: "Two casualties"})
	s.see("!! EMERGENCY medic-1 Two casualties", "a acknowledge")
	equal(t, "bells despite mute", strings.Count(s.bells.String(), "\a"), 1)
}

func TestANarrowScreenStillNamesTheKindOfEmergency(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.resize(40, 16)
	s.press("e", "tab", "tab")
	s.see("● imminent peril")
}
