//go:build !linux

package kamailio

import (
	"os"
	"os/exec"
)

// On systems other than Linux, Kamailio is trusted to end its own child processes.
func isolate(*exec.Cmd) {}

func terminate(p *os.Process) error { return p.Signal(os.Interrupt) }

func killGroup(p *os.Process) error { return p.Kill() }
