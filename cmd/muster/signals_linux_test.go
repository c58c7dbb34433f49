package main

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestHangUp(t *testing.T) {
	params := scriptParams()
	params.Dir, params.Cmds["launch"] = "testdata/signals", launch
	testscript.Run(t, params)
}

// crashes are the ways in which a Go program dies, each of which exits with 2 by default.
var crashes = map[string]func(){
	"panic":       func() { go panic("on purpose") },
	"fatal error": func() { new(sync.Mutex).Unlock() },
	"SIGQUIT":     func() { _ = syscall.Kill(os.Getpid(), syscall.SIGQUIT) },
}

// serveAndCrash runs the real main, and crashes it when stdin is closed.
func serveAndCrash(config string, crash func()) {
	go func() {
		_, _ = fmt.Scanln()
		crash()
	}()
	os.Args = []string{"muster", "serve", "--json", "--config", config}
	main()
}

// The service restarts a server that a signal has ended, but not one that exits with 2, for bad input.
func TestCrashEndsByASignalAndDumpsNoCore(t *testing.T) {
	if crash, ok := crashes[os.Getenv("CRASH_BY")]; ok {
		serveAndCrash("lab", crash)
	}
	dir := t.TempDir()
	labtest.Must(t, os.WriteFile(filepath.Join(dir, "roster.csv"), []byte("id\ndesk\n"), 0o600))
	makeLab := exec.Command("muster", "lab", "init", "lab", "--roster", "roster.csv", "--listen", "127.0.0.1:0")
	makeLab.Dir = dir
	labtest.Must(t, makeLab.Run())
	self, err := os.Executable()
	labtest.Must(t, err)

	for way := range crashes {
		server := exec.Command("sh", "-c", `ulimit -c "$(ulimit -H -c)" && exec "$@"`, "sh", self, "-test.run=^"+t.Name()+"$")
		server.Dir, server.Env = dir, append(os.Environ(), "CRASH_BY="+way, "GOTRACEBACK=")
		stdin, err := server.StdinPipe()
		labtest.Must(t, err)
		stdout, err := server.StdoutPipe()
		labtest.Must(t, err)
		labtest.Must(t, server.Start())
		ready, _ := bufio.NewReader(stdout).ReadString('\n')
		labtest.Must(t, stdin.Close())
		end := server.Wait()

		labtest.Contains(t, ready, `"event":"ready"`)
		status := server.ProcessState.Sys().(syscall.WaitStatus)
		if status.Signal() != syscall.SIGABRT || status.CoreDump() {
			t.Errorf("a %s ended the server with %q, want SIGABRT and no core dump", way, end)
		}
	}
}
