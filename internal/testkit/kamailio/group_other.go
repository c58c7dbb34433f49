//go:build !linux

package kamailio

import (
	"os"
	"os/exec"
)

// Here Kamailio is left to end its own children.
func isolate(*exec.Cmd) {}

func terminate(p *os.Process) error { return p.Signal(os.Interrupt) }

func killGroup(p *os.Process) error { return p.Kill() }
