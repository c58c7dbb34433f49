package ui

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func withReceiver(t *testing.T) func(*Config) {
	path := filepath.Join(t.TempDir(), "fix.nmea")
	labtest.Must(t, os.WriteFile(path, []byte("$GPGGA,123519,4807.038,N,01131.000,W,1,08,0.9,545.4,M,46.9,M,,*55\r\n"), 0o600))
	return func(c *Config) { c.NMEA = path }
}

func TestBothModesReportAReceiversPosition(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t)
	desk := startConsole(t, lab, "desk")
	medic := startConsole(t, lab, "medic-1", withReceiver(t))
	boat := Config{Client: lab.Config("boat-1")}
	withReceiver(t)(&boat)
	startLineMode(t, boat)
	for _, user := range labtest.Users("medic-1", "boat-1") {
		desk.until("the position of "+user.Name(), func() bool { return coordinates(*desk.directory.User(user).Position) == "48.1173, -11.5167" })
	}

	medic.press("m", "p", "y")
	medic.see("you are at")
	equal(t, "it still follows the receiver after a position by hand", medic.shared.follower.Stop(), false)
}

func TestAReceiverThatCannotBeOpenedGivesOnlyAWarning(t *testing.T) {
	t.Parallel()
	lab, absent := labtest.Start(t), filepath.Join(t.TempDir(), "absent.nmea")
	desk := startConsole(t, lab, "desk", func(c *Config) { c.NMEA = absent })
	desk.until("the warning", func() bool { return desk.shows("there is no position") })
	_, hear := startLineMode(t, Config{Client: lab.Config("boat-1"), NMEA: absent})
	hear("the NMEA source cannot be read")
}
