package ui

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

func TestAResendGoesToTheSilentAlone(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")

	s.press("d", "medic-1,patrol-1", "enter", "Road closed", "enter")
	labtest.Must(t, medic.MarkRead(t.Context(), receive(medic, "Road closed").ID))
	s.see("not reached: patrol-1", "✗ 1 delivered 1/2 read 1/2")
	s.press("v")
	if screen := s.screen(); strings.Index(screen, "not delivered") > strings.LastIndex(screen, "✓ medic-1") {
		t.Errorf("the silent one is not first:\n%s", screen)
	}

	patrol := lab.Connect("patrol-1")
	s.press("r")
	labtest.Must(t, patrol.MarkRead(t.Context(), receive(patrol, "Road closed").ID))
	s.see("✓ read 2/2")
	s.press("r")
	s.see("nobody is silent")
	equal(t, "further messages to medic-1", len(labtest.Untaken[client.MessageReceived](medic)), 0)
}

func TestAMessageIsReadOnlyOnceItIsSeen(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ hide, show func(*story) }{
		"in another group":  {func(s *story) { s.shared.navigator.selectThread(s.timeline.ThreadWith(labtest.User("cadet"))) }, func(s *story) { s.press("u") }},
		"behind a dialog":   {func(s *story) { s.press("?") }, func(s *story) { s.press("esc") }},
		"behind the map":    {func(s *story) { s.press("m") }, func(s *story) { s.press("esc") }},
		"in a window aside": {func(s *story) { s.Update(tea.BlurMsg{}) }, func(s *story) { s.Update(tea.FocusMsg{}) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			lab := labtest.Start(t)
			medic := lab.Connect("medic-1")
			s := startConsole(t, lab, "desk")
			c.hide(s)
			id := send(t, medic, client.Draft{Text: "On scene", Receipts: mcdata.WantBoth})
			s.until("the message", func() bool { return s.timeline.Entry(id) != nil })
			equal(t, "first receipt", labtest.Await[client.ReceiptReceived](medic).Receipt.Status, mcdata.Delivered)
			equal(t, "unread", s.timeline.Entry(id).Unread(), true)
			equal(t, "bell", s.bells.String(), "\a")

			c.show(s)
			s.see("On scene")
			equal(t, "second receipt", labtest.Await[client.ReceiptReceived](medic).Receipt.Status, mcdata.Read)
		})
	}
}

func TestAnApplicationsPayloadDisturbsNobody(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	s.Update(tea.BlurMsg{})
	send(t, medic, client.Draft{Text: "pulse=72", App: "vitals"})
	s.see("data for the application vitals")
	equal(t, "unread", s.timeline.Focus.Unread, 0)
	equal(t, "bell", s.bells.String(), "")
}

func TestRepliesAndQuickMessages(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk", configured(t, `quick_messages = ["Wait", "Go ahead"]`))
	id := send(t, medic, client.Draft{Text: "May we enter?"})
	s.see("May we enter?")

	s.press("r", "Not yet", "enter")
	reply := receive(medic, "Not yet")
	equal(t, "reply to", reply.ReplyTo, id)
	equal(t, "alias", reply.Alias.Name(), "duty-officer")
	s.see("desk ↳ May we enter?")

	s.press("esc", "s", "down", "enter", "enter")
	equal(t, "a reply", receive(medic, "Go ahead").ReplyTo.IsZero(), true)
}

func TestEachGroupKeepsItsDraft(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("boat-1")
	lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	s.press("Half a thou", "esc")
	s.openGroup("medic-1", "✓ medic-1")
	s.see("boat-1 draft")
	s.lacks("Half a thou")
	s.press("esc", "]")
	s.see("› Half a thou")
}

func TestAPasteIsOnlyEverText(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.paste("e\x13q\r")
	equal(t, "dialogs", len(s.shared.views.dialogs), 0)

	s.openGroup("boat-1", "1/1")
	s.press("esc")
	s.paste("Xy\r\n--emergency\rlast")
	s.see("› Xy↵--emergency↵last")
	equal(t, "messages sent", len(s.journal()), 0)
	s.press("enter")
	equal(t, "priority", receive(boat, "Xy\n--emergency\nlast").Priority, mcdata.Normal)
}

