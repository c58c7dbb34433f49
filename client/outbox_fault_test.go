package client_test

import (
	"bytes"
	"database/sql"
	"errors"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func TestSettingTheClockBackKeepsTheOutboxInOrder(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "desk")
	write := func(t *testing.T, text string) {
		c, err := client.New(config)
		must(t, err)
		draft := queued(to("medic-1"), text)
		draft.QueueFor = 200 * 365 * 24 * time.Hour
		queueOffline(t, c, draft)
		must(t, c.Close())
	}
	write(t, "First")
	synctest.Test(t, func(t *testing.T) { write(t, "Second, in the year 2000") })
	medic := lab.Connect("medic-1")
	labtest.Connect(t, config)
	medic.Hear("First")
	medic.Hear("Second, in the year 2000")
}

func TestQueuedEmergencyIsRetriedThoughTheJournalTakesNothing(t *testing.T) {
	lab := start(t)
	config, line := onDisk(t, lab, "medic-1"), newCable(t, lab)
	line.use(&config)
	desk, medic := lab.Connect("desk"), labtest.Connect(t, config)
	db, err := sql.Open("sqlite", "file:"+config.Journal+"?_pragma=busy_timeout(30000)")
	must(t, err)
	defer db.Close()
	for _, table := range []string{"entries", "named_values"} {
		_, err = db.Exec(`CREATE TRIGGER full_` + table + ` BEFORE INSERT ON ` + table + ` BEGIN SELECT raise(FAIL, 'the disk is full'); END`)
		must(t, err)
	}
	line.unplug()
	awaitState(medic, client.Reconnecting)
	draft := queued(to("desk"), "Help")
	draft.Options = emergency
	queueOffline(t, medic.Client, draft)
	medic.AwaitWarning("could not be stored")
	line.plug()
	desk.Hear("Help")
}

func TestJournalOfANewerVersionStopsNoEmergencyAndIsKept(t *testing.T) {
	lab := start(t)
	config := onDisk(t, lab, "medic-1")
	must(t, labtest.Connect(t, config).Close())
	db, err := sql.Open("sqlite", "file:"+config.Journal)
	must(t, err)
	_, err = db.Exec(`PRAGMA user_version = 99`)
	must(t, errors.Join(err, db.Close()))
	before, err := os.ReadFile(config.Journal)
	must(t, err)

	medic := labtest.Connect(t, config)
	medic.AwaitWarning("upgrade Muster")
	passesEmergencies(t, lab, medic)
	after, err := os.ReadFile(config.Journal)
	must(t, err)
	equal(t, "untouched", bytes.Equal(after, before), true)
}

func TestLongOutboxIsNotAnnouncedWithEachChange(t *testing.T) {
	config := start(t).Config("desk")
	synctest.Test(t, func(t *testing.T) {
		const messages = 500
		var entries int
		var last []client.Queued
		config.OnEvent = func(event client.Event) {
			if changed, ok := event.(client.OutboxChanged); ok {
				entries, last = entries+len(changed.Waiting), changed.Waiting
			}
		}
		c, err := client.New(config)
		must(t, err)
		wantError(t, c.Connect(ended(t)), client.ErrUnreachable, "") // which starts the events
		for range messages {
			queueOffline(t, c, queued(to("medic-1"), "Go"))
			<-time.After(time.Millisecond)
		}
		must(t, c.Close())
		equal(t, "the last list", len(last), messages)
		if entries > 4*messages {
			t.Errorf("%d entries were announced for %d messages", entries, messages)
		}
	})
}
