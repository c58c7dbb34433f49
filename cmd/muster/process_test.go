package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// process is a muster that runs beside a script.
type process struct {
	cmd     *exec.Cmd
	stdin   io.WriteCloser
	stderr  bytes.Buffer
	lines   chan string
	untaken []string
}

func processes(ts *testscript.TestScript) map[string]*process {
	return ts.Value(processesKey{}).(map[string]*process)
}

func environment(ts *testscript.TestScript) (env []string) {
	for name := range strings.FieldsSeq("PATH HOME TMPDIR GORACE GOCOVERDIR XDG_RUNTIME_DIR DBUS_SESSION_BUS_ADDRESS MUSTER_HOME MUSTER_PROFILE MUSTER_KEYSTORE MUSTER_KEY_FILE") {
		env = append(env, name+"="+ts.Getenv(name))
	}
	return env
}

func start(ts *testscript.TestScript, negated bool, args []string) {
	launch(ts, negated, append([]string{args[0], "muster"}, args[1:]...))
}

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

func say(ts *testscript.TestScript, _ bool, args []string) {
	_, err := fmt.Fprintln(processes(ts)[args[0]].stdin, strings.Join(args[1:], " "))
	ts.Check(err)
}

// next reports false once the process has closed its stdout.
func (p *process) next(ts *testscript.TestScript) bool {
	select {
	case line, ok := <-p.lines:
		if ok {
			p.untaken = append(p.untaken, line)
		}
		return ok
	case <-time.After(labtest.Patience):
		ts.Fatalf("nothing more came after:\n%s", strings.Join(p.untaken, "\n"))
		return false
	}
}

var terse = strings.NewReplacer(`"`, "", "sip:", "", "@example.org", "")

// fieldsOf gives strings as they are, lists sorted, and other values as terse JSON.
func fieldsOf(ts *testscript.TestScript, line string) map[string]string {
	var raw map[string]json.RawMessage
	ts.Check(json.Unmarshal([]byte(line), &raw))
	fields := map[string]string{}
	for name, value := range raw {
		var text string
		var list []string
		switch {
		case json.Unmarshal(value, &text) == nil:
		case json.Unmarshal(value, &list) == nil:
			text = terse.Replace(strings.Join(slices.Sorted(slices.Values(list)), ","))
		default:
			text = terse.Replace(string(value))
		}
		fields[name] = text
	}
	return fields
}

func await(ts *testscript.TestScript, never bool, args []string) {
	p, wanted := processes(ts)[args[0]], append([]string{"event=" + args[1]}, args[2:]...)
	matches := func(line string) bool {
		fields := fieldsOf(ts, line)
		return !slices.ContainsFunc(wanted, func(test string) bool {
			name, pattern, _ := strings.Cut(test, "=")
			value, ok := fields[name]
			return !ok || !regexp.MustCompile("^(?s:"+pattern+")$").MatchString(value)
		})
	}
	i := slices.IndexFunc(p.untaken, matches)
	for i < 0 && p.next(ts) {
		i = slices.IndexFunc(p.untaken, matches)
	}
	if (i < 0) != never {
		ts.Fatalf("%s printed:\n%s", args[0], strings.Join(p.untaken, "\n"))
	}
	if never {
		return
	}
	for name, value := range fieldsOf(ts, p.untaken[i]) {
		ts.Setenv(name, value)
	}
	p.untaken = slices.Delete(p.untaken, i, i+1)
}

func finish(ts *testscript.TestScript, _ bool, args []string) {
	p, want := processes(ts)[args[0]], append(args, "0")[1]
	if slices.Contains(p.cmd.Args, "headless") || slices.Contains(p.cmd.Args, "--headless") {
		ts.Check(p.stdin.Close())
	} else {
		ts.Check(p.cmd.Process.Signal(syscall.SIGTERM))
	}
	for p.next(ts) {
	}
	if code := exitCode(ts, p.cmd.Wait()); code != want {
		ts.Fatalf("exit code %s, want %s; stderr:\n%s", code, want, &p.stderr)
	}
}
