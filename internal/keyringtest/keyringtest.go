// Package keyringtest runs a real gnome-keyring for a test, on a bus of its own.
package keyringtest

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/godbus/dbus/v5"
)

const startTimeout = 30 * time.Second

// With no folder of services, the bus starts nothing that could outlive the test.
const busConfig = `<busconfig>
  <type>session</type>
  <listen>unix:path=%s</listen>
  <policy context="default">
    <allow own="*"/>
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
  </policy>
</busconfig>`

// Start runs an empty, unlocked keyring until the test ends. It returns HOME,
// XDG_RUNTIME_DIR and DBUS_SESSION_BUS_ADDRESS as NAME=value, for the processes
// that are to use it. It skips the test if the programs are not installed.
func Start(t testing.TB) (env []string) {
	t.Helper()
	if runtime.GOOS == "darwin" || runtime.GOOS == "windows" {
		t.Skip("this system's keyring is the user's own, not gnome-keyring")
	}
	for _, program := range []string{"dbus-daemon", "gnome-keyring-daemon"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("%s is missing; install the packages dbus and gnome-keyring", program)
		}
	}

	// t.TempDir can be too long for a socket's path.
	home, err := os.MkdirTemp("", "keyring")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(home) })
	runtimeDir := filepath.Join(home, "run")
	check(t, os.Mkdir(runtimeDir, 0o700))

	env = []string{"HOME=" + home, "XDG_RUNTIME_DIR=" + runtimeDir}
	address := startBus(t, runtimeDir, env)
	env = append(env, "DBUS_SESSION_BUS_ADDRESS="+address)
	startKeyring(t, address, env)
	return env
}

func startBus(t testing.TB, dir string, env []string) (address string) {
	t.Helper()
	config := filepath.Join(dir, "bus.conf")
	socket := dbus.EscapeBusAddressValue(filepath.Join(dir, "bus"))
	check(t, os.WriteFile(config, fmt.Appendf(nil, busConfig, socket), 0o600))

	daemon := exec.Command("dbus-daemon", "--nofork", "--print-address", "--config-file", config)
	stdout, err := daemon.StdoutPipe()
	check(t, err)
	run(t, daemon, env)
	address, err = bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatalf("dbus-daemon did not start: %v", err)
	}
	return strings.TrimSpace(address)
}

func startKeyring(t testing.TB, address string, env []string) {
	t.Helper()
	bus, err := dbus.Connect(address)
	check(t, err)
	defer bus.Close()
	check(t, bus.AddMatchSignal(dbus.WithMatchMember("NameOwnerChanged"), dbus.WithMatchArg(0, "org.freedesktop.secrets")))
	signals := make(chan *dbus.Signal, 8)
	bus.Signal(signals)

	daemon := exec.Command("gnome-keyring-daemon", "--foreground", "--unlock", "--components=secrets")
	daemon.Stdin = strings.NewReader("the login keyring's password")
	run(t, daemon, env)

	for deadline := time.After(startTimeout); ; {
		select {
		case signal, ok := <-signals:
			if !ok {
				t.Fatal("dbus-daemon ended")
			}
			if signal.Name == "org.freedesktop.DBus.NameOwnerChanged" {
				return
			}
		case <-deadline:
			t.Fatalf("gnome-keyring-daemon did not start in %v", startTimeout)
		}
	}
}

// run gives the daemon only env, so that it cannot find the user's own session.
func run(t testing.TB, daemon *exec.Cmd, env []string) {
	t.Helper()
	var stderr strings.Builder
	daemon.Env, daemon.Stderr = env, &stderr
	tether(daemon)
	check(t, daemon.Start())
	t.Cleanup(func() {
		_ = daemon.Process.Kill()
		_ = daemon.Wait()
		if t.Failed() {
			t.Logf("%s: %s", daemon.Args[0], &stderr)
		}
	})
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
