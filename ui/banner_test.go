package ui

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// calls delivers a message of some priority, and draws the screen.
func (s *stage) calls(g *client.Group, from string, priority mcdata.Priority, text string) {
	s.says(g, labtest.User(from), text, func(m *mcdata.Message) { m.Priority = priority })
	s.Update(updates{})
}

func TestTheBannerKeepsEachUnitsFirstText(t *testing.T) {
	t.Parallel()
	s := incident(t)
	fire := s.timeline.Focus
	s.calls(nil, "medic-4", mcdata.Emergency, "Crew attacked")
	s.calls(nil, "boat-1", mcdata.Emergency, "Taking water")
	s.calls(&fire.Group, "medic-4", mcdata.Emergency, "ok")
	s.calls(nil, "boat-1", mcdata.Emergency, "still here")
	s.see("!! EMERGENCY medic-4 Crew attacked · latest: ok", "×2", "+1 more")
	s.see("!! medic-4 1", "!! Pier-fire") // both threads that hold its texts are marked

	s.press("!")
	equal(t, "the thread that the banner leads to", s.timeline.Focus.Title(), "medic-4")
	s.press("a")
	s.see("!! EMERGENCY boat-1 Taking water · latest: still here")
}

func TestAUnitsFirstWordsReplaceTheBannerOfAnAlertOrAnInvitation(t *testing.T) {
	t.Parallel()
	medic := labtest.User("medic-4")
	for name, event := range map[string]client.Event{
		"alert":      client.AlertChanged{Group: "sip:alert@example.org", From: medic, Active: true},
		"invitation": client.Invited{Group: client.Group{ID: "sip:help@example.org", Initiator: medic, Priority: mcdata.Emergency}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := incident(t)
			s.handle(event)
			s.calls(nil, "medic-4", mcdata.Emergency, " ")
			s.calls(nil, "medic-4", mcdata.Emergency, "Crew attacked")
			s.handle(event)
			s.calls(nil, "medic-4", mcdata.Emergency, "ok")
			s.see("!! EMERGENCY medic-4 Crew attacked · latest: ok")
		})
	}
}

func TestPerilThatBecomesAnEmergencyShowsBothTexts(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.calls(nil, "medic-4", mcdata.ImminentPeril, "Wall is leaning")
	s.calls(nil, "medic-4", mcdata.Emergency, "Man down")
	s.calls(nil, "medic-4", mcdata.Emergency, "ok")
	s.see("!! EMERGENCY medic-4 Man down · before: Wall is leaning · latest: ok")
}

func TestAnAcknowledgedTextDoesNotHideTheNextOne(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.handle(client.AlertChanged{Group: "sip:alert@example.org", From: labtest.User("medic-4"), Active: true})
	s.calls(nil, "medic-4", mcdata.Emergency, "Crew attacked")
	s.press("a")
	s.calls(nil, "medic-4", mcdata.ImminentPeril, "Gas leak")
	s.see("!! EMERGENCY medic-4 Gas leak")
}

func TestAnEmergencyThatWasSeenButNotAcknowledgedOutlastsARestart(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	onDisk := func(c *Config) { c.Client = config }
	t.Run("the first text is read, and the second is not", func(t *testing.T) {
		s := startConsole(t, lab, "desk", onDisk)
		first := send(t, medic, client.Draft{Text: "Crew attacked", Options: emergency, Receipts: mcdata.WantRead})
		s.see("!! EMERGENCY medic-1 Crew attacked")
		labtest.Await(medic, func(e client.ReceiptReceived) bool { return e.Receipt.Message == first })
		s.press("?")
		send(t, medic, client.Draft{Text: "ok", Options: emergency})
		s.see("×2")
	})
	t.Run("line mode", func(t *testing.T) {
		_, hear := startLineMode(t, Config{Client: config})
		hear("\aEMERGENCY from medic-1: Crew attacked. Latest: ok. Type acknowledge.")
	})
	t.Run("the screen", func(t *testing.T) {
		s := startConsole(t, lab, "desk", onDisk)
		s.see("!! EMERGENCY medic-1 Crew attacked · latest: ok", "×2")
		s.press("a")
		s.until("the journal to mark both read", func() bool {
			for record, err := range s.client.History(client.Query{}) {
				labtest.Must(t, err)
				if !record.Read {
					s.shared.background.Post(func() {})
					return false
				}
			}
			return true
		})
	})
	t.Run("after its acknowledgement", func(t *testing.T) {
		s := startConsole(t, lab, "desk", onDisk)
		s.see("Crew attacked")
		s.lacks("!!")
	})
}

func TestLineModeKeepsAnUnacknowledgedEmergencyForTheNextStart(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	t.Run("it is read out", func(t *testing.T) {
		keyboard, hear := startLineMode(t, Config{Client: config})
		hear("online")
		send(t, medic, client.Draft{Text: "Crew attacked", Options: emergency, Receipts: mcdata.WantRead})
		labtest.Await[client.ReceiptReceived](medic)
		fmt.Fprintln(keyboard, "groups")
		hear("0 unread")
	})
	t.Run("and said again", func(t *testing.T) {
		_, hear := startLineMode(t, Config{Client: config})
		hear("\aEMERGENCY from medic-1: Crew attacked. Type acknowledge.")
	})
}
