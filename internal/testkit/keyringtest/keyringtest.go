// Package keyringtest runs a real gnome-keyring for a test or a benchmark, on a bus of its own.
package keyringtest

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/godbus/dbus/v5"

	"github.com/adhoc-mcx/muster/internal/testkit/tether"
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

// ErrMissing means that no keyring can be run here.
var ErrMissing = errors.New("gnome-keyring cannot be run")

// Keyring is an empty, unlocked keyring.
type Keyring struct {
	// Env holds HOME, XDG_RUNTIME_DIR and DBUS_SESSION_BUS_ADDRESS as NAME=value, for the processes that are to use it.
	Env []string

	home    string
	daemons []*exec.Cmd
}

// Start runs a keyring until the test ends, and returns its [Keyring.Env]. It
// skips the test if the programs are not installed.
func Start(t testing.TB) (env []string) {
	t.Helper()
	k, err := Run()
	if errors.Is(err, ErrMissing) {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		k.Stop()
		if t.Failed() {
			t.Log(k.log())
		}
	})
	return k.Env
}

// Run starts a keyring. Stop it when done.
func Run() (*Keyring, error) {
	if runtime.GOOS == "darwin" || runtime.GOOS == "windows" {
		return nil, fmt.Errorf("%w: this system's keyring is the user's own", ErrMissing)
	}
	for _, program := range []string{"dbus-daemon", "gnome-keyring-daemon"} {
		if _, err := exec.LookPath(program); err != nil {
			return nil, fmt.Errorf("%w: %s is missing; install the packages dbus and gnome-keyring", ErrMissing, program)
		}
	}
	// A test's own folder can be too long for a socket's path.
	home, err := os.MkdirTemp("", "keyring")
	if err != nil {
		return nil, err
	}
	runtimeDir := filepath.Join(home, "run")
	k := &Keyring{Env: []string{"HOME=" + home, "XDG_RUNTIME_DIR=" + runtimeDir}, home: home}
	address, err := k.startBus(runtimeDir)
	if err == nil {
		k.Env = append(k.Env, "DBUS_SESSION_BUS_ADDRESS="+address)
		err = k.startKeyring(address)
	}
	if err != nil {
		k.Stop()
		return nil, fmt.Errorf("%w\n%s", err, k.log())
	}
	return k, nil
}

// Stop ends the keyring, and removes what it has stored.
func (k *Keyring) Stop() {
	for _, daemon := range slices.Backward(k.daemons) {
		_ = daemon.Process.Kill()
		_ = daemon.Wait()
	}
	os.RemoveAll(k.home)
}

// log returns what the daemons wrote to stderr. It is safe to call only after Stop.
func (k *Keyring) log() (text string) {
	for _, daemon := range k.daemons {
		text += fmt.Sprintf("%s: %s\n", daemon.Args[0], daemon.Stderr)
	}
	return text
}

func (k *Keyring) startBus(dir string) (address string, err error) {
	config := filepath.Join(dir, "bus.conf")
	socket := dbus.EscapeBusAddressValue(filepath.Join(dir, "bus"))
	if err := errors.Join(os.Mkdir(dir, 0o700), os.WriteFile(config, fmt.Appendf(nil, busConfig, socket), 0o600)); err != nil {
		return "", err
	}
	daemon := exec.Command("dbus-daemon", "--nofork", "--print-address", "--config-file", config)
	stdout, err := daemon.StdoutPipe()
	if err == nil {
		err = k.run(daemon)
	}
	if err == nil {
		address, err = bufio.NewReader(stdout).ReadString('\n')
	}
	if err != nil {
		return "", fmt.Errorf("dbus-daemon did not start: %w", err)
	}
	return strings.TrimSpace(address), nil
}

func (k *Keyring) startKeyring(address string) error {
	bus, err := dbus.Connect(address)
	if err != nil {
		return err
	}
	defer bus.Close()
	if err := bus.AddMatchSignal(dbus.WithMatchMember("NameOwnerChanged"), dbus.WithMatchArg(0, "org.freedesktop.secrets")); err != nil {
		return err
	}
	signals := make(chan *dbus.Signal, 8)
	bus.Signal(signals)

	daemon := exec.Command("gnome-keyring-daemon", "--foreground", "--unlock", "--components=secrets")
	daemon.Stdin = strings.NewReader("the login keyring's password")
	if err := k.run(daemon); err != nil {
		return err
	}
	for deadline := time.After(startTimeout); ; {
		select {
		case signal, ok := <-signals:
			if !ok {
				return errors.New("dbus-daemon ended")
			}
			if signal.Name == "org.freedesktop.DBus.NameOwnerChanged" {
				return nil
			}
		case <-deadline:
			return fmt.Errorf("gnome-keyring-daemon did not start in %v", startTimeout)
		}
	}
}

// run gives the daemon only Env, so that it cannot find the user's own session.
func (k *Keyring) run(daemon *exec.Cmd) error {
	daemon.Env, daemon.Stderr = k.Env, &strings.Builder{}
	tether.Tie(daemon)
	if err := daemon.Start(); err != nil {
		return err
	}
	k.daemons = append(k.daemons, daemon)
	return nil
}
