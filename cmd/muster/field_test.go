package main

import (
	"context"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// withExamples runs a script beside a copy of the examples. It has one more command, "check".
func withExamples(t *testing.T, script string, check func(*testscript.TestScript)) {
	path := filepath.Join(t.TempDir(), "script.txtar")
	labtest.Must(t, os.WriteFile(path, []byte(script), 0o600))
	params := scriptParams()
	params.Files = []string{path}
	params.Setup = func(env *testscript.Env) error {
		if err := os.CopyFS(filepath.Join(env.WorkDir, "examples"), os.DirFS("../../examples")); err != nil {
			return err
		}
		return setUp(env)
	}
	params.Cmds["check"] = func(ts *testscript.TestScript, _ bool, _ []string) { check(ts) }
	testscript.Run(t, params)
}

func TestFieldTestingPage(t *testing.T) {
	t.Parallel()
	const page = "docs/field-testing.md"
	script := "cp users.csv roster.csv\nlab\ncp lab/enroll/control.enroll lab/enroll/medic-4.enroll .\n" + runPage + "check\n" +
		"-- users.csv --\nid\ncontrol\nmedic-4\n" + pageScript(t, page)
	withExamples(t, script, func(ts *testscript.TestScript) {
		var report struct {
			Cases []struct {
				Failure *struct{} `xml:"failure"`
			} `xml:"testsuite>testcase"`
		}
		ts.Check(xml.Unmarshal([]byte(ts.ReadFile("report.xml")), &report))
		var coverage struct {
			Features []struct {
				Geometry struct{ Coordinates [2]float64 }
			}
		}
		ts.Check(json.Unmarshal([]byte(ts.ReadFile("coverage.geojson")), &coverage))
		if len(report.Cases) != 4 || len(coverage.Features) != 5 || coverage.Features[4].Geometry.Coordinates != [2]float64{9.9655, 53.5462} {
			ts.Fatalf("the report has %d cases, and the map is %v", len(report.Cases), coverage)
		}
		labtest.Contains(t, ts.ReadFile("tunnel.html"), "4 passed, 0 failed")
		labtest.Contains(t, ts.ReadFile("drive.html"), "9.966° E")
		if shown := regexp.MustCompile("(?s)```text\n( +0  message type.*?)```").FindStringSubmatch(readPage(t, page))[1]; !strings.Contains(ts.ReadFile("stdout"), shown) {
			ts.Fatalf("decode does not print what the page shows")
		}
	})
}

func TestExamples(t *testing.T) {
	t.Parallel()
	withExamples(t, "mkdir tmp\nenv TMPDIR=$WORK/tmp\nexec bash -c 'muster run --demo --var limit=30s examples/*.muster && rmdir tmp'\nstdout -count=7 ^PASS\n", nil)
}

func TestTheRailwayExampleGivesItsReport(t *testing.T) {
	t.Parallel()
	withExamples(t, "exits 0 run --demo --var limit=30s --report page.html --junit report.xml examples/railway.muster\ncheck\n", func(ts *testscript.TestScript) {
		var junit struct {
			Cases []struct {
				Name       string `xml:"name,attr"`
				Properties []struct {
					Name string `xml:"name,attr"`
				} `xml:"properties>property"`
			} `xml:"testsuite>testcase"`
		}
		ts.Check(xml.Unmarshal([]byte(ts.ReadFile("report.xml")), &junit))
		labtest.Equal(t, "cases", len(junit.Cases), 6)
		page := ts.ReadFile("page.html")
		for i, c := range junit.Cases {
			requirement := fmt.Sprintf("RW-%02d", i+1)
			labtest.Contains(t, c.Name, requirement+": ")
			labtest.Equal(t, "its properties", fmt.Sprint(c.Properties), "[{requirement} {measured_ms} {limit_ms} {version} {server}]")
			labtest.Contains(t, page, `<tr class="passed"><td class="ref">`+requirement)
		}
		// The six points of the tunnel are on the map as lost, and the time line shows why.
		for _, want := range []string{"6 passed, 0 failed", "Position reports", "Probe deliveries", ">train-7: link down<", ">Lost (6)<", ">train-12<", "embedded demo system"} {
			labtest.Contains(t, page, want)
		}
	})
}

func TestEachCommandHasAnExampleThatParses(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		for _, member := range cmd.Commands() {
			visit(member)
		}
		if !cmd.HasSubCommands() && !strings.Contains(cmd.Example, cmd.Name()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
	}
	visit(newApp(nil).root())
	for _, verb := range command.Verbs() {
		words, err := command.Split(verb.Example)
		if err == nil {
			_, err = command.Parse(words)
		}
		if err != nil {
			t.Errorf("the example of %s: %v", verb.Name, err)
		}
	}
}

func TestShellsComplete(t *testing.T) {
	for shell, line := range map[string]string{
		"fish": `muster completion fish | source; complete --do-complete "muster send --emer"`,
		"bash": `source /usr/share/bash-completion/bash_completion; source <(muster completion bash); compopt() { :; }
			COMP_WORDS=(muster send --emer) COMP_CWORD=2 COMP_LINE="muster send --emer" COMP_POINT=18; __start_muster; echo "${COMPREPLY[@]}"`,
		"zsh": `compdef() { :; }; _describe() { print -l -- $completions; }; source <(muster completion zsh); words=(muster send --emer); CURRENT=3; _muster`,
	} {
		t.Run(shell, func(t *testing.T) {
			_, absent := exec.LookPath(shell)
			if _, err := os.Stat("/usr/share/bash-completion/bash_completion"); absent != nil || shell == "bash" && err != nil {
				t.Skip("needs Debian's packages bash-completion, zsh and fish")
			}
			cmd := exec.Command(shell, "-c", line)
			cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "GORACE=atexit_sleep_ms=0"}
			out, err := cmd.CombinedOutput()
			labtest.Must(t, err)
			labtest.Contains(t, string(out), "--emergency")
		})
	}
}

