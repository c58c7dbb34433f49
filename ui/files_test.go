package ui

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func newFile(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	labtest.Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	labtest.Must(t, os.WriteFile(path, make([]byte, 50_000), 0o600))
	return path
}

func takingFiles(t *testing.T) func(*Config) {
	return func(c *Config) { c.Client.DownloadDir = t.TempDir() }
}

func TestAFileIsPickedAcceptedDeclinedAndSentAgain(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s, medic, boat := startConsole(t, lab, "desk"), startConsole(t, lab, "medic-1", takingFiles(t)), startConsole(t, lab, "boat-1", takingFiles(t))
	s.openGroup("medic-1,boat-1", "2/2")
	s.press("esc", "f", filepath.Dir(filepath.Dir(newFile(t, "plans/floor plan.pdf")))+"/PL")
	s.see("▸ plans/")
	s.press("tab")
	s.see("floor plan.pdf 50 kB")
	s.press("enter")
	equal(t, "sent before its path was seen", len(s.journal()), 0)
	s.press("enter")
	s.see("file floor plan.pdf 50 kB", "downloaded 0/2")

	medic.see("file floor plan.pdf", "y accept D decline")
	medic.press("y")
	medic.see("✓ saved as")
	boat.see("y accept D decline")
	boat.press("D")
	boat.see("✗ declined")
	s.see("✗ 1 downloaded 1/2")

	s.until("the end of the upload", func() bool { return !s.shows("100% of") })
	s.press("v", "r")
	boat.see("new from desk: [file floor plan.pdf", "u unread")
	boat.press("u", "y")
	s.see("✓ downloaded 2/2")
}

func TestAFileIsWithdrawnFromThoseWhoLackIt(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s, medic := startConsole(t, lab, "desk"), startConsole(t, lab, "medic-1", takingFiles(t))
	s.press("f", "role=medic", "enter")
	s.paste("'" + newFile(t, "wrong.pdf") + "' ")
	s.press("enter")
	medic.see("y accept D decline")
	s.see("downloaded 0/1")
	s.press("x", "y")
	medic.see("✗ the offer was withdrawn")
}

func TestAPathThatIsNoFileKeepsThePicker(t *testing.T) {
	t.Parallel()
	s := startConsole(t, labtest.Start(t), "desk")
	s.press("f", "medic-1", "enter", t.TempDir()+"/")
	s.see("This folder has no files")
	s.press("ctrl+u", "no-such.pdf")
	s.see("No such file here")
	s.press("enter")
	s.see("cannot send the file", "› no-such.pdf")
}

func TestFilesCanArriveUnasked(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	s := startConsole(t, lab, "desk", takingFiles(t), configured(t, "auto_download = true"))
	_, err := lab.Connect("medic-1").SendFile(t.Context(), client.FileDraft{Target: labtest.To("desk"), Path: newFile(t, "scene.jpg")})
	labtest.Must(t, err)
	s.see("✓ saved as")
}

func TestAFileThatEndsOutOfSightGetsANotice(t *testing.T) {
	t.Parallel()
	s := incident(t)
	m := mcdata.Message{From: labtest.User("patrol-1"), File: &mcdata.File{Name: "a.jpg", Path: "/in/a.jpg"}}
	m.ID = s.says(nil, m.From, "", func(sent *mcdata.Message) { sent.File = m.File })
	s.handle(client.FileReceived{Message: m})
	s.Update(updates{})
	s.see("the file from patrol-1 is at /in/a.jpg")
	s.handle(client.FileFailed{Message: m, Reason: "the disk is full"})
	s.Update(updates{})
	s.see("! the file a.jpg was not transferred: the disk is full")
}

func TestProgressHasTheRateAndTheTimeLeft(t *testing.T) {
	t.Parallel()
	s := incident(t)
	m := mcdata.Message{File: &mcdata.File{Name: "pier.mp4", Size: 8_000_000}}
	m.ID = s.says(&s.timeline.Focus.Group, labtest.User("boat-1"), "", func(sent *mcdata.Message) { sent.File = m.File })
	for _, done := range []int64{1_000_000, 2_000_000} {
		s.clock = s.clock.Add(time.Second)
		s.handle(client.FileProgress{Message: m, Done: done})
	}
	s.Update(updates{})
	s.see(" ████████░░", "25% of 8.0 MB, 1.0 MB/s, 7s left", "x cancel")
	s.handle(client.FileFailed{Message: m, Resumes: true})
	s.Update(updates{})
	s.see("interrupted, and will resume")
}
