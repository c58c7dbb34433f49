//go:build !linux

package tether

import "os/exec"

// Tie does nothing outside Linux, so only the caller's cleanup ends the command.
func Tie(*exec.Cmd) {}
