package ui

import (
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestALostLinkIsShownAndLosesNoText(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s := startConsole(t, lab, "desk")
	s.see("outbox 0")
	s.press("tab", "tab", "enter")
	lab.Stop()
	s.see("✗ reconnecting")
	s.press("Report", "enter", "Never mind", "enter")
	s.see("outbox 2", "Report … waits in the outbox", "Never mind … waits in the outbox")

	s.press("esc", "b", "down", "enter", "x")
	s.see("Drop it from the outbox?")
	s.press("y")
	s.see("outbox 1", "Never mind ✗ not sent")

	lab.Serve()
	boat := lab.Connect("boat-1")
	boat.Hear("Report")
	s.see("● online", "outbox 0", "Report delivered 1/1")
	s.press("i", "Over", "enter")
	boat.Hear("Over")
}

func TestAMessageWaitsForARecipientWhoIsOffline(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	s.press("d", "medic-1,boat-1", "enter", "Return to base", "enter")
	s.see("outbox 1", "… waits for boat-1")
	lab.Connect("boat-1").Hear("Return to base")
	s.see("outbox 0", "delivered 2/2")
}

func TestAnOfflineMemberCountsAmongThoseWhoLackAMessage(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("medic-1,boat-1", "1/2")
	s.press("Return to base", "enter")
	labtest.Must(t, medic.MarkRead(t.Context(), receive(medic, "Return to base").ID))
	s.see("… waits for boat-1", "delivered 1/2 read 1/2")
	s.press("esc", "v")
	s.see("? boat-1 no receipt")
	s.press("r")
	s.see("again, to boat-1")
	lab.Connect("boat-1").Hear("Return to base")
	s.see("delivered 2/2")
}

func TestAMessageToCriteriaFindsItsThreadOnceItGoesOut(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s := startConsole(t, lab, "desk")
	lab.Stop()
	s.see("✗ reconnecting")
	s.press("d", "role=medic", "enter", "All medics", "enter")
	s.see("unnamed recipients", "All medics … waits in the outbox")
	lab.Serve()
	lab.Connect("medic-1").Hear("All medics")
	s.see("› medic-1, medic-2", "delivered 1/2", "… waits for medic-2")
	s.lacks("unnamed")
	lab.Connect("medic-2").Hear("All medics")
	s.see("delivered 2/2", "… waits for any who return after the restart")
}

func TestAPartnerThatWasDownGivesWayToItsUsers(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	partner := labtest.StartPartner(t, lab)
	medic := lab.Connect("medic-1")
	s := startConsole(t, lab, "desk")
	abroad, address := partner.Connect("medic-7"), lab.Partner(labtest.PartnerDomain).Address
	partner.Partner(labtest.Domain).Address = ""
	partner.Reload()
	lab.Partner(labtest.PartnerDomain).Address = ""
	lab.Reload()
	s.press("d", "role=medic", "enter", "All medics", "enter")
	labtest.Must(t, medic.MarkRead(t.Context(), medic.Hear("All medics").ID))
	s.see("… waits for mcdata@partner.example", "✗ 1 delivered 1/2 read 1/2")
	s.press("esc", "v", "r")
	s.see("the outbox keeps trying all who lack it", "outbox 1")

	lab.Partner(labtest.PartnerDomain).Address = address
	lab.Reload()
	labtest.Must(t, abroad.MarkRead(t.Context(), abroad.Hear("All medics").ID))
	s.see("… waits for medic-8@partner.example", "delivered 2/3 read 2/3")
	partner.Connect("medic-8").Hear("All medics")
	s.see("outbox 0", "delivered 3/3")
}

// cable lets a test cut one client's connections, while the server goes on.
type cable struct {
	mu    sync.Mutex
	conns []net.Conn
	cut   bool
}

func (c *cable) wrap(conn net.Conn) net.Conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.conns = append(c.conns, conn)
	if c.cut {
		conn.Close()
	}
	return conn
}

func (c *cable) set(cut bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		conn.Close()
	}
	c.conns, c.cut = nil, cut
}

func TestAGroupThatIsCutOffTakesMessagesAndComesBack(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	var link cable
	desk, s := startConsole(t, lab, "desk"), startConsole(t, lab, "medic-1", func(c *Config) { c.Client.WrapConn = link.wrap })
	desk.openGroup("medic-1", "1/1")
	s.see("Press enter to write")

	link.set(true)
	s.see("cut off, rejoining", "✗ reconnecting")
	s.lacks("Ended")
	desk.see("medic-1 not reached: ")
	s.press("enter", "In the tunnel", "enter")
	s.see("In the tunnel … waits in the outbox")

	link.set(false)
	s.see("you are back in the group", "outbox 0")
	desk.see("In the tunnel", "✓ medic-1")
}

func TestAnEmergencyThatWaitsSaysSo(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s := startConsole(t, lab, "medic-1")
	lab.Stop()
	s.see("✗ reconnecting")
	s.press("e", "Trapped", "ctrl+s")
	s.see("✗ not sent yet, and waiting in the outbox", "Trapped", "outbox 1", "YOUR EMERGENCY")
}

func TestALateMessageSaysWhenItWasWritten(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.lacks("late")
	s.says(&s.timeline.Focus.Group, labtest.User("boat-1"), "Leaving the pier", func(m *mcdata.Message) { m.Time = m.Time.Add(-10 * time.Minute) })
	s.Update(updates{})
	s.see("14:01:31 boat-1 late: written 13:51:31")
}

func TestTheConsoleGoesOnWithoutItsJournal(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic, path := lab.Connect("medic-1"), filepath.Join(t.TempDir(), "journal.db")
	labtest.Must(t, os.WriteFile(path, []byte("not a database, and long enough to tell"), 0o600))
	s := startConsole(t, lab, "desk", func(c *Config) { c.Client.Journal = path })
	s.see("! ", "journal")
	send(t, medic, client.Draft{Text: "On scene"})
	s.see("On scene")
	s.press("enter", "Understood", "enter")
	medic.Hear("Understood")
}
