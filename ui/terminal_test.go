//go:build unix

package ui

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/adhoc-mcx/muster/internal/labtest"
)

func TestWithoutATerminalTheConsoleNamesHeadless(t *testing.T) {
	null, err := os.Open(os.DevNull)
	labtest.Must(t, err)
	defer null.Close()
	stdin := os.Stdin
	os.Stdin = null
	defer func() { os.Stdin = stdin }()

	_, unwelcome := Welcome(t.Context())
	for _, err := range []error{unwelcome, Run(t.Context(), Config{})} {
		if err == nil || !strings.Contains(err.Error(), "headless") {
			t.Errorf("got %v", err)
		}
	}
}

// The terminal here answers no query, and CI, which would hide one, is unset.
func TestTheRealProgramInATerminal(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "muster")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", program, "../cmd/muster").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	muster := exec.CommandContext(ctx, program)
	muster.Env = []string{"TERM=xterm-256color", "MUSTER_HOME=" + t.TempDir()}
	window, err := pty.StartWithSize(muster, &pty.Winsize{Cols: 100, Rows: 30})
	labtest.Must(t, err)
	defer window.Close()

	var output []byte
	step := func(keys, want string) {
		t.Helper()
		_, err := window.WriteString(keys)
		for start, chunk := len(output), make([]byte, 1<<16); !bytes.Contains(output[start:], []byte(want)); {
			if err != nil {
				t.Fatalf("%v before %q came:\n%q", err, want, output[start:])
			}
			var n int
			n, err = window.Read(chunk)
			output = append(output, chunk[:n]...)
		}
	}
	step("", "Try the demo")
	step("\r", "online")
	step("nrole=medic", "would be reached")
	step("\r", "essage to role=medic")
	step("Radio check\r", "read ")
	raw, err := term.GetState(int(window.Fd()))
	labtest.Must(t, err)

	labtest.Must(t, muster.Process.Signal(syscall.SIGTERM))
	const leaveAltScreen = "\x1b[?1049l"
	step("", leaveAltScreen)
	labtest.Must(t, muster.Wait())
	if restored, err := term.GetState(int(window.Fd())); err == nil && *restored == *raw {
		t.Error("the terminal was left raw")
	}
	for _, query := range []string{"\x1b]11;?", "\x1b[6n"} {
		if bytes.Contains(output, []byte(query)) {
			t.Errorf("the terminal was asked %q", query)
		}
	}
}
