//go:build unix

package main

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

const leaveAltScreen = "\x1b[?1049l"

// window is muster on a terminal that answers no query. CI, which would hide one, is unset.
type window struct {
	*testing.T
	muster *exec.Cmd
	pty    *os.File
	before *term.State
	output []byte
}

func openWindow(t *testing.T, args ...string) *window {
	return openWindowAt(t, t.TempDir(), labtest.Patience, args...)
}

// openWindowAt runs in home, and keeps its profiles there. It has no session bus, and so on Linux no keyring.
func openWindowAt(t *testing.T, home string, patience time.Duration, args ...string) *window {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	master, tty, err := pty.Open()
	labtest.Must(t, err)
	t.Cleanup(func() { master.Close() })
	defer tty.Close()
	labtest.Must(t, pty.Setsize(master, &pty.Winsize{Cols: 100, Rows: 30}))

	w := &window{T: t, muster: exec.CommandContext(ctx, "muster", args...), pty: master}
	w.before = w.settings()
	w.muster.Env = []string{"TERM=xterm-256color", "MUSTER_HOME=" + home, "TMPDIR=" + t.TempDir(), "GORACE=atexit_sleep_ms=0"}
	w.muster.Env = append(w.muster.Env, "DBUS_SESSION_BUS_ADDRESS=unix:path="+filepath.Join(home, "no-bus"))
	w.muster.Dir = home
	w.muster.Stdin, w.muster.Stdout, w.muster.Stderr = tty, tty, tty
	w.muster.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	labtest.Must(t, w.muster.Start())
	return w
}

func (w *window) settings() *term.State {
	state, err := term.GetState(int(w.pty.Fd()))
	labtest.Must(w, err)
	return state
}

// press types keys, and reads until some text has come.
func (w *window) press(keys, want string) {
	w.Helper()
	_, err := w.pty.WriteString(keys)
	for start, chunk := len(w.output), make([]byte, 1<<16); !bytes.Contains(w.output[start:], []byte(want)); {
		if err != nil {
			w.Fatalf("%v before %q came:\n%q", err, want, w.output[start:])
		}
		var n int
		n, err = w.pty.Read(chunk)
		w.output = append(w.output, chunk[:n]...)
	}
}

// end signals a console that has the terminal raw, and holds that it is given back.
func (w *window) end(signal syscall.Signal, want string) error {
	w.Helper()
	if *w.settings() == *w.before {
		w.Fatal("the terminal is not raw")
	}
	labtest.Must(w, w.muster.Process.Signal(signal))
	w.press("", want)
	err := w.muster.Wait()
	if *w.settings() != *w.before {
		w.Error("the terminal was left raw")
	}
	return err
}

func TestFromTheFirstStartToAMessageInATerminal(t *testing.T) {
	t.Parallel()
	w := openWindow(t)
	w.press("", "Try the demo")
	w.press("\r", "online")
	w.press("nrole=medic", "would be reached")
	w.press("\r", "essage to role=medic")
	w.press("Radio check\r", "read ")
	labtest.Must(t, w.end(syscall.SIGTERM, leaveAltScreen))
	for _, query := range []string{"\x1b]11;?", "\x1b[6n"} {
		if bytes.Contains(w.output, []byte(query)) {
			t.Errorf("the terminal was asked %q", query)
		}
	}
}

// SIGABRT ends a Go program as a panic in any goroutine does: with a report, and no deferred call.
func TestTheTerminalIsRestoredAfterACrash(t *testing.T) {
	t.Parallel()
	for signal, want := range map[syscall.Signal]string{
		syscall.SIGABRT: leaveAltScreen + "\x1b[?25hSIGABRT: abort",
		syscall.SIGKILL: leaveAltScreen,
	} {
		w := openWindow(t, "demo")
		w.press("", "online")
		if w.end(signal, want) == nil {
			t.Errorf("%v did not crash it", signal)
		}
	}
}
