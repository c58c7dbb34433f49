package tether

import (
	"os/exec"
	"syscall"
)

// Tie has a command killed when this process ends. Call it before the command starts.
func Tie(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
