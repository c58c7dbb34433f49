package ui

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode"

	"github.com/charmbracelet/x/ansi"
	"github.com/muesli/termenv"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var rewrite = flag.Bool("update", false, "write the golden screens, the picture and docs/keys.md anew")

func golden(t *testing.T, path, got string) {
	t.Helper()
	if *rewrite {
		labtest.Must(t, os.WriteFile(path, []byte(got), 0o644))
	}
	want, err := os.ReadFile(path)
	labtest.Must(t, err)
	if got != string(want) {
		t.Errorf("%s is stale; if this is right, run `go test ./ui -update`:\n%s", path, got)
	}
}

func TestGoldenScreens(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		width, height int
		act           func(*stage)
	}{
		"incident":  {120, 35, func(*stage) {}},
		"emergency": {80, 24, (*stage).mayday},
		"receipts":  {80, 24, func(s *stage) { s.press("tab", "g", "v") }},
		"new-group": {80, 24, func(s *stage) { s.press("n", "med", "tab") }},
		"map":       {80, 24, func(s *stage) { s.press("m", "shift+tab", "shift+tab", "c") }},
		"one-pane":  {50, 16, func(s *stage) { s.press("enter", "Wind is turning") }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := incident(t)
			s.resize(c.width, c.height)
			c.act(s)
			golden(t, filepath.Join("testdata", name+".txt"), s.screen()+"\n")
		})
	}
}

// tour has the keys to each view.
var tour = [][]string{
	{}, {"tab", "up"}, {"tab", "tab", "down"}, {"r", "幅の広い下書き 👩‍🚒"}, {"i", "ctrl+o"}, {"tab", "up", "up", "up", "enter"},
	{"n"}, {"n", "role="}, {"v"}, {"m", "tab", "c"}, {"e", "火事"}, {"s"}, {"-"}, {"X"}, {":", "s"}, {"/"}, {"?"}, {"N"}, {"u"},
	{"f"}, {"x"}, {"b"}, {"t"},
}

func (s *stage) visit(keys []string, look func()) {
	s.t.Helper()
	home := s.timeline.Focus
	s.press(keys...)
	look()
	s.goHome()
	s.shared.navigator.selectThread(home)
	s.panes.conversation.toEnd()
	s.panes.composer.clear()
}

// fill puts a text in each field that comes from the network.
func (s *stage) fill(text string) {
	user := mcdata.UserID("sip:" + text + "@" + text)
	alias, at := mcdata.Alias(user), &mcdata.Location{Lat: 53.54, Lon: 9.96}
	g := s.group(text, "role="+text, user)
	s.shared.navigator.selectThread(s.timeline.Group(g.ID))
	s.list([]client.User{{ID: user, Name: text, Online: true, Aliases: []mcdata.Alias{alias}, Attributes: map[string]string{"role": text, text: text}, Position: at}})
	s.shared.account.status.aliases = []mcdata.Alias{alias}
	sent := s.says(g, s.timeline.Self, text)
	s.handle(client.ReceiptReceived{Receipt: mcdata.Receipt{Message: sent, From: user, Status: mcdata.Undelivered, Reason: text}})
	s.says(g, user, text, func(m *mcdata.Message) { m.App = text })
	s.says(g, user, strings.Repeat(text, 20), func(m *mcdata.Message) {
		m.Alias, m.Metadata, m.ReplyTo, m.Priority, m.Location = alias, text, sent, mcdata.Emergency, at
	})
	s.says(nil, user, text)
	file := mcdata.Message{File: &mcdata.File{Name: text, Size: 1000, Path: text}, From: user}
	file.ID = s.says(g, user, "", func(m *mcdata.Message) { m.File = file.File })
	s.handle(client.FileProgress{Message: file, Done: 400})
	s.handle(client.OutboxChanged{Waiting: []client.Queued{{Message: sent, Accepted: true, Missing: []mcdata.UserID{user}}}})
	s.directory.AddAreas(mcdata.Area{Name: text, Polygons: [][][]mcdata.Location{{{*at, {Lat: 53.545, Lon: 9.96}, {Lat: 1e300, Lon: 9.97}}, {}}}})
	s.directory.Labels = []string{text}
	s.handle(client.ParticipantsChanged{Group: g.ID, Participants: []mcdata.Participant{
		{User: user, Alias: alias, State: mcdata.ParticipantState(text), Reason: text}, {User: labtest.User("boat-1"), Alias: alias, State: mcdata.Joined},
	}})
	s.handle(client.AlertChanged{Group: g.ID, From: user, Alias: alias, Active: true})
	s.handle(client.Warning{Text: text})
	s.Update(updates{})
}

