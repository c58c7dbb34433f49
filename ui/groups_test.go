package ui

import (
	"slices"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func manual(c *client.Config) { c.ManualAnswer = true }

func TestAnIncidentFromMusterToReopen(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic, boat, outside := lab.Connect("medic-1"), lab.Connect("boat-1"), lab.Connect("medic-2")
	s := startConsole(t, lab, "desk")

	s.press("n", "area=h", "tab")
	s.see("2 would be reached now · 1 offline", "○ boat-2", "HARBOUR")
	s.lacks("medic-2")
	s.press("enter")
	s.see("2/2", "Message to area=harbour")

	s.press("Evacuate sector B", "enter")
	labtest.Must(t, medic.MarkRead(t.Context(), receive(medic, "Evacuate sector B").ID))
	s.see("delivered 2/2 read 1/2")
	s.press("esc", "v")
	s.see("boat-1 delivered, not read", "medic-1 read")

	s.press("esc", "-", "enter")
	s.see("Remove boat-1?")
	s.press("y")
	labtest.Await[client.Left](boat)
	s.see("boat-1 removed by desk")

	s.press("+", "medic-2", "enter")
	labtest.Await[client.Joined](outside)
	s.see("medic-2 joined")

	s.press("X", "enter", "n")
	equal(t, "live groups after a no", len(s.client.Groups()), 1)
	s.press("X", "y")
	first := labtest.Await[client.Released](medic).Group
	s.see("Ended", "this group has ended: reopen it with o", "released by desk")
	s.lacks("released: released")

	s.press("o", "y")
	second := labtest.Await(medic, func(e client.Joined) bool { return e.Group.ID != first }).Group.ID
	s.until("the focus on the new group", func() bool { return s.timeline.FocusedGroup() == second })
	s.see("2/2")
}

func TestPeopleAreFoundByAFewLetters(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	lab.Connect("boat-2")
	s := startConsole(t, lab, "desk")

	s.press("n", "bt2", "tab", "triage", "enter")
	s.see("2 picked: boat-2, medic-1")
	equal(t, "groups opened on a guess", len(s.client.Groups()), 0)

	s.press("ctrl+o", "Pier fire")
	for s.shared.views.active().(*optionsDialog).current().Name != "broadcast" {
		s.press("down")
	}
	s.press(" ", "enter")
	s.see("name Pier-fire · broadcast")
	s.press("enter", "typed ahead")
	g := labtest.Await[client.Joined](medic).Group
	equal(t, "name", g.ID.Name(), "Pier-fire")
	equal(t, "broadcast", g.Broadcast, true)
	s.see("● Pier-fire", "› typed ahead")
}

func TestARefusalKeepsTheDialogAndGivesItsCode(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t, "adhoc.enabled=false"), "medic-1")
	s.see("No directory")
	s.press("n", "desk", "enter")
	s.see("(code 239)", "1 picked: desk")
}

func TestAMistakeInCriteriaIsShownWhileTyping(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t), "desk")
	s.press("n", "rol=medic")
	s.see(`did you mean "role"?`)
}

func TestEnterCompletesCriteriaThatMatchNobodyYet(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	s.press("n", "role=med")
	s.see("Go on typing")
	s.press("enter")
	s.see("› role=medic", "1 would be reached now")
}

func TestShortWaysToAGroup(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		keys     []string
		criteria string
	}{
		"a favourite in three keys":  {[]string{"n", "enter", "enter"}, "role=crew"},
		"an area in three keys":      {[]string{"n", "down", "enter"}, "area=harbour"},
		"around a unit in four keys": {[]string{"n", "b", "ctrl+r", "enter"}, "near(boat-1, 1km)"},
		"on the map in five keys":    {[]string{"m", "tab", "c", "enter", "enter"}, "near(boat-1, 2km)"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			lab := labtest.Start(t)
			boat := lab.Connect("boat-1")
			s := startConsole(t, lab, "desk", configured(t, `favourites = ["role=crew"]`))
			s.press(c.keys...)
			labtest.Await[client.Joined](boat)
			s.see("Message to " + c.criteria)
		})
	}
}

func TestACircleOnTheMapBecomesALiveGroup(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat, patrol := lab.Connect("boat-1"), lab.Connect("patrol-1")
	s := startConsole(t, lab, "desk")

	s.press("m", "enter")
	s.see("draw a circle first")
	s.press("tab", "left", "right", "c", "[", "[", "[")
	s.see("near(53.5350, 9.9500, 750m) · 1 unit")
	s.press("enter")
	s.see("1 would be reached now")
	s.press("enter")
	labtest.Await[client.Joined](boat)

	labtest.Must(t, patrol.Locate(t.Context(), mcdata.Location{Lat: 53.5351, Lon: 9.9502}))
	s.see("patrol-1 joined")
	s.press("esc", "w", "ctrl+u", "role=officer", "enter")
	s.see("boat-1 removed", "● role=officer")
}

func TestASavedGroupIsOfferedAgain(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	s.press("esc", "S", "boats", "enter")
	s.see("saved")
	s.press("n", "enter", "enter")
	s.until("a second group", func() bool { return len(s.timeline.Threads()) == 2 })
	s.see("Message to boat-1")
}

