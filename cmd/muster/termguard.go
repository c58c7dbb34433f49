package main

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

// The terminal guard restores the terminal after the console has crashed.
//
// No deferred call runs when another goroutine panics, when the runtime gives up, or
// on SIGKILL. So a second process, the guard, keeps the terminal's settings. It gets
// the runtime's crash report on a pipe, and sees that pipe close however the program ends.

const (
	guardArgument = "__termguard"
	cleanExitByte = 0 // tells the guard of a normal exit; no crash report begins with this byte

	// leaveScreen ends styles, paste marks, focus reports and the alternate screen, and shows the cursor.
	leaveScreen = "\x1b[0m\x1b[?2004l\x1b[?1004l\x1b[?1049l\x1b[?25h"
)

// startTerminalGuard starts a guard for the terminal on stdout, which runs until dismiss is
// called. If the guard cannot be started, the console runs without one.
func startTerminalGuard() (dismiss func()) {
	guard, pipe, err := spawnTerminalGuard()
	if err != nil {
		return func() {}
	}
	_ = debug.SetCrashOutput(pipe, debug.CrashOptions{}) // if this fails, the guard still sees the pipe close
	return func() {
		_ = debug.SetCrashOutput(nil, debug.CrashOptions{})
		_, _ = pipe.Write([]byte{cleanExitByte})
		pipe.Close()
		_ = guard.Wait() // it has nothing left to do
	}
}

// spawnTerminalGuard returns once the guard has the terminal's settings.
func spawnTerminalGuard() (*exec.Cmd, *os.File, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	reader, pipe, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer reader.Close()
	guard := exec.Command(self, guardArgument)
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

// serveTerminalGuard runs the guard and exits if this process was started as one. Otherwise
// it returns at once.
func serveTerminalGuard() {
	if len(os.Args) == 2 && os.Args[1] == guardArgument {
		guardTerminal()
		os.Exit(0)
	}
}

func guardTerminal() {
	// Signals that are meant for the console reach the guard too. The guard must also survive
	// writing to a terminal that the shell has taken back.
	signal.Ignore()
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
	if first, err := report.Peek(1); err == nil && first[0] == cleanExitByte {
		return
	}
	// Restore the settings first, before the shell reads them.
	_ = term.Restore(int(keyboard.Fd()), settings)
	// The console has printed the crash report too, but on the alternate screen, which now
	// disappears.
	text, _ := io.ReadAll(report)
	_, _ = os.Stderr.Write(append([]byte(leaveScreen), text...))
}

func keyboardPath() string {
	if runtime.GOOS == "windows" {
		return "CONIN$"
	}
	return "/dev/tty"
}
