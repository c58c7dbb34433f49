//go:build !linux

package tether

import "os/exec"

// Tie has no portable form, so here only the caller's cleanup ends the command.
func Tie(*exec.Cmd) {}
