package ui

import (
	"slices"
	"testing"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestTheLadderShowsAGroupsSignallingDecoded(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	boat := lab.Connect("boat-1")
	s := startConsole(t, lab, "desk")
	s.openGroup("boat-1", "1/1")
	s.press("Hold position", "enter")
	boat.Hear("Hold position")
	s.see("delivered 1/1")
	s.Update(tea.WindowSizeMsg{Width: 100, Height: 100})

	s.press("esc", "t")
	s.see("Signalling of boat-1", "├── INVITE", "─ 200 OK (INVITE)", "├┄┄")
	s.lacks("REGISTER")
	d := s.shared.views.active().(*signallingDialog)
	d.move(slices.IndexFunc(d.frames, func(f trace.Frame) bool {
		return f.Protocol == trace.MSRP && f.Direction == trace.Sent && f.Header("Content-Type") != ""
	}) - d.cursor.at)
	s.press("enter")
	s.see("Hold position")

	s.press("esc", "tab")
	s.see("All signalling", "REGISTER")
}

func TestKeepAlivesAreLeftOutOfTheLadder(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	for _, data := range []string{
		"OPTIONS sip:a SIP/2.0\r\nCSeq: 1 OPTIONS\r\n\r\n", "SIP/2.0 200 OK\r\nCSeq: 1 OPTIONS\r\n\r\n", "BYE sip:a SIP/2.0\r\nCSeq: 2 BYE\r\n\r\n",
	} {
		s.actions.signalling.frames.Add(trace.Frame{Protocol: trace.SIP, Data: []byte(data)})
	}
	s.press("t")
	s.see("1 frame ", "BYE")
}
