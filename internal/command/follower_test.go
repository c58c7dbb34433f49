package command

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/gps"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// runWithReceiver runs a script as medic-1 beside a receiver whose log holds these sentences, and returns its output.
func runWithReceiver(t *testing.T, config client.Config, sentences, input string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "receiver.nmea")
	labtest.Must(t, os.WriteFile(path, []byte(sentences), 0o600))
	receiver, err := gps.Open(t.Context(), gps.Source{NMEA: path})
	labtest.Must(t, err)
	defer receiver.Close()
	if sentences != "" {
		receiver.AwaitFix(t.Context(), labtest.Patience)
	}
	var out bytes.Buffer
	script := &Script{Config: config, Input: strings.NewReader(input), Printer: &Printer{Out: &out, JSON: true}, Receiver: receiver}
	labtest.Must(t, script.Run(t.Context()))
	return out.String()
}

// The wait for a fix ends with a warning, so a result without one before it has not waited.
func TestOnlyRoutineCommandsWaitForAFix(t *testing.T) {
	for input, waits := range map[string]bool{
		"send --to desk Routine":                                true,
		"send --to desk --emergency Help":                       false,
		"send --to desk Routine\nalert --where role=dispatcher": false,
	} {
		t.Run(input, func(t *testing.T) {
			t.Parallel()
			l := labtest.Start(t)
			l.Connect("desk")
			out := runWithReceiver(t, l.Config("medic-1"), "", input)
			labtest.Equal(t, "results", strings.Count(out, `"ok":true`), strings.Count(input, "\n")+1)
			beforeResults, _, _ := strings.Cut(out, `{"event":"result"`)
			labtest.Equal(t, "it has waited", strings.Contains(beforeResults, "there is no position"), waits)
			labtest.Equal(t, "it says that it has not", strings.Contains(out, "does not wait for the receiver"), !waits)
		})
	}
}

func TestAnEmergencyCarriesAFixThatIsThere(t *testing.T) {
	l := labtest.Start(t)
	desk := l.Connect("desk")
	runWithReceiver(t, l.Config("medic-1"), "$GNGLL,5354.000,N,00930.000,E,225444,A\n", "send --to desk --emergency --with-location Help")
	position := labtest.Await[client.MessageReceived](desk).Message.Location
	if position == nil || position.Lat < 53.89 || position.Lat > 53.91 {
		t.Errorf("the emergency came from %v", position)
	}
}
