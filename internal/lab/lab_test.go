package lab_test

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/server"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func options(t *testing.T, roster string) lab.Options {
	t.Helper()
	path := filepath.Join(t.TempDir(), "roster.csv")
	labtest.Must(t, os.WriteFile(path, []byte(roster), 0o600))
	return lab.Options{Roster: path, Domain: labtest.Domain, Listen: "127.0.0.1:0", Transport: mcdata.TLS}
}

func writeLab(t *testing.T) (dir string) {
	t.Helper()
	draft, err := lab.Prepare(options(t, labtest.Roster))
	labtest.Must(t, err)
	dir = t.TempDir()
	labtest.Must(t, draft.Write(dir))
	return dir
}

func TestTheServersFilesHoldNoUsersSecret(t *testing.T) {
	dir := writeLab(t)
	enrolment, err := lab.ReadEnrolment(filepath.Join(dir, lab.EnrolmentFile(labtest.User("desk"))))
	labtest.Must(t, err)
	secrets := []string{enrolment.Password, hex.EncodeToString(enrolment.Keys[0].Secret[:]), hex.EncodeToString(enrolment.Wallet.Identities[0].SSK)}
	master, elsewhere := filepath.Join(dir, lab.MasterFile), filepath.Join(t.TempDir(), "master")
	labtest.Must(t, os.Rename(master, elsewhere))
	_, err = server.Load(filepath.Join(dir, lab.ConfigFile))
	labtest.Must(t, err)
	labtest.Must(t, filepath.Walk(dir, func(path string, info os.FileInfo, err error) error {
		if err != nil || info.IsDir() {
			return err
		}
		if info.Mode().Perm() != 0o600 {
			t.Errorf("%s has the mode %s", path, info.Mode())
		}
		text, err := os.ReadFile(path)
		for _, secret := range secrets {
			if strings.Contains(string(text), secret) && filepath.Ext(path) != ".enroll" {
				t.Errorf("%s holds a secret", path)
			}
		}
		return err
	}))
}

func TestEachEnrolmentIsAnotherDevice(t *testing.T) {
	path := filepath.Join(writeLab(t), lab.EnrolmentFile(labtest.User("boat-1")))
	first, err := lab.ReadEnrolment(path)
	labtest.Must(t, err)
	second, err := lab.ReadEnrolment(path)
	labtest.Must(t, err)
	if first.Profile.ClientID == second.Profile.ClientID || first.Profile.EmergencyCriteria != "role=dispatcher" {
		t.Errorf("got %+v and %+v", first.Profile, second.Profile)
	}
}

func TestNamesThatCannotBeFilesAreRefused(t *testing.T) {
	for roster, want := range map[string]string{
		"id\nann\nsip:ann@elsewhere.example\n": "ann",
		"id\n.hidden\n":                        ".hidden",
		"id\n../up\n":                          "../up",
	} {
		if _, err := lab.Prepare(options(t, roster)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", roster, err)
		}
	}
}

func TestAddLabelKeepsTheOperatorsComments(t *testing.T) {
	dir := writeLab(t)
	path := filepath.Join(dir, lab.ConfigFile)
	text, err := os.ReadFile(path)
	labtest.Must(t, err)
	labtest.Must(t, os.WriteFile(path, append([]byte("# ours\n"), text...), 0o600))

	labtest.Must(t, lab.AddLabel(dir, "medics", "role=medic"))
	labtest.Must(t, lab.AddLabel(dir, "crews", "role=crew"))
	for name, criteria := range map[string]string{"MEDICS": "role=crew", "typo": "rol=crew", "a b": "role=crew"} {
		if lab.AddLabel(dir, name, criteria) == nil {
			t.Errorf("the label %q for %q was taken", name, criteria)
		}
	}

	setup, err := server.Load(path)
	labtest.Must(t, err)
	text, err = os.ReadFile(path)
	labtest.Must(t, err)
	if labels := setup.Config.Labels; len(labels) != 2 || labels["medics"] != "role=medic" || !strings.HasPrefix(string(text), "# ours\n") {
		t.Errorf("got %v in:\n%s", labels, text)
	}
}

func TestLabelsThatAreAddedAtOnceAllStay(t *testing.T) {
	dir, names := writeLab(t), strings.Fields("a b c d e f")
	var adding errgroup.Group
	for _, name := range names {
		adding.Go(func() error { return lab.AddLabel(dir, name, "role=medic") })
	}
	labtest.Must(t, adding.Wait())
	setup, err := server.Load(filepath.Join(dir, lab.ConfigFile))
	labtest.Must(t, err)
	labtest.Equal(t, "labels", len(setup.Config.Labels), len(names))
}
