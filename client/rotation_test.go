package client_test

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

const preconfigured mcdata.GroupID = "sip:preconfigured@example.org"

func rotate(t *testing.T, l *labtest.Lab, r lab.Rotation) keystore.GroupKey {
	t.Helper()
	keys, _, err := lab.Rotate(r, l.Lab)
	must(t, err)
	must(t, l.Server.Reload(l.Setup))
	return keys[0]
}

func TestRotationLosesNoMessageAndKeepsTheJournal(t *testing.T) {
	l, r := start(t), &recording{}
	before, offline := l.Config("patrol-1"), l.Config("boat-1")
	deskConfig, medicConfig := l.Config("desk"), onDisk(t, l, "medic-1")
	r.use(&deskConfig)
	desk, medic := labtest.Connect(t, deskConfig), labtest.Connect(t, medicConfig)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	sent := 0
	say := func() {
		text := fmt.Sprint("Number ", sent)
		equal(t, "unreached", missed(desk.Say(group, text)), "")
		medic.Hear(text)
		sent++
	}
	say()
	next := rotate(t, l, lab.Rotation{After: 2 * time.Second, Overlap: time.Hour})
	for inUse := false; !inUse; say() { // traffic flows all through the change
		key, _ := deskConfig.Keys.Secrets().SendingKey(preconfigured, time.Now())
		inUse = key.ID == next.ID
	}
	if texts, payloads := r.readBy(before); len(texts) == 0 || len(texts) >= payloads {
		t.Errorf("the old key opens %d of %d messages", len(texts), payloads)
	}

	boat := labtest.Connect(t, offline)
	desk.Deliver(client.Draft{Target: to("boat-1"), Text: "You were away"})
	boat.Hear("You were away")

	must(t, medicConfig.Keys.Update(func(secrets *keystore.Secrets) error {
		secrets.GroupKeys = nil
		return nil
	}))
	records := history(t, medic.Client)
	equal(t, "the journal", fmt.Sprint(len(records), records[0].Message.Text()), fmt.Sprint(sent, "Number 0"))
}

func TestRevokedKeyOpensNothing(t *testing.T) {
	l := start(t)
	stale, config := l.Config("desk"), l.Config("medic-1")
	stale.Profile.GMS = "" // so it takes no key from the server
	rotate(t, l, lab.Rotation{Revoke: true})
	desk, medic := labtest.Connect(t, stale), labtest.Connect(t, config)
	_, outcome := desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Under the old key"})
	contains(t, missed(outcome), "lacks or may no longer use")
	medic.AwaitWarning("could not be read")
}

func TestGroupKeyFromAnyoneButTheGMSIsRefused(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, labtest.Roster)
	config := l.Config("medic-1")
	message, err := keymessage.Seal(keystore.NewGroupKey(preconfigured), user("medic-1"), string(user("boat-1")), keymessage.Wallet(l.Config("boat-1").Keys.Secrets()))
	must(t, err)
	l.Setup.KeyMessages.Users[user("medic-1")] = []wire.Base64{message}
	l.Serve()
	config.Profile.Server = l.Server.Addr().String()
	labtest.Connect(t, config).AwaitWarning("from another sender than sip:gms.example.org")
	equal(t, "keys", len(config.Keys.Secrets().GroupKeys), 1)
}

func termed(activates, expires time.Duration) keystore.GroupKey {
	key := keystore.NewGroupKey(preconfigured)
	key.Activates, key.Expires = time.Now().Add(activates), time.Now().Add(expires)
	return key
}

func TestUserIsWarnedAheadOfAnExpiryThatNoKeyFollows(t *testing.T) {
	l := start(t)
	const day = 24 * time.Hour
	ending := termed(-day, day)
	l.Connect("desk", withKeys(ending)).AwaitWarning("the key " + ending.ID.String() + " expires at")
	l.Connect("desk", withKeys(ending, termed(2*day, 90*day))).AwaitWarning("no other follows it")
	for _, keys := range [][]keystore.GroupKey{{ending, termed(day/2, 90*day)}, {termed(-day, 30*day)}} {
		equal(t, "warnings", labtest.Untaken[client.Warning](l.Connect("desk", withKeys(keys...))), nil)
	}
}

func TestKeyOpensForAShortWhileAfterItsExpiry(t *testing.T) {
	l := start(t)
	key := termed(-time.Hour, time.Hour)
	just, long := key, key
	just.Expires, long.Expires = time.Now().Add(-time.Second), time.Now().Add(-10*time.Minute)
	desk, medic := l.Connect("desk", withKeys(key)), l.Connect("medic-1", withKeys(just))
	l.Connect("boat-1", withKeys(long))
	_, outcome := desk.Deliver(client.Draft{Target: to("medic-1", "boat-1"), Text: "On its way"})
	equal(t, "reached", names(outcome.Reached), "medic-1")
	_, err := medic.Send(t.Context(), client.Draft{Target: to("desk"), Text: "Too late"})
	wantError(t, err, client.ErrNoKey, "no active")
}

func TestRunningClientUsesAKeyThatAnotherProcessImports(t *testing.T) {
	l := start(t)
	home := client.Home{ConfigDir: t.TempDir(), StateDir: t.TempDir(), Keystore: keystore.Config{Kind: keystore.File, KeyFile: filepath.Join(t.TempDir(), "key")}}
	enrolment, next := l.Enrolment(user("desk"), l.Server.Addr().String()), keystore.NewGroupKey(preconfigured)
	_, err := home.Enroll("", enrolment.Profile, enrolment.Secrets())
	must(t, err)
	config, err := home.Load("")
	must(t, err)
	desk, medic := labtest.Connect(t, config), l.Connect("medic-1", withKeys(next))
	_, err = home.Enroll("", enrolment.Profile, keystore.Secrets{GroupKeys: []keystore.GroupKey{next}})
	must(t, err)
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Under the new key"})
	medic.Hear("Under the new key")
}
