// Package termguard restores the terminal after a full-screen program has crashed.
//
// No deferred call runs when another goroutine panics, when the runtime gives up, or
// on SIGKILL. So a second process, the guard, keeps the terminal's settings. It gets
// the runtime's crash report on a pipe, and sees that pipe close however the program ends.
package termguard

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"runtime/debug"

	"golang.org/x/term"
)

const (
	argument = "__termguard"
	farewell = 0 // no crash report begins with it

	// leaveScreen ends styles, paste marks, focus reports and the alternate screen, and shows the cursor.
	leaveScreen = "\x1b[0m\x1b[?2004l\x1b[?1004l\x1b[?1049l\x1b[?25h"
)

// Start runs a guard for the terminal on stdout, until dismiss is called. The
// program's main must call [Serve]. Where no guard can be had, the program goes without.
func Start() (dismiss func()) {
	guard, pipe, err := spawn()
	if err != nil {
		return func() {}
	}
	_ = debug.SetCrashOutput(pipe, debug.CrashOptions{}) // the guard then still sees the pipe close
	return func() {
		_ = debug.SetCrashOutput(nil, debug.CrashOptions{})
		_, _ = pipe.Write([]byte{farewell})
		pipe.Close()
		_ = guard.Wait() // it has nothing left to do
	}
}

// spawn returns once the guard has the terminal's settings.
func spawn() (*exec.Cmd, *os.File, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	reader, pipe, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer reader.Close()
	guard := exec.Command(self, argument)
	guard.Stdin, guard.Stderr = reader, os.Stdout
	ready, err := guard.StdoutPipe()
	if err == nil {
		err = guard.Start()
	}
	if err != nil {
		pipe.Close()
		return nil, nil, err
	}
	_, _ = io.Copy(io.Discard, ready)
	return guard, pipe, nil
}

// Serve returns at once, unless this process is a guard.
func Serve() {
	if len(os.Args) == 2 && os.Args[1] == argument {
		watch()
		os.Exit(0)
	}
}

func watch() {
	signal.Ignore() // those for the program reach the guard too, and a shell may have taken the terminal back
	keyboard, err := os.OpenFile(keyboardPath(), os.O_RDWR, 0)
	if err != nil {
		return
	}
	settings, err := term.GetState(int(keyboard.Fd()))
	if err != nil {
		return
	}
	os.Stdout.Close()

	report := bufio.NewReader(os.Stdin)
	if first, err := report.Peek(1); err == nil && first[0] == farewell {
		return
	}
	_ = term.Restore(int(keyboard.Fd()), settings) // at once, before the shell reads them
	// The program has printed the report too, but on the screen that now goes away.
	text, _ := io.ReadAll(report)
	_, _ = os.Stderr.Write(append([]byte(leaveScreen), text...))
}

func keyboardPath() string {
	if runtime.GOOS == "windows" {
		return "CONIN$"
	}
	return "/dev/tty"
}
