package ui

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// crashed returns a profile as its process would leave it if it were killed now.
func crashed(t *testing.T, config client.Config) client.Config {
	survivor := config
	survivor.Journal += ".copy"
	for _, suffix := range []string{"", "-wal", ".shown"} {
		data, err := os.ReadFile(config.Journal + suffix)
		labtest.Must(t, err)
		labtest.Must(t, os.WriteFile(survivor.Journal+suffix, data, 0o600))
	}
	return survivor
}

// transcript lists the entries of a group's thread and then those of a user's, with their times.
func (s *story) transcript(group mcdata.GroupID, peer string) string {
	var lines []string
	for _, e := range slices.Concat(s.timeline.Group(group).Entries, s.timeline.ThreadWith(labtest.User(peer)).Entries) {
		text := e.Text
		if e.Note != nil {
			text = e.Note.String()
		} else if e.Tally != nil {
			text += fmt.Sprint(", delivered to ", e.Tally.Delivered)
		}
		lines = append(lines, fmt.Sprint(e.Stored.UTC(), " ", text))
	}
	return strings.Join(lines, "\n")
}

func TestTheTimelineIsTheSameAfterACrashAndAnActiveAlertRings(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat, medic, patrol := lab.Connect("boat-1"), lab.Connect("medic-1"), lab.Connect("patrol-1")
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	var before string
	var group mcdata.GroupID
	var survivor client.Config
	t.Run("the shift", func(t *testing.T) {
		s := startConsole(t, lab, "desk", func(c *Config) { c.Client = config })
		s.openGroup("boat-1,medic-1", "2/2")
		group = s.timeline.FocusedGroup()
		s.press("Report", "enter")
		noted := func(text string) {
			s.until(text, func() bool { return strings.Contains(s.transcript(group, "patrol-1"), text) })
		}
		noted("Report, delivered to 2")
		boat.Say(group, "On scene")
		noted("On scene")
		_, err := s.client.Modify(t.Context(), group, client.Change{Remove: labtest.Users("medic-1")})
		labtest.Must(t, err)
		labtest.Await[client.Left](medic)
		noted("medic-1 removed")
		first, _, err := patrol.Alert(t.Context(), client.AlertOptions{})
		labtest.Must(t, err)
		labtest.Must(t, patrol.CancelAlert(t.Context(), first))
		noted("is cancelled")
		_, _, err = patrol.Alert(t.Context(), client.AlertOptions{})
		labtest.Must(t, err)
		s.until("the second alert", func() bool { return s.timeline.AlarmFrom(labtest.User("patrol-1")).Alert() != "" })
		before, survivor = s.transcript(group, "patrol-1"), crashed(t, config)
	})
	lab.Stop() // so all that follows comes from the journal
	restart := func(t *testing.T) *story {
		s := newStory(t, Config{Client: survivor})
		s.start()
		s.see(noLink)
		return s
	}

	t.Run("line mode", func(t *testing.T) {
		_, hear := startLineMode(t, Config{Client: survivor})
		hear("\aEMERGENCY from patrol-1: raised an alert. Type acknowledge.")
	})
	t.Run("after the crash", func(t *testing.T) {
		s := restart(t)
		equal(t, "the timeline", s.transcript(group, "patrol-1"), before)
		equal(t, "the group's state", s.timeline.Group(group).Group.State, client.Ended)
		s.see("!! EMERGENCY patrol-1 raised an alert")
		s.press("a")
	})
	t.Run("once it is acknowledged, and the server has not repeated it", func(t *testing.T) {
		s := restart(t)
		equal(t, "the timeline", s.transcript(group, "patrol-1"), before)
		equal(t, "alarms", len(s.timeline.Alarms()), 0)
	})
}

func TestAnAlertThatEndedOrAPastInvitationDoesNotRingAtTheStart(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic, config := lab.Connect("medic-1"), lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	earlier := labtest.Connect(t, config)
	group := medic.Muster(client.OpenOptions{Target: labtest.To("desk"), Options: emergency}, earlier)
	labtest.Must(t, medic.Release(t.Context(), group))
	_, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	labtest.Must(t, err)
	labtest.Must(t, medic.CancelEmergency(t.Context()))
	labtest.Await(earlier, func(e client.AlertChanged) bool { return !e.Active })
	labtest.Must(t, earlier.Close())

	s := startConsole(t, lab, "desk", func(c *Config) { c.Client = config })
	for _, note := range []string{"invited by medic-1", "released", "medic-1 raised an EMERGENCY alert", "the alert of medic-1 is cancelled"} {
		labtest.Contains(t, s.transcript(group, "medic-1"), note)
	}
	equal(t, "alarms", len(s.timeline.Alarms()), 0)
}
