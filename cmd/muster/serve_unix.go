//go:build unix

package main

import (
	"os"
	"os/signal"
	"syscall"
)

// takeReleaseSignals returns the signals that ask the server to release every group and stop.
func takeReleaseSignals() <-chan os.Signal {
	releases := make(chan os.Signal, 1)
	signal.Notify(releases, syscall.SIGUSR1)
	return releases
}
