package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func hangUp(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(processes(ts)[args[0]].cmd.Process.Signal(syscall.SIGHUP))
}

// sendSignal uses the shell's kill, as not every system's package syscall names each signal.
func sendSignal(ts *testscript.TestScript, _ bool, args []string) {
	p := processes(ts)[args[0]]
	ts.Check(exec.Command("sh", "-c", `kill -s "$0" "$1"`, args[1], fmt.Sprint(p.cmd.Process.Pid)).Run())
	for p.next(ts) {
	}
	if code := exitCode(ts, p.cmd.Wait()); code != "0" && args[1] != "KILL" {
		ts.Fatalf("exit code %s; stderr:\n%s", code, &p.stderr)
	}
}

func showLog(ts *testscript.TestScript, _ bool, args []string) {
	fmt.Fprint(ts.Stdout(), &processes(ts)[args[0]].stderr)
}

func get(ts *testscript.TestScript, _ bool, args []string) {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: labtest.Patience}
	res, err := client.Get(args[0])
	ts.Check(err)
	defer res.Body.Close()
	fmt.Fprintln(ts.Stdout(), res.Status)
	_, err = io.Copy(ts.Stdout(), res.Body)
	ts.Check(err)
}

func awaitFile(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile(args[1])
	for deadline := time.Now().Add(labtest.Patience); ; time.Sleep(10 * time.Millisecond) {
		text, err := os.ReadFile(ts.MkAbs(args[0]))
		if err == nil && pattern.Match(text) {
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("%s holds %q: %v", args[0], text, err)
		}
	}
}