func TestMessagesKeepTheOrderTyped(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	for i := range 20 {
		s.press(fmt.Sprint("--line ", i), "enter")
	}
	for i := range 20 {
		equal(t, "text", labtest.Await[client.MessageReceived](boat).Message.Text(), fmt.Sprint("--line ", i))
	}
}

func TestTheConsoleWaitsForAServerThatIsDown(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Stop()
	s := newStory(t, Config{Client: lab.Config("desk")})
	s.start()
	s.see("✗ offline")
	lab.Serve()
	s.see("● online")
}

func TestAnEarlierShiftIsPagedSearchedAndExported(t *testing.T) {
	t.Parallel()
	const messages = restoredMessages + 30
	lab := labtest.Start(t)
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	earlier, boat := labtest.Connect(t, config), lab.Connect("boat-1")
	g, _, err := boat.Open(t.Context(), client.OpenOptions{Target: client.Target{To: labtest.Users("desk")}})
	labtest.Must(t, err)
	for i := range messages {
		send(t, boat, client.Draft{Target: client.Target{Group: g.ID}, Text: fmt.Sprintf("Buoy %d checked", i)})
	}
	last := fmt.Sprintf("Buoy %d checked", messages-1)
	receive(earlier, last)
	labtest.Must(t, earlier.Close())

	s := startConsole(t, lab, "desk", func(c *Config) { c.Client = config })
	s.see("Ended", last)
	inMemory := slices.DeleteFunc(slices.Clone(s.timeline.Focus.Entries), func(e *timeline.Entry) bool { return e.Note != nil })
	equal(t, "messages in memory", len(inMemory), restoredMessages)

	s.press("/", "BUOY 7 ")
	s.see("Buoy 7 checked")
	s.press("c")
	s.see("1 message")
	s.press("enter")
	s.see("Buoy 7 checked", "newer")
	equal(t, "selected", s.panes.conversation.selected.Text, "Buoy 7 checked")
	s.press("g")
	s.see("Buoy 0 checked")
	s.press("G")
	s.see(last)

	path := filepath.Join(t.TempDir(), "log.csv")
	s.press("E", "enter", "ctrl+u", path, "enter")
	s.see("wrote")
	exported, err := os.ReadFile(path)
	labtest.Must(t, err)
	equal(t, "exported messages", strings.Count(string(exported), "checked"), messages)
}

func TestAPartnersUserIsToldApartFromTheirNamesake(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, labtest.Unhurried)
	partner := labtest.New(t, "id,role\nmedic-1,medic\n", "domain="+labtest.PartnerDomain)
	partner.Serve()
	labtest.Link(lab, partner)
	here, abroad := lab.Connect("medic-1"), partner.Connect("medic-1")
	s := startConsole(t, lab, "desk")

	s.press("d", "medic-1@partner.example", "enter", "Mutual aid", "enter")
	m := receive(abroad, "Mutual aid")
	abroad.Deliver(client.Draft{ReplyTo: m.ID, Text: "On our way"})
	s.see("On our way", "medic-1@partner.example")
	equal(t, "messages to the namesake", len(labtest.Untaken[client.MessageReceived](here)), 0)

	s.see("• medic-1@partner.example no")
	s.press("esc", "v")
	s.see("medic-1@partner.example delivered")
	s.press("esc", "n", "system=partner.example")
	s.see("1 would be reached now", "● medic-1@partner.example no position")
}

func TestAMessageThatDidNotGoOutKeepsItsOptions(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t), "desk")
	s.shared.navigator.selectThread(s.timeline.ThreadWith(labtest.User("medic-1")))
	s.press("i", "Evacuate", "ctrl+o", " ", "down", " ", "enter", "enter")
	s.see("choose one of --emergency and --imminent-peril")
	s.see("› Evacuate", "EMERGENCY · imminent-peril")
}
