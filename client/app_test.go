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
	protection := map[string]string{"true": "", "false": "in the clear: ", "": "not told: "}[os.Getenv("MUSTER_ENCRYPTED")]
	_, err = fmt.Fprintf(file, "%s%s %s\n", protection, os.Getenv("MUSTER_FROM"), input)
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

func TestClearPayloadRunsAProgramOnlyOnAClearProfile(t *testing.T) {
	lab := start(t)
	desk := lab.Connect("desk")
	for name, clearProfile := range map[string]bool{"medic-1": false, "medic-2": true} {
		output := filepath.Join(t.TempDir(), "out")
		medic := lab.Connect(name, func(config *client.Config) {
			config.Profile.Clear, config.Profile.Apps = clearProfile, map[string][]string{"gate": {os.Args[0], asApplication, output}}
		})
		desk.Deliver(client.Draft{Target: to(name), App: "gate", Text: "Open", Options: client.Options{Clear: true}})
		desk.Deliver(client.Draft{Target: to(name), App: "gate", Text: "Close"})
		want := "sip:desk@example.org Close\n"
		if clearProfile {
			want = "in the clear: sip:desk@example.org Open\n" + want
		} else {
			medic.AwaitWarning("came in the clear")
		}
		must(t, medic.Close())
		got, err := os.ReadFile(output)
		must(t, err)
		equal(t, "what the program of "+name+" read", string(got), want)
	}
}
