package main

import (
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// abortOnCrash makes a panic or a fatal error end the process by SIGABRT. Go would
// exit with 2, which here means bad input, so that systemd would not restart it.
//
// A core dump would hold keys and passwords, so the process first forbids one. A
// limit on its size would not do: the kernel ignores that when it dumps to a pipe.
func abortOnCrash() {
	if err := unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0); err == nil {
		debug.SetTraceback("crash")
	}
}
