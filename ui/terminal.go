package ui

import (
	"cmp"
	"io"
	"os"
	"strings"

	"github.com/muesli/termenv"

	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// terminal is what the console runs on.
type terminal struct {
	out     io.Writer
	colours termenv.Profile
	ascii   bool
}

// thisTerminal goes by the environment alone, as a terminal may never answer a query.
func thisTerminal() terminal {
	return terminal{
		out: os.Stdout, colours: termenv.NewOutput(os.Stdout, termenv.WithTTY(true)).EnvColorProfile(),
		ascii: asciiOnly(cmp.Or(os.Getenv("LC_ALL"), os.Getenv("LC_CTYPE"), os.Getenv("LANG"))),
	}
}

// asciiOnly trusts in UTF-8 unless the locale rules it out. Containers often set none.
func asciiOnly(locale string) bool {
	_, charset, named := strings.Cut(strings.ToLower(locale), ".")
	return locale == "C" || locale == "POSIX" || named && !strings.HasPrefix(charset, "utf")
}

func (t terminal) bell() { t.write("\a") }

// notify rings the bell, and asks for a desktop notification (OSC 9).
func (t terminal) notify(text string) {
	const longest = 200
	t.write("\x1b]9;" + strings.TrimSpace(screen.Fit(plain.Line(text), longest)) + "\x1b\\\a")
}

// write makes one call, so that the text cannot land inside a frame.
func (t terminal) write(text string) {
	_, _ = io.WriteString(t.out, text) // a terminal that has gone ends the program
}
