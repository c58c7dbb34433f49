package client_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/client"
)

// asApplication makes the test binary a program that takes payloads.
const asApplication = "as-application"

func application(path string) error {
	input, err := io.ReadAll(os.Stdin)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "%s %s\n", os.Getenv("MUSTER_FROM"), input)
	return errors.Join(err, file.Close())
}

func TestApplicationPayloadGoesToItsProgram(t *testing.T) {
	lab := start(t)
	output := filepath.Join(t.TempDir(), "$HOME; out")
	desk := lab.Connect("desk")
	medic := lab.Connect("medic-1", func(config *client.Config) {
		config.Profile.Apps = map[string][]string{"telemetry": {os.Args[0], asApplication, output}, "7": {output + ".missing"}}
	})
	for _, app := range []string{"7", "unknown", "telemetry"} {
		desk.Deliver(client.Draft{Target: to("medic-1"), App: app, Text: "$(reboot) " + app})
		equal(t, "application", medic.Hear("$(reboot) "+app).App, app)
	}
	medic.AwaitWarning(`the application "7" failed`)
	must(t, medic.Close()) // which lets the program finish
	got, err := os.ReadFile(output)
	must(t, err)
	equal(t, "what the program read", string(got), "sip:desk@example.org $(reboot) telemetry\n")
}