func TestASetUpThatNobodyAnswersCanBeReleased(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1", manual)
	s := startConsole(t, lab, "desk")
	s.press("n", "boat-1", "enter")
	s.see("nobody has answered yet", "… boat-1 invited")
	s.press("esc", "X", "y")
	labtest.Await[client.Released](boat)
	s.see("Ended")
}

func TestAnInvitationIsAcceptedLeftAndRejoined(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	desk := lab.Connect("desk")
	lab.Connect("boat-1")
	s := startConsole(t, lab, "medic-1", func(c *Config) { manual(&c.Client) })
	_, _, err := desk.Open(t.Context(), client.OpenOptions{Target: client.Target{To: labtest.Users("boat-1", "medic-1")}})
	labtest.Must(t, err)

	s.see("desk's group", "y accept D decline")
	s.press("y")
	s.see("Press enter to write")
	s.press("L", "refuelling", "enter")
	labtest.Await(desk, func(e client.ParticipantsChanged) bool {
		return slices.ContainsFunc(e.Participants, func(p mcdata.Participant) bool { return p.Reason == "refuelling" })
	})
	s.see("Ended", "rejoin it with J")
	s.press("J")
	s.see("Press enter to write")
}

func TestAGroupThatEndsMidSentenceTakesNoKeyForACommand(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("boat-1")
	s := startConsole(t, lab, "medic-1")
	s.openGroup("boat-1", "1/1")
	labtest.Must(t, lab.Connect("desk").Release(t.Context(), s.timeline.FocusedGroup()))
	s.see("reopen it with esc o")
	s.press("only you", "enter")
	s.see("› only you", "this group has ended")
}

func TestTheCommandLineActsOnTheFocusedGroup(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("boat-1")
	patrol := lab.Connect("patrol-1")
	s := startConsole(t, lab, "desk")

	s.press(":", "op", "tab", "--to boat-1", "enter")
	s.see("opened boat-1")
	s.press(":", "add pat", "tab", "enter")
	labtest.Await[client.Joined](patrol)
	s.press(":", "relase", "enter")
	s.see(`did you mean "release"?`)
	s.press(":", "up", "up")
	s.see("› add patrol-1")
	s.press("esc", "U")
	s.see("Rescue boat 2", "2 would be reached")
}

func TestTheOwnAliasAndPositionAreSetByKeys(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t), "desk")
	s.see("desk as duty-officer")
	s.press("@", "duty-officer", "enter")
	s.until("the alias to go", func() bool { return !s.shows("desk as") })
	s.press("m", "tab", "p", "y")
	s.see("you are at 53.535")
}

func TestQuittingAsksWhileAGroupIsLive(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	s.press("ctrl+c")
	s.see("You will leave 1 live group")
	equal(t, "quitting", s.quitting, false)
	s.press("ctrl+c")
	equal(t, "quitting", s.quitting, true)
}

func TestTheDirectoryIsPushedWithItsAreasAndLabels(t *testing.T) {
	t.Parallel()
	lab := labtest.New(t, labtest.Roster)
	lab.Setup.Config.Labels = map[string]string{"afloat": "role=crew"}
	lab.Serve()
	s := startConsole(t, lab, "desk")
	s.see("boat-1 offline")
	s.press("m")
	s.see("HARBOUR")
	s.press("esc")
	labtest.Must(t, lab.Connect("boat-1").Locate(t.Context(), mcdata.Location{Lat: 53.5, Lon: 9.9}))
	s.until("the new position", func() bool { return s.directory.User(labtest.User("boat-1")).Position.Lat < 53.51 })
	s.press("n", "afl")
	s.see("afloat the server's label")
	s.press("enter")
	s.see("1 would be reached now")
	s.press("esc", "n", "afloat,", " role=crew")
	s.see("› afloat, role=crew", "1 would be reached now")
}

func TestAnActionWithoutItsRightSaysWhich(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s := startConsole(t, lab, "cadet")
	s.see("No directory")
	lab.Connect("desk").Muster(client.OpenOptions{Target: labtest.To("cadet")})
	s.see("Press enter to write")
	for key, right := range map[string]string{"n": "initiate", "+": "modify", "X": "release", "U": "directory"} {
		s.press(key)
		s.see(`you lack the right "` + right + `"`)
	}
}

func TestTheJoinedLineNamesEveryMember(t *testing.T) {
	t.Parallel()
	for _, target := range []string{"area=harbour", "boat-1,medic-1"} {
		t.Run(target, func(t *testing.T) {
			t.Parallel()
			lab := labtest.Start(t)
			lab.Connect("medic-1")
			lab.Connect("boat-1")
			s := startConsole(t, lab, "desk")
			s.openGroup(target, "2/2")
			s.until("both in one line", func() bool { return s.shows("boat-1, medic-1 joined") || s.shows("medic-1, boat-1 joined") })
		})
	}
}

func TestReopenKeepsTheGroupsOptions(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	s.press(":", "open --where role=medic --broadcast", "enter")
	first := labtest.Await[client.Joined](medic).Group.ID
	s.see("1/1")
	s.press("X", "y")
	s.see("reopen it with o")
	s.press("o", "y")
	second := labtest.Await(medic, func(e client.Joined) bool { return e.Group.ID != first }).Group
	equal(t, "broadcast", second.Broadcast, true)
	s.until("the reopened group has the criteria", func() bool {
		reopened, _ := s.client.Group(second.ID) // the medic may join before the console has the server's answer
		return reopened.Criteria == "role=medic"
	})
}
