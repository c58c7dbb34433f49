package main

import (
	"archive/zip"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// firstRelease is the commit whose files and programs every later one must work with.
const firstRelease = "820a42d74b23e82c809fcdf3f95ba4bfe9ab30ca"

// TestFirstRelease runs the scripts of testdata/release, in which $RELEASED is the program
// of the first release and muster is today's. They use only commands, files and events.
func TestFirstRelease(t *testing.T) {
	released := buildCommit(t, firstRelease)
	const today = "muster"
	for _, c := range []struct{ name, script, server, sender, recipient string }{
		{name: "its files open today", script: "upgrade"},
		{name: "it shares a journal with today's program", script: "shared"},
		{name: "it rejoins today's server after a crash", script: "restart"},
		{"it sends through today's server", "traffic", today, released, today},
		{"it receives through today's server", "traffic", today, today, released},
		{"today's client sends through its server", "traffic", released, today, released},
		{"today's client receives through its server", "traffic", released, released, today},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			params := scriptParams()
			params.Files = []string{filepath.Join("testdata", "release", c.script+".txtar")}
			params.Setup = func(env *testscript.Env) error {
				env.Setenv("RELEASED", released)
				env.Setenv("SERVER", c.server)
				env.Setenv("SENDER", c.sender)
				env.Setenv("RECIPIENT", c.recipient)
				return setUp(env)
			}
			testscript.Run(t, params)
		})
	}
}

// buildCommit returns the path of muster as it was at a commit.
func buildCommit(t *testing.T, commit string) string {
	t.Helper()
	const repository = "../.."
	said, err := exec.Command("git", "-C", repository, "cat-file", "-e", commit).CombinedOutput()
	if err != nil {
		t.Skipf("this needs a git checkout whose history has commit %.7s; in a shallow one, run `git fetch --unshallow`: %v %s", commit, err, said)
	}
	archive, err := exec.Command("git", "-C", repository, "archive", "--format=zip", commit).Output()
	labtest.Must(t, err)
	source, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	labtest.Must(t, err)
	dir := t.TempDir()
	labtest.Must(t, os.CopyFS(dir, source))

	// With -trimpath the build cache serves, although the folder is new each time.
	program := filepath.Join(dir, "muster-released")
	build := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", program, "./cmd/muster")
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	said, err = build.CombinedOutput()
	if err != nil {
		t.Fatalf("commit %.7s does not build: %v\n%s", commit, err, said)
	}
	return program
}
