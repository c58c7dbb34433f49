package command

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// runScript returns the results of a script, none of which may have failed.
func runScript(t *testing.T, config client.Config, input string) (results []Result) {
	t.Helper()
	var out bytes.Buffer
	script := &Script{Config: config, Input: strings.NewReader(input), Printer: &Printer{Out: &out, JSON: true}}
	labtest.Must(t, script.Run(t.Context()))
	for line := range strings.Lines(out.String()) {
		if !strings.HasPrefix(line, `{"event":"result"`) {
			continue
		}
		var result Result
		if labtest.Must(t, json.Unmarshal([]byte(line), &result)); !result.OK {
			t.Errorf("failed: %s", line)
		}
		results = append(results, result)
	}
	return results
}

func TestMessagesAndResultsKeepTheOrderOfTheScript(t *testing.T) {
	const count = 60
	l := labtest.Start(t)
	medic := l.Connect("medic-1")
	var input strings.Builder
	for i := range count {
		fmt.Fprintf(&input, "send --to medic-1 --tag %d %[1]d\n", i)
	}
	results := runScript(t, l.Config("desk"), input.String())
	if len(results) != count {
		t.Fatalf("%d results, want %d", len(results), count)
	}
	for i, result := range results {
		m := labtest.Await[client.MessageReceived](medic).Message
		if want := fmt.Sprint(i); result.Tag != want || m.Text() != want || m.ID != result.Message {
			t.Fatalf("at %d: the result of %s, and the message %s", i, result.Tag, m.Text())
		}
	}
}

func TestTextArrivesAsItWasWritten(t *testing.T) {
	l := labtest.Start(t)
	device := l.Connect("medic-1")
	runScript(t, l.Config("desk"), "\ufeffsend --to medic-1 cafe\u0301\r\n")
	if got := labtest.Await[client.MessageReceived](device).Message.Text(); got != "cafe\u0301" {
		t.Errorf("got %+q", got)
	}
}

func TestAnInvitationRedirectsNoCommand(t *testing.T) {
	l := labtest.Start(t)
	desk, medic, boat := l.Connect("desk"), l.Connect("medic-1"), l.Connect("boat-1")
	runner := &Runner{Frontend: Headless, Client: desk.Client}
	run := func(line string) Result {
		c, err := parseLine(t, line)
		labtest.Must(t, err)
		return runner.Run(t.Context(), c)
	}
	invite := func(from *labtest.Device) {
		g, _, err := from.Open(t.Context(), client.OpenOptions{Target: client.Target{To: labtest.Users("desk")}})
		labtest.Must(t, err)
		labtest.Await(desk, func(e client.Joined) bool { return e.Group.ID == g.ID })
	}

	own := run("open --to medic-1").Group
	invite(boat)
	if got := run("send Hello"); !got.OK || got.Group != own {
		t.Errorf("sent to %s, want %s: %v", got.Group, own, got.Err())
	}
	labtest.Must(t, run("release").Err())
	invite(medic)
	if got := run("send Hello"); ExitCode(got.Err()) != exitUsage {
		t.Errorf("with two groups to choose from: %v", got.Err())
	}
}

func TestNetworkTextCannotDriveATerminal(t *testing.T) {
	const hostile = "\x1b]0;x\a\u009b2J\u202e\rfake"
	event := EventOf(client.MessageReceived{Message: mcdata.Message{App: hostile, Payloads: []mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(hostile)}}}}, "")
	for _, asJSON := range []bool{false, true} {
		var out bytes.Buffer
		(&Printer{Out: &out, JSON: asJSON}).Print(event)
		if strings.ContainsAny(out.String(), "\x1b\a\u009b\u202e\r") {
			t.Errorf("printed %+q", &out)
		}
		var parsed struct{ Text string }
		if asJSON && (json.Unmarshal(out.Bytes(), &parsed) != nil || parsed.Text != hostile) {
			t.Errorf("JSON changed the text to %+q", parsed.Text)
		}
	}
}
