package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/adhoc-mcx/muster/internal/testkit/keyringtest"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestMain(m *testing.M) {
	labtest.RaiseParallelism()
	testscript.Main(m, map[string]func(){"muster": main})
}

// TestScripts runs each file of testdata/script with real processes. Beside
// testscript's own commands they have:
//
//	exits CODE ARGS...       runs muster, which must end with that code
//	lab [FLAGS...]           makes a lab of roster.csv, and serves it as the process "server"
//	enroll NAMES...          enrols users of that lab
//	start NAME ARGS...       starts muster as the process NAME
//	online NAME [FLAGS...]   enrols a user, starts `muster headless` as them, and awaits ready
//	say NAME LINE            writes a line to its stdin
//	await NAME EVENT [FIELD=REGEXP]...
//	                         takes its first such event, whose fields become $field
//	! await ...              holds that an ended process printed no such event
//	finish NAME [CODE]       ends its input, or else sends SIGTERM; it must exit with CODE or 0
//	signal NAME SIGNAL       sends it KILL or USR1, and waits for its end
//	launch NAME PROGRAM ARGS...
//	                         is start for any program
//	hangup NAME              sends it SIGHUP
//	log NAME                 shows the stderr of a process that has stopped
//	get URL                  shows the status and the body of an HTTP answer
//	await-file FILE REGEXP   waits until the file matches
//	keyring                  starts a real gnome-keyring, and makes it the keystore
func TestScripts(t *testing.T) {
	params := scriptParams()
	params.Dir = "testdata/script"
	testscript.Run(t, params)
}

func scriptParams() testscript.Params {
	return testscript.Params{
		RequireExplicitExec: true, Setup: setUp,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "lab": makeLab, "enroll": enrollUsers, "start": start, "online": online,
			"say": say, "await": await, "finish": finish, "keyring": startKeyring,
			"signal": sendSignal, "launch": launch, "hangup": hangUp, "log": showLog, "get": get, "await-file": awaitFile,
		},
	}
}

type (
	processesKey struct{}
	testKey      struct{}
)

func setUp(env *testscript.Env) error {
	env.Setenv("MUSTER_HOME", filepath.Join(env.WorkDir, "home"))
	env.Setenv("MUSTER_KEYSTORE", "file")
	env.Setenv("MUSTER_KEY_FILE", filepath.Join(env.WorkDir, "age.key"))
	env.Setenv("GORACE", "atexit_sleep_ms=0")
	env.Values[processesKey{}], env.Values[testKey{}] = map[string]*process{}, env.T()
	return errors.Join(
		os.WriteFile(filepath.Join(env.WorkDir, "roster.csv"), []byte(labtest.Roster), 0o600),
		os.WriteFile(filepath.Join(env.WorkDir, "areas.geojson"), []byte(labtest.Areas), 0o600),
	)
}

func exitCode(ts *testscript.TestScript, err error) string {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return strconv.Itoa(exit.ExitCode())
	}
	ts.Check(err)
	return "0"
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	if code := exitCode(ts, ts.Exec("muster", args[1:]...)); code != args[0] {
		ts.Fatalf("exit code %s, want %s", code, args[0])
	}
}

func makeLab(ts *testscript.TestScript, _ bool, flags []string) {
	ts.Check(ts.Exec("muster", append(strings.Fields("lab init lab --roster roster.csv --areas areas.geojson --listen 127.0.0.1:0"), flags...)...))
	start(ts, false, strings.Fields("server serve --config lab/server.toml --json"))
	await(ts, false, []string{"server", "ready"})
}

func enrollUsers(ts *testscript.TestScript, _ bool, names []string) {
	for _, name := range names {
		ts.Check(ts.Exec("muster", "enroll", "lab/enroll/"+name+".enroll"))
	}
}

func online(ts *testscript.TestScript, _ bool, args []string) {
	name := args[0]
	enrollUsers(ts, false, args[:1])
	start(ts, false, append([]string{name, "headless", "--profile", name}, args[1:]...))
	await(ts, false, []string{name, "ready", "user=sip:" + name + "@example.org"})
}

func startKeyring(ts *testscript.TestScript, _ bool, _ []string) {
	for _, setting := range append(keyringtest.Start(ts.Value(testKey{}).(testing.TB)), "MUSTER_KEYSTORE=", "MUSTER_KEY_FILE=") {
		name, value, _ := strings.Cut(setting, "=")
		ts.Setenv(name, value)
	}
}
