package client_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
)

func TestEnrolledProfileConnectsAndKeepsSecretsOutOfItsFiles(t *testing.T) {
	lab := start(t)
	dir := t.TempDir()
	home := client.Home{ConfigDir: dir, StateDir: dir, Keystore: keystore.Config{Kind: keystore.File, KeyFile: filepath.Join(t.TempDir(), "key")}}
	_, err := home.Load("")
	wantError(t, err, client.ErrNoProfile, "enroll")
	enrolment := lab.Enrolment(user("desk"), lab.Server.Addr().String())
	_, err = home.Enroll("", enrolment.Profile, enrolment.Secrets())
	must(t, err)
	_, err = home.Load("nobody")
	wantError(t, err, client.ErrInvalid, "there is desk")
	config, err := home.Load("")
	must(t, err)
	desk, medic := labtest.Connect(t, config), lab.Connect("medic-1")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "The code word is heron"})
	medic.Hear("The code word is heron")
	equal(t, "records", len(history(t, desk.Client)), 1)

	files, err := filepath.Glob(filepath.Join(dir, "profiles", "desk", "*"))
	must(t, err)
	contains(t, fmt.Sprint(files), "journal.db")
	for _, path := range files {
		data, err := os.ReadFile(path)
		must(t, err)
		equal(t, "a secret in "+path, bytes.Contains(data, []byte("heron")) || bytes.Contains(data, []byte(enrolment.Password)), false)
	}
}
