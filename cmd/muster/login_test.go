package main

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/internal/testkit/logintest"
)

// logInOverSSH runs `muster login`, and pastes the address at which a browser elsewhere ends.
func logInOverSSH(t *testing.T, p *logintest.Provider, user string) {
	t.Helper()
	stdin, typed, err := os.Pipe()
	labtest.Must(t, err)
	shown, stderr, err := os.Pipe()
	labtest.Must(t, err)
	oldStdin, oldStderr, done := os.Stdin, os.Stderr, make(chan error, 1)
	os.Stdin, os.Stderr = stdin, stderr
	defer func() { os.Stdin, os.Stderr = oldStdin, oldStderr }()
	defer typed.Close()
	go func() {
		defer stderr.Close()
		cmd := newApp(nil).login()
		cmd.SetArgs([]string{})
		done <- cmd.ExecuteContext(t.Context())
	}()
	for lines := bufio.NewScanner(shown); lines.Scan(); {
		if address := strings.TrimSpace(lines.Text()); strings.HasPrefix(address, p.Issuer()) {
			fmt.Fprintf(typed, "a slip of the finger\n%s\n", p.LogIn(address, user))
		}
	}
	labtest.Must(t, <-done)
}

func TestLoginOverSSHLeavesNoSecretInAnyLogTraceOrFile(t *testing.T) {
	dir, p := t.TempDir(), logintest.Start(t)
	t.Setenv("MUSTER_HOME", dir)
	t.Setenv("MUSTER_KEYSTORE", "file")
	t.Setenv("MUSTER_KEY_FILE", filepath.Join(t.TempDir(), "age.key"))
	t.Setenv("MUSTER_PROFILE", "")
	lab := labtest.New(t, labtest.Roster, p.Settings()...)
	log, err := os.Create(filepath.Join(dir, "server.log"))
	labtest.Must(t, err)
	defer log.Close()
	lab.Setup.Logger = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	lab.Serve()
	home, err := client.DefaultHome()
	labtest.Must(t, err)
	enrolment := lab.Enrolment(labtest.User("desk"), lab.Server.Addr().String())
	_, err = home.Enroll("not-named-as-its-user", enrolment.Profile, enrolment.Secrets())
	labtest.Must(t, err)

	who := []string{"who", "--trace", filepath.Join(dir, "who.pcapng")}
	labtest.Equal(t, "exit code before the login", run(t.Context(), who), 3)
	logInOverSSH(t, p, "sip:desk@example.org")
	who[2] = filepath.Join(dir, "again.pcapng")
	labtest.Equal(t, "exit code after it", run(t.Context(), who), 0)
	lab.Stop()
	trace, err := os.ReadFile(who[2])
	labtest.Must(t, err)
	labtest.Contains(t, string(trace), "mcdata-access-token")

	config, err := home.Load("")
	labtest.Must(t, err)
	held := config.Keys.Secrets()
	secrets := [][]byte{[]byte(held.Password), []byte(held.Tokens.Access), []byte(held.Tokens.Refresh)}
	for _, key := range [][]byte{held.GroupKeys[0].Secret[:], keymessage.Wallet(held).Identities[0].SSK, keymessage.Wallet(held).Identities[0].RSK, held.JournalKey[:]} {
		secrets = append(secrets, key, hex.AppendEncode(nil, key), base64.RawStdEncoding.AppendEncode(nil, key))
	}
	labtest.Must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		if i := slices.IndexFunc(secrets, func(secret []byte) bool { return bytes.Contains(content, secret) }); i >= 0 {
			t.Errorf("%s holds secret number %d", path, i)
		}
		return err
	}))
}
