package ui

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

var quickLineTimers = lineTimers{ring: 200 * time.Millisecond, check: 50 * time.Millisecond, connectRetry: quickRetry}

// startLineMode runs the line mode. hear waits for a line that holds some words.
func startLineMode(t *testing.T, config Config) (keyboard io.Writer, hear func(string)) {
	in, keyboard := io.Pipe()
	display, out := io.Pipe()
	ended, lines := make(chan error, 1), make(chan string, 1000)
	go func() {
		ended <- runLineMode(context.Background(), config, in, out, quickLineTimers)
		out.Close()
	}()
	go func() {
		for scanner := bufio.NewScanner(display); scanner.Scan(); {
			lines <- scanner.Text()
		}
	}()
	t.Cleanup(func() {
		fmt.Fprintln(keyboard, "quit")
		labtest.Must(t, <-ended)
	})
	return keyboard, func(want string) {
		t.Helper()
		for timeout := time.After(labtest.Patience); ; {
			select {
			case line := <-lines:
				if strings.Contains(line, want) {
					return
				}
			case <-timeout:
				t.Fatalf("no line has %q", want)
			}
		}
	}
}

func TestLineModeIsAConversationInLines(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	keyboard, hear := startLineMode(t, Config{Client: lab.Config("desk"), Simulation: true})
	hear("SIMULATION")
	fmt.Fprintln(keyboard, "open --to medic-1")
	hear("The focus is on medic-1")
	fmt.Fprintln(keyboard, "send Report")
	group := receive(medic, "Report").Group

	send(t, medic, client.Draft{Target: client.Target{Group: group}, Text: "Help\x1b[2J", Options: emergency, Receipts: mcdata.WantRead})
	hear("EMERGENCY")
	hear("Help␛[2J")
	hear("\x1b]9;")
	equal(t, "receipt", labtest.Await[client.ReceiptReceived](medic).Receipt.Status, mcdata.Read)

	fmt.Fprintln(keyboard, "acknowledge\ngroups\nfocus 7\nrelase")
	hear("Acknowledged: medic-1")
	hear("1: medic-1, live")
	hear("give the number")
	hear(`did you mean "release"?`)
}

func TestLineModeWaitsForAServerThatIsDownAtTheStart(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	lab.Stop()
	keyboard, hear := startLineMode(t, Config{Client: lab.Config("desk")})
	hear("no link to the server, trying again")
	fmt.Fprintln(keyboard, "send --to boat-1 Report\nsend --to boat-1 Never mind\ncancel")
	hear("queued")
	hear("dropped the message from the outbox")

	lab.Serve()
	boat := lab.Connect("boat-1")
	hear("online")
	fmt.Fprintln(keyboard, "send --to boat-1 Over")
	for _, want := range []string{"Report", "Over"} {
		equal(t, "the next message", labtest.Await[client.MessageReceived](boat).Message.Text(), want)
	}
}

func TestLineModeEndsIfTheServerRefusesTheUser(t *testing.T) {
	t.Parallel()
	config := labtest.Start(t).Config("desk")
	config.Profile.User = labtest.User("nobody")
	in, keyboard := io.Pipe()
	defer keyboard.Close()
	labtest.Contains(t, fmt.Sprint(runLineMode(t.Context(), Config{Client: config}, in, io.Discard, quickLineTimers)), "could not register")
}

func TestLineModeRepeatsAnEmergencyUntilItIsAcknowledged(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	keyboard, hear := startLineMode(t, Config{Client: lab.Config("desk")})
	hear("online")
	send(t, lab.Connect("medic-1"), client.Draft{Text: "Man down", Options: emergency})
	send(t, lab.Connect("boat-1"), client.Draft{Text: "Taking water", Options: emergency})
	hear("\aEMERGENCY from medic-1: Man down. 1 more alarm. Type acknowledge.")
	fmt.Fprintln(keyboard, "acknowledge")
	hear("\aEMERGENCY from boat-1: Taking water. Type acknowledge.")
}

func TestLineModeRingsForAnEmergencyThatWasLeftUnread(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	config := lab.Config("desk")
	config.Journal = filepath.Join(t.TempDir(), "journal.db")
	earlier := labtest.Connect(t, config)
	send(t, lab.Connect("medic-1"), client.Draft{Text: "Man down", Options: emergency})
	earlier.Hear("Man down")
	labtest.Must(t, earlier.Close())

	keyboard, hear := startLineMode(t, Config{Client: config})
	hear("\aEMERGENCY from medic-1: Man down. Type acknowledge.")
	fmt.Fprintln(keyboard, "acknowledge")
	hear("0 alarms left")
}

func TestLineModeHelpListsOnlyWhatRunsThere(t *testing.T) {
	t.Parallel()
	var said strings.Builder
	config := Config{Client: labtest.Start(t).Config("desk")}
	labtest.Must(t, runLineMode(t.Context(), config, strings.NewReader("help\nprobe\n"), &said, quickLineTimers))
	for _, verb := range command.Verbs() {
		equal(t, verb.Name+" is listed", strings.Contains(said.String(), verb.Summary), verb.Name != "probe")
	}
	labtest.Contains(t, said.String(), "run `muster probe` beside it")
}

func TestLineModeTakesFilesAndKeepsAnOutbox(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	config := Config{Client: lab.Config("desk")}
	takingFiles(t)(&config)
	keyboard, hear := startLineMode(t, config)
	hear("online")
	medic := lab.Connect("medic-1")
	_, err := medic.SendFile(t.Context(), client.FileDraft{Target: labtest.To("desk"), Options: emergency, Path: newFile(t, "scene.jpg")})
	labtest.Must(t, err)
	hear("EMERGENCY offer from medic-1: scene.jpg")
	hear("Type accept or decline")
	fmt.Fprintln(keyboard, "files\nacknowledge\naccept")
	hear("scene.jpg from medic-1: waits for your answer")
	hear("Acknowledged: medic-1")
	hear("% of 50 kB")
	hear("file from medic-1: scene.jpg")

	fmt.Fprintln(keyboard, "send --to medic-1,boat-1 Call me")
	hear("it stays in the outbox")
	fmt.Fprintln(keyboard, "cancel")
	hear("dropped the message from the outbox")
}
