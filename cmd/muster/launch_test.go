package main

import (
	"bufio"
	"os/exec"
	"strings"

	"github.com/rogpeppe/go-internal/testscript"
)

// launch is the script command `launch NAME PROGRAM ARGS...`, which is `start` for any program.
func launch(ts *testscript.TestScript, _ bool, args []string) {
	p := &process{cmd: exec.Command(args[1], args[2:]...), lines: make(chan string, 1<<14)}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stderr = ts.MkAbs("."), environment(ts), &p.stderr
	stdout, err := p.cmd.StdoutPipe()
	ts.Check(err)
	p.stdin, err = p.cmd.StdinPipe()
	ts.Check(err)
	ts.Check(p.cmd.Start())
	go func() {
		defer close(p.lines)
		scanner := bufio.NewScanner(stdout)
		for scanner.Buffer(nil, 1<<26); scanner.Scan(); {
			p.lines <- scanner.Text()
		}
	}()
	processes(ts)[args[0]] = p
	ts.Defer(func() {
		_, _ = p.cmd.Process.Kill(), p.cmd.Wait()
		if strings.Contains(p.stderr.String(), "DATA RACE") {
			ts.Value(testKey{}).(testscript.T).Fatal(p.stderr.String())
		}
	})
}
