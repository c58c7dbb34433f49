package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// unlockPatience allows for the race detector, under which each use of a passphrase takes about 8 s.
const unlockPatience = 4 * labtest.Patience

// enrolAtTheWelcome serves a lab, and goes as far as the offer of a file keystore.
func enrolAtTheWelcome(t *testing.T, home string) *window {
	roster, lab := filepath.Join(home, "roster.csv"), filepath.Join(home, "lab")
	labtest.Must(t, os.WriteFile(roster, []byte("id\ndesk\n"), 0o600))
	labtest.Must(t, exec.Command("muster", "lab", "init", lab, "--roster", roster, "--listen", "127.0.0.1:0").Run())
	server := exec.CommandContext(t.Context(), "muster", "serve", "--config", filepath.Join(lab, "server.toml"))
	labtest.Must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // the end of the test has killed it

	w := openWindowAt(t, home, unlockPatience)
	w.press("", "Enrol with a file")
	const down = "\x1b[B"
	w.press(down+"lab/enroll/desk.enroll", "desk.enroll")
	w.press("\r", "Use an encrypted file? [y/N]")
	return w
}

func TestAFirstStartWithoutAKeyringLeadsIntoTheConsole(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	w := enrolAtTheWelcome(t, home)
	w.press("y\r", "New passphrase")
	w.press("\r", "cannot be empty.\r\nNew passphrase")
	w.press("correct horse\r", "Once more")
	w.press("correct house\r", "differ.\r\nNew passphrase")
	w.press("correct horse\r", "Once more")
	w.press("correct horse\r", "online")
	labtest.Must(t, w.end(syscall.SIGTERM, leaveAltScreen))
	labtest.Contains(t, string(w.output), "start with `muster --keystore file`")

	w = openWindowAt(t, home, unlockPatience)
	w.press("", "use --keystore file")
	labtest.Equal(t, "it starts without the flag", w.muster.Wait() == nil, false)

	w = openWindowAt(t, home, unlockPatience, "--keystore", "file")
	w.press("", "Passphrase of the keystore")
	w.press("correct horse\r", "online")
	labtest.Must(t, w.end(syscall.SIGTERM, leaveAltScreen))
}

func TestTheFileKeystoreTakesAYes(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	w := enrolAtTheWelcome(t, home)
	w.press("\r", "start or unlock it and try again")
	labtest.Equal(t, "it has succeeded", w.muster.Wait() == nil, false)
	profiles, err := client.Home{ConfigDir: home}.Profiles()
	labtest.Must(t, err)
	labtest.Equal(t, "profiles", len(profiles), 0)
}
