package ui

import (
	"cmp"
	"io"
	"os"
	"strings"

	"github.com/muesli/termenv"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// terminal is what the console runs on.
type terminal struct {
	out     io.Writer
	colours termenv.Profile
	ascii   bool
}

// thisTerminal reads the environment only. It sends no query, as some terminals never answer.
func thisTerminal() terminal {
	return terminal{
		out: os.Stdout, colours: termenv.NewOutput(os.Stdout, termenv.WithTTY(true)).EnvColorProfile(),
		ascii: asciiOnly(cmp.Or(os.Getenv("LC_ALL"), os.Getenv("LC_CTYPE"), os.Getenv("LANG"))),
	}
}

// asciiOnly assumes UTF-8 unless the locale rules it out, because containers often set no locale.
func asciiOnly(locale string) bool {
	_, charset, named := strings.Cut(strings.ToLower(locale), ".")
	return locale == "C" || locale == "POSIX" || named && !strings.HasPrefix(charset, "utf")
}

func (t terminal) bell() { t.write("\a") }

// notify rings the bell, and asks for a desktop notification (OSC 9).
func (t terminal) notify(text string) {
	const longest = 200
	t.write("\x1b]9;" + excerpt(plain.Line(text), longest) + "\x1b\\\a")
}

// write uses a single call, so that the text cannot be interleaved with a frame.
func (t terminal) write(text string) {
	_, _ = io.WriteString(t.out, text) // a terminal that has gone ends the program
}

// bell is the terminal's bell, which the user can mute for routine messages.
type bell struct {
	terminal terminal
	muted    bool
}

func (b *bell) ring()       { b.terminal.bell() }
func (b *bell) toggleMute() { b.muted = !b.muted }

func (b *bell) ringUnlessMuted() {
	if !b.muted {
		b.ring()
	}
}
