package interop_test

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/template"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// sippHost is SIPp's alone, so that no other test's socket takes the port found for it.
const sippHost = "127.0.0.5"

// sipp is a running SIPp. Its scenarios are templates in testdata/sipp, written from
// the standards and with none of our extensions. Each logs a line once a step has passed its checks.
type sipp struct {
	t      *testing.T
	dir    string
	addr   string
	exited chan struct{}
	exit   error
}

// sippValues fill in a scenario.
type sippValues struct {
	MSRPPort int
	Refusal  sippRefusal
}

type sippRefusal struct {
	Status, Code int
	Text         string
}

// overEachSIPpTransport leaves out TLS, which Debian's SIPp is built without.
func overEachSIPpTransport(t *testing.T, test func(t *testing.T, transport string)) {
	if _, err := exec.LookPath("sipp"); err != nil {
		t.Skip("install Debian's sip-tester")
	}
	t.Parallel()
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) { test(t, transport) })
	}
}

func renderSIPp(t *testing.T, dir, name string, values sippValues) string {
	t.Helper()
	check := func(mode string) func(string) string {
		return func(pattern string) string {
			pattern = strings.NewReplacer("<", "&lt;", ">", "&gt;", `"`, "&quot;").Replace(pattern)
			return `<ereg search_in="msg" ` + mode + `="true" assign_to="matched" regexp="` + pattern + `"/>`
		}
	}
	scenario, err := template.New(name).Funcs(template.FuncMap{"has": check("check_it"), "lacks": check("check_it_inverse")}).
		ParseFiles("testdata/sipp/parts.xml", "testdata/sipp/"+name)
	labtest.Must(t, err)
	var text strings.Builder
	labtest.Must(t, scenario.Execute(&text, values))
	path := filepath.Join(dir, name)
	labtest.Must(t, os.WriteFile(path, []byte(text.String()), 0o600))
	return path
}

// startSIPp runs a scenario. A second one takes the requests outside its calls.
func startSIPp(t *testing.T, transport string, values sippValues, scenarios []string, args ...string) *sipp {
	t.Helper()
	free, err := net.Listen("tcp", sippHost+":0")
	labtest.Must(t, err)
	s := &sipp{t: t, dir: t.TempDir(), addr: free.Addr().String(), exited: make(chan struct{})}
	labtest.Must(t, free.Close())
	for i, name := range scenarios {
		args = append(args, []string{"-sf", "-oocsf"}[i], renderSIPp(t, s.dir, name, values))
	}
	running, stop := context.WithCancel(context.Background()) // past the test, as a client signs off in its cleanup
	cmd := exec.CommandContext(running, "sipp", append(args,
		"-t", transport[:1]+"1", "-i", sippHost, "-p", strconv.Itoa(free.Addr().(*net.TCPAddr).Port), "-bind_local", "-ci", sippHost, "-mi", sippHost,
		"-nostdin", "-r", "1000", "-max_socket", "100", "-trace_logs", "-log_file", "log", "-trace_err", "-error_file", "errors", "-trace_msg", "-message_file", "messages",
	)...)
	cmd.Dir = s.dir
	var stderr strings.Builder
	cmd.Stderr = &stderr
	labtest.Must(t, cmd.Start())
	go func() {
		s.exit = cmd.Wait()
		close(s.exited)
	}()
	t.Cleanup(func() {
		stop()
		<-s.exited
		if s.faulted() || t.Failed() {
			t.Errorf("SIPp said:\n%s\n%s\nits messages were:\n%s", &stderr, s.read("errors"), s.read("messages"))
		}
	})
	return s
}

func (s *sipp) read(name string) string {
	text, _ := os.ReadFile(filepath.Join(s.dir, name)) // it is made with its first line
	return string(text)
}

func (s *sipp) faulted() bool {
	said := strings.ToLower(s.read("errors"))
	return slices.ContainsFunc([]string{"regexp", "unexpected", "aborting"}, func(word string) bool { return strings.Contains(said, word) })
}

// await returns the rest of the first line that the scenario logs with a prefix.
func (s *sipp) await(prefix string) string {
	s.t.Helper()
	for timeout, over := time.After(labtest.Patience), false; ; {
		for line := range strings.Lines(s.read("log")) {
			if rest, found := strings.CutPrefix(line, prefix); found && strings.HasSuffix(rest, "\n") {
				return strings.TrimSpace(rest)
			}
		}
		if over {
			s.t.Fatalf("SIPp did not log %q", prefix)
		}
		select {
		case <-s.exited:
			over = true
		case <-timeout:
			over = true
		case <-time.After(10 * time.Millisecond):
			over = s.faulted()
		}
	}
}

// finish holds that the scenario ran to its end.
func (s *sipp) finish() {
	s.t.Helper()
	select {
	case <-s.exited:
		labtest.Must(s.t, s.exit)
	case <-time.After(labtest.Patience):
		s.t.Fatal("SIPp did not end")
	}
}

// cueSIPp lets a scenario go past its "await cue".
func cueSIPp(t *testing.T, from *labtest.Device, to string) {
	t.Helper()
	_, err := from.Send(t.Context(), client.Draft{Target: labtest.To(to), Text: "Go on"})
	labtest.Must(t, err)
}
