package ui

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestPlainModeIsAConversationInLines(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	medic := lab.Connect("medic-1")
	in, keyboard := io.Pipe()
	display, out := io.Pipe()
	ended, lines := make(chan error, 1), make(chan string, 1000)
	go func() {
		ended <- runPlain(t.Context(), Config{Client: lab.Config("desk"), Simulation: true}, in, out)
		out.Close()
	}()
	go func() {
		for scanner := bufio.NewScanner(display); scanner.Scan(); {
			lines <- scanner.Text()
		}
	}()
	hear := func(want string) {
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

	fmt.Fprintln(keyboard, "acknowledge\ngroups\nfocus 7\nrelase\nquit")
	hear("Acknowledged: medic-1")
	hear("1: medic-1, live")
	hear("give the number")
	hear(`did you mean "release"?`)
	labtest.Must(t, <-ended)
}
