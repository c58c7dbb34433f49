package ui

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// types presses one key for each letter, as a person does.
func (s *story) types(text string) {
	for _, letter := range text {
		s.press(string(letter))
	}
}

func TestTextForAGroupThatCannotTakeItStaysInTheComposer(t *testing.T) {
	t.Parallel()
	changed := func(change func(*client.Group)) func(client.Group) client.Event {
		return func(g client.Group) client.Event {
			change(&g)
			return client.Joined{Group: g}
		}
	}
	for name, event := range map[string]func(client.Group) client.Event{
		"released":   func(g client.Group) client.Event { return client.Released{Group: g.ID} },
		"removed":    func(g client.Group) client.Event { return client.Left{Group: g.ID, Reason: "removed"} },
		"broadcast":  changed(func(g *client.Group) { g.Broadcast, g.Initiator = true, labtest.User("boat-1") }),
		"invitation": changed(func(g *client.Group) { g.State = client.Ringing }),
		"setting up": changed(func(g *client.Group) { g.State = client.SettingUp }),
	} {
		for way, write := range map[string]func(*stage){
			"enter": func(s *stage) { s.press("enter"); s.types("Wrong gate") },
			"i":     func(s *stage) { s.press("i"); s.types("Wrong gate") },
			"paste": func(s *stage) { s.paste("Wrong"); s.types(" gate") },
		} {
			t.Run(name+"/"+way, func(t *testing.T) {
				t.Parallel()
				s := incident(t)
				fire := s.timeline.Focus
				s.mayday()
				s.handle(event(fire.Group))
				write(s)
				s.press("enter")
				equal(t, "the focus", s.timeline.Focus.Title(), fire.Title())
				equal(t, "alarms that still ring", len(s.timeline.Unacknowledged()), 1)
				s.see("› Wrong gate")
			})
		}
	}
}

func TestTextForNobodyIsHeldAndRunsNoCommand(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) *stage{
		"no group yet": func(t *testing.T) *stage {
			s := newStage(t)
			s.press("enter")
			return s
		},
		"oneself among the participants": func(t *testing.T) *stage {
			s := incident(t)
			s.press("tab", "tab", "down", "down", "enter")
			return s
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			s.types("Wrong gate")
			s.press("enter")
			s.see("› Wrong gate", "NOT SENT")
			s.press("esc", "N")
			s.see("not sent: Wrong gate")
		})
	}
}

func TestAReplyToNothingIsStillText(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	s.group("Pier-fire", "", labtest.User("boat-1"))
	s.press("r")
	s.types("Wrong gate")
	s.see("› Wrong gate", "there is no message to reply to")
}

func TestALateAnswerDoesNotTakeTheKeysFromTheComposer(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	s.press("esc", "U", "enter", "Wr")
	s.see("who · esc opens it")
	s.types("ong gate")
	s.see("› Wrong gate")
	s.press("esc")
	s.see("Rescue boat 2")
	s.press("esc")
	s.types("!")
	s.see("› Wrong gate!")
}

func TestTypingNeverAnswersWhetherAnEmergencyGoesInTheClear(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	desk := lab.Connect("desk")
	keyless := lab.Enrolment(labtest.User("medic-1"), lab.Server.Addr().String())
	keyless.Keys = nil
	s := startConsole(t, lab, "medic-1", func(c *Config) { c.Client = keyless.InMemory() })
	s.shared.navigator.selectThread(s.timeline.ThreadWith(labtest.User("boat-1")))

	s.press("i", "ctrl+e", "Trapped", "ctrl+s")
	s.see("NOT SENT: there is no usable key")
	s.types("any news")
	s.see("› any news", "NOT SENT: there is no usable key")
	equal(t, "bell", s.bells.String(), "\a")
	s.press("esc", "y")
	equal(t, "priority", receive(desk, "Trapped").Priority, mcdata.Emergency)
}

func TestARefusedEmergencyDoesNotSwallowTheNextMessage(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t), "cadet")
	s.shared.navigator.selectThread(s.timeline.ThreadWith(labtest.User("boat-1")))
	s.press("i", "ctrl+e", "Help", "ctrl+s")
	s.see("NOT SENT")
	s.types("Wrong gate")
	s.see("› Wrong gate")
	s.press("esc")
	s.see("› Help", "NOT SENT yet")
}

func TestAFirstMessageTypedAheadIsNeverLost(t *testing.T) {
	t.Parallel()
	t.Run("under another dialog", func(t *testing.T) {
		t.Parallel()
		lab := labtest.Start(t)
		lab.Connect("boat-1")
		s := startConsole(t, lab, "desk")
		s.press("n", "boat-1", "enter", "Wr", "ctrl+e")
		s.see("To ", "1/1", "opened")
		s.press("esc")
		s.types("ong gate")
		s.see("› Wrong gate")
	})
	t.Run("after closing the dialog", func(t *testing.T) {
		t.Parallel()
		lab := labtest.Start(t)
		lab.Connect("boat-1")
		s := startConsole(t, lab, "desk")
		s.press("n", "boat-1", "enter", "Wrong gate", "esc")
		s.see("1/1", "› Wrong gate")
	})
	t.Run("when the group is refused", func(t *testing.T) {
		t.Parallel()
		s := startConsole(t, labtest.Start(t, "adhoc.enabled=false"), "medic-1")
		s.press("n", "desk", "enter", "Wr")
		s.see("(code 239)")
		s.types("ong gate")
		s.see("› Wrong gate")
		s.press("esc")
		s.see("1 picked: desk", "not sent: Wrong gate")
	})
}

func TestADraftFollowsAMessageToCriteriaIntoItsThread(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s := startConsole(t, lab, "desk")
	lab.Stop()
	s.see("✗ reconnecting")
	s.press("d", "role=medic", "enter", "All medics", "enter")
	s.see("unnamed recipients")
	s.press("enter")
	s.types("Wr")
	lab.Serve()
	lab.Connect("medic-1").Hear("All medics")
	s.see("› medic-1, medic-2")
	s.types("ong gate")
	s.see("› Wrong gate")
}