func TestAClosedPipeIsNoFailure(t *testing.T) {
	t.Parallel()
	withExamples(t, "lab\nonline medic-1\nenroll desk\ncheck\nawait medic-1 message text=one\nawait medic-1 message text=two\n", func(ts *testscript.TestScript) {
		for _, line := range []string{"listen", "headless", "history --format csv", "probe --to medic-1 --duration 1h --max-loss 100"} {
			ctx, cancel := context.WithTimeout(context.Background(), labtest.Patience)
			defer cancel()
			unread, stdout, err := os.Pipe()
			ts.Check(err)
			ts.Check(unread.Close())
			defer stdout.Close()
			var stderr strings.Builder
			cmd := exec.CommandContext(ctx, "muster", append(strings.Fields(line), "--profile", "desk")...)
			cmd.Env, cmd.Stdout, cmd.Stderr = environment(ts), stdout, &stderr
			stdin, err := cmd.StdinPipe() // it stays open
			ts.Check(err)
			_, err = stdin.Write([]byte("send --to medic-1 one\nsend --to medic-1 two\n"))
			ts.Check(err)
			if err := cmd.Run(); err != nil || stderr.Len() > 0 {
				ts.Fatalf("%s: %v\n%s", line, err, &stderr)
			}
		}
	})
}

func TestASignalEndsACommandThatWaitsForInput(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, "muster", "decode", "-")
	cmd.Stderr = &stderr
	stdin, err := cmd.StdinPipe()
	labtest.Must(t, err)
	labtest.Must(t, cmd.Start())
	_, err = stdin.Write(make([]byte, 1<<20)) // more than a pipe holds, so it is reading by now
	labtest.Must(t, err)
	labtest.Must(t, cmd.Process.Signal(syscall.SIGINT))
	labtest.Equal(t, "the end", cmd.Wait().Error(), "exit status 1")
	labtest.Contains(t, stderr.String(), "interrupted")
}

func TestDecodeOnCapturesFromAMobileCore(t *testing.T) {
	t.Parallel()
	dir, err := filepath.Abs(repository + "internal/field/capture/testdata")
	labtest.Must(t, err)
	withExamples(t, "env CAPTURES="+dir+`
		exits 0 decode --brief $CAPTURES/gtpu.pcap
		stdout -count=2 '192.0.2.1:5060 > 192.0.2.2:5060  MESSAGE  \[desk > unit[12]\]  in GTP-U$'
		! stderr .
		exits 0 decode --json --user unit2 $CAPTURES/esp-null.pcap
		stdout -count=1 '"event":"decoded"'
		stdout '"tunnels":\["null ESP"\],"sender":"sip:desk@[^"]*","recipient":"sip:unit2@'
		stdin $CAPTURES/gzip.pcap.gz
		exits 0 decode --brief -
		stdout -count=2 MESSAGE
		exits 0 decode --brief $CAPTURES/frag4-tail-filtered.pcap
		stdout -count=1 MESSAGE
		stderr '^warning: not read: 1 incomplete IP datagram'
	`, nil)
}
