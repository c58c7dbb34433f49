package keyringtest

import (
	"os/exec"
	"syscall"
)

// tether ends the daemon even if the test panics or times out, and so runs no cleanup.
func tether(daemon *exec.Cmd) {
	daemon.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