func TestNothingOverflowsAtAnySize(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.fill("消防車 👩‍🚒 🇩🇪 e\u0301 ❤️ Ｗ")
	sizes := [][2]int{{0, 0}, {1, 1}, {2, 30}, {90, 2}, {79, 24}, {80, 23}, {80, 24}, {81, 25}, {121, 35}, {250, 70}}
	for width := 3; width < 79; width += 5 {
		sizes = append(sizes, [2]int{width, 3 + width%17})
	}
	for _, keys := range tour {
		s.resize(80, 24)
		s.visit(keys, func() {
			for _, size := range sizes {
				s.resize(size[0], size[1])
				rows := strings.Split(s.View(), "\n")
				equal(t, "rows", len(rows), max(1, size[1]))
				for _, row := range rows {
					if ansi.StringWidth(row) != size[0] {
						t.Fatalf("after %q at %v, a row has %d columns:\n%s", keys, size, ansi.StringWidth(row), s.screen())
					}
				}
			}
		})
	}
}

var sgrSequence = regexp.MustCompile("\x1b\\[[0-9;]*m")

func TestHostileTextNeverReachesTheTerminal(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.bells.Reset()
	s.fill("\x1b[8m\x1b]0;x\a\x1b\\\u009b2J\u202e\u2066\r\n\b\xff")
	acts := func(r rune) bool { return unicode.IsControl(r) && r != '\n' || unicode.Is(unicode.Bidi_Control, r) }
	for _, keys := range tour {
		s.visit(keys, func() {
			if text := sgrSequence.ReplaceAllString(s.View(), ""); strings.ContainsFunc(text, acts) || strings.Contains(s.View(), "\x1b[8m") {
				t.Errorf("after %q: %q", keys, text)
			}
			s.see("!! EMERGENCY ␛[8m")
		})
	}
	written := strings.NewReplacer("\x1b]9;EMERGENCY", "", "\x1b\\\a", "", "\a", "").Replace(s.bells.String())
	if written == "" || strings.ContainsFunc(written, acts) {
		t.Errorf("notifications: %q", s.bells)
	}
}

func TestAnASCIITerminalGetsNothingElse(t *testing.T) {
	t.Parallel()
	s := incident(t, configured(t, "ascii = true"))
	s.mayday()
	for _, keys := range tour {
		s.visit(keys, func() {
			if strings.ContainsFunc(s.View(), func(r rune) bool { return r > unicode.MaxASCII }) {
				t.Errorf("after %q:\n%s", keys, s.screen())
			}
		})
	}
	s.see("* online", "+ > Groups ---")
	for locale, want := range map[string]bool{"": false, "C": true, "C.UTF-8": false, "de_DE.utf8@euro": false, "en_GB.ISO-8859-1": true} {
		equal(t, "ASCII only in "+locale, asciiOnly(locale), want)
	}
}

func TestFewColoursOrNone(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.mayday()
	for profile, allowed := range map[termenv.Profile]string{termenv.Ascii: `[017]`, termenv.ANSI: `([017]|3[0-7])`} {
		s.theme.colours = profile
		s.theme.use(0)
		s.Update(updates{})
		fits := regexp.MustCompile(`^\x1b\[` + allowed + `(;` + allowed + `)*m$`)
		for _, sequence := range sgrSequence.FindAllString(s.View(), -1) {
			if !fits.MatchString(sequence) {
				t.Fatalf("profile %d has %q", profile, sequence)
			}
		}
		if banner := strings.Split(s.View(), "\n")[1]; !strings.Contains(banner, "\x1b[1;7") {
			t.Errorf("the banner does not stand out: %q", banner)
		}
	}
}

func TestNoColorIsHeeded(t *testing.T) {
	t.Setenv("TERM", "xterm-256color")
	t.Setenv("COLORTERM", "")
	t.Setenv("NO_COLOR", "")
	equal(t, "colours", thisTerminal().colours, termenv.ANSI256)
	t.Setenv("NO_COLOR", "1")
	equal(t, "colours", thisTerminal().colours, termenv.Ascii)
}

func TestThemesSwitchLive(t *testing.T) {
	t.Parallel()
	s := incident(t)
	dark := s.View()
	s.press("T", "down", "enter", "tab", "shift+tab")
	if s.View() == dark || s.screen() != ansi.Strip(dark) {
		t.Errorf("only the colours should have changed:\n%s", s.screen())
	}
}

func TestALongMessageLeavesRoomAndHasDetails(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.says(&s.timeline.Focus.Group, labtest.User("boat-1"), strings.Repeat("wave ", 1_000_000))
	s.press("tab")
	s.see("boat-1", "more in its details")
	s.press("enter", "pgdown", "pgdown", "pgdown")
	s.see("the rest is in the journal]")
}
