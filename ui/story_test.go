package ui

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	tea "github.com/charmbracelet/bubbletea"
	"github.com/charmbracelet/x/ansi"
	"github.com/muesli/termenv"
	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

func TestMain(m *testing.M) {
	labtest.RaiseParallelism()
	goleak.VerifyTestMain(m)
}

// story is a user at a console. The test's goroutine stands in for bubbletea's.
type story struct {
	*console
	client    *client.Client
	timeline  *timeline.Timeline
	directory *directory.Directory

	t     testing.TB
	bells *bytes.Buffer // all that is written beside the frames
}

const quickRetry = 50 * time.Millisecond

// newStory makes a console that has not started.
func newStory(t testing.TB, config Config) *story {
	t.Helper()
	s := &story{t: t, bells: &bytes.Buffer{}}
	var err error
	s.console, err = newConsole(config, terminal{out: s.bells, colours: termenv.TrueColor})
	labtest.Must(t, err)
	s.client, s.timeline, s.directory = s.shared.client, s.shared.timeline, s.shared.directory
	s.feed.retryAfter = quickRetry
	t.Cleanup(func() { labtest.Must(t, s.close()) })
	s.resize(120, 35)
	return s
}

// startConsole starts a user's console in a lab, and waits until it is online.
func startConsole(t testing.TB, lab *labtest.Lab, name string, changes ...func(*Config)) *story {
	t.Helper()
	config := Config{Client: lab.Config(name)}
	for _, change := range changes {
		change(&config)
	}
	s := newStory(t, config)
	s.start()
	s.see("● online")
	s.until("the directory", func() bool {
		return (s.directory.FromServer || !s.shared.account.may(roster.Directory)) && !s.shared.account.loading.Running()
	})
	return s
}

// configured gives a console a console.toml.
func configured(t testing.TB, toml string) func(*Config) {
	return func(c *Config) {
		c.ConfigDir = t.TempDir()
		labtest.Must(t, os.WriteFile(filepath.Join(c.ConfigDir, settingsFile), []byte(toml), 0o600))
	}
}

func (s *story) resize(width, height int) { s.Update(tea.WindowSizeMsg{Width: width, Height: height}) }

func (s *story) handle(event client.Event) { s.feed.handler.handleEvent(event) }

// goHome closes every dialog, and gives the keys to the list of groups.
func (s *story) goHome() { s.shared.views.dialogs, s.shared.views.pane = nil, s.panes.groups }

func (s *story) screen() string { return ansi.Strip(s.View()) }

// keyNamed returns a special key, or else the text as it comes when it is typed fast.
func keyNamed(name string) tea.KeyMsg {
	for key := tea.KeyF20; key <= tea.KeyBackspace; key++ {
		if key.String() == name && key != tea.KeyRunes && key != tea.KeySpace {
			return tea.KeyMsg{Type: key}
		}
	}
	return tea.KeyMsg{Type: tea.KeyRunes, Runes: []rune(name)}
}

func (s *story) press(keys ...string) {
	for _, key := range keys {
		s.Update(keyNamed(key))
	}
}

func (s *story) paste(text string) {
	s.Update(tea.KeyMsg{Type: tea.KeyRunes, Runes: []rune(text), Paste: true})
}

// until lets the console take updates until a condition holds.
func (s *story) until(what string, holds func() bool) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), labtest.Patience)
	defer cancel()
	for !holds() {
		ready := s.shared.background.Next(ctx)
		if ctx.Err() != nil {
			s.t.Fatalf("waited in vain for %s:\n%s", what, s.screen())
		}
		s.Update(updates(ready))
	}
}

// see waits for each text in turn. Any run of spaces counts as one.
func (s *story) see(texts ...string) {
	s.t.Helper()
	for _, text := range texts {
		s.until(text, func() bool { return s.shows(text) })
	}
}

func (s *story) shows(text string) bool {
	return strings.Contains(strings.Join(strings.Fields(s.screen()), " "), text)
}

func (s *story) lacks(text string) {
	s.t.Helper()
	if s.shows(text) {
		s.t.Fatalf("the screen shows %q:\n%s", text, s.screen())
	}
}

// openGroup opens a group by list or criteria, and leaves the keys in its composer.
func (s *story) openGroup(target, joined string) {
	s.t.Helper()
	s.press("n", target, "enter")
	s.see(joined, "Message to")
}

// journal returns the texts that the console's client has sent or received.
func (s *story) journal() (texts []string) {
	for record, err := range s.client.History(client.Query{}) {
		labtest.Must(s.t, err)
		texts = append(texts, record.Message.Text())
	}
	return texts
}

func send(t testing.TB, from *labtest.Device, draft client.Draft) mcdata.MessageID {
	t.Helper()
	if draft.IsZero() && draft.ReplyTo.IsZero() {
		draft.To = labtest.Users("desk")
	}
	sent, err := from.Send(t.Context(), draft)
	labtest.Must(t, err)
	return sent.Message.ID
}

func receive(d *labtest.Device, text string) mcdata.Message {
	return labtest.Await(d, func(e client.MessageReceived) bool { return e.Message.Text() == text }).Message
}

func equal[Value comparable](t testing.TB, what string, got, want Value) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
