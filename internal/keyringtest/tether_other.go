//go:build !linux

package keyringtest

import "os/exec"

// tether has no portable form, so here only the test's cleanup ends the daemon.
func tether(*exec.Cmd) {}
