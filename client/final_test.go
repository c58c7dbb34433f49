package client_test

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// retriesByHand leaves each pass over the outbox to the test.
func retriesByHand(config *client.Config) { config.SendOnly = true }

// Over UDP the client does not see the restart, and all its retries carry a stale nonce.
func TestRetriesThatMeetARestartedServerStayQueued(t *testing.T) {
	t.Parallel()
	const units = 16
	roster := "id,rights\ndesk,all\n"
	for i := range units {
		roster += fmt.Sprintf("unit%d,\n", i)
	}
	lab := labtest.New(t, roster, "sip.transport=udp", "sip.max_rate=1000")
	lab.Serve()
	desk := lab.Connect("desk", retriesByHand)
	for i := range units {
		desk.Deliver(queued(to(fmt.Sprint("unit", i)), "Report in"))
	}
	_, err := desk.Who(t.Context(), "") // so that nothing is on its way to the closed port
	must(t, err)
	lab.Stop()
	lab.Serve()
	wantError(t, desk.RetryOutbox(t.Context()), client.ErrUnreachable, "")
	_, _ = desk.Who(t.Context(), "") // the pass may have met only the old TCP side link
	equal(t, "warnings", labtest.Untaken[client.Warning](desk), nil)
	equal(t, "waiting", len(desk.Outbox()), units)
	awaitReconnection(desk)
	unit := lab.Connect("unit7")
	must(t, desk.RetryOutbox(t.Context()))
	unit.Hear("Report in")
}

func TestOnlyAFinalRefusalEndsAQueuedMessage(t *testing.T) {
	for name, test := range map[string]struct {
		status  int
		headers []sip.Header
		stays   bool
	}{
		"challenge":         {401, nil, true},
		"wrong password":    {403, []sip.Header{sipua.Explain(sipua.WrongPassword)}, true},
		"pause":             {403, []sip.Header{sip.NewHeader("Retry-After", "2")}, true},
		"forgotten":         {404, []sip.Header{sipua.Warn(mcdata.WarnUserUnknown)}, true},
		"busy":              {486, nil, true},
		"fault":             {500, nil, true},
		"bad gateway":       {502, nil, true},
		"never heard of":    {499, nil, true},
		"bad request":       {400, nil, false},
		"not allowed":       {403, []sip.Header{sipua.Warn(mcdata.WarnInitiateNotAllowed)}, false},
		"no such recipient": {404, nil, false},
	} {
		t.Run(name, func(t *testing.T) {
			v, ann := startVendor(t, retriesByHand)
			v.refuse.Store(&vendorRefusal{500, nil})
			queueOffline(t, ann.Client, queued(to("bob"), "Hello"))
			v.refuse.Store(&vendorRefusal{test.status, test.headers})
			equal(t, "the pass is held up", ann.RetryOutbox(t.Context()) != nil, test.stays)
			if !test.stays {
				ann.AwaitWarning("is dropped from the outbox")
				equal(t, "waiting", ann.Outbox(), nil)
				return
			}
			v.refuse.Store(nil)
			must(t, ann.RetryOutbox(t.Context()))
			equal(t, "text", v.text(next(t, v.messages)), "Hello")
		})
	}
}

// alter runs SQL on a journal, behind its client's back.
func alter(t *testing.T, config client.Config, statement string) {
	t.Helper()
	db, err := sql.Open("sqlite", config.Journal+"?_pragma=busy_timeout(30000)")
	must(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), statement)
	must(t, err)
}

func twoWaiting(t *testing.T) (lab *labtest.Lab, config client.Config, desk *labtest.Device) {
	lab = start(t)
	config = onDisk(t, lab, "desk")
	retriesByHand(&config)
	desk = labtest.Connect(t, config)
	desk.Deliver(queued(to("medic-1"), "one"))
	desk.Deliver(queued(to("medic-1"), "two"))
	return lab, config, desk
}

func TestJournalThatCannotBeReadForAMomentDropsNothing(t *testing.T) {
	lab, config, desk := twoWaiting(t)
	medic := lab.Connect("medic-1")
	alter(t, config, `ALTER TABLE entries RENAME TO away1; ALTER TABLE named_values RENAME TO away2`)
	contains(t, fmt.Sprint(desk.RetryOutbox(t.Context())), "the journal failed")
	equal(t, "waiting", len(desk.Outbox()), 2)
	alter(t, config, `ALTER TABLE away1 RENAME TO entries; ALTER TABLE away2 RENAME TO named_values`)
	must(t, desk.RetryOutbox(t.Context()))
	medic.Hear("one")
	medic.Hear("two")
}

func TestDamagedQueuedMessageIsWarnedOfAndHoldsUpNoOther(t *testing.T) {
	for warning, damage := range map[string]string{
		"is dropped from the outbox": `UPDATE entries SET sealed = x'00' WHERE seq = 1`,
		"will not be retried":        `UPDATE named_values SET sealed = x'00' WHERE name = 'outbox/%s'`,
	} {
		t.Run(warning, func(t *testing.T) {
			lab, config, desk := twoWaiting(t)
			medic := lab.Connect("medic-1")
			alter(t, config, strings.Replace(damage, "%s", desk.Outbox()[0].Message.String(), 1))
			must(t, desk.RetryOutbox(t.Context()))
			desk.AwaitWarning(warning)
			medic.Hear("two")
		})
	}
}

func TestProcessesOfAProfileShareItsOutbox(t *testing.T) {
	lab, config, desk := twoWaiting(t)
	other, err := client.New(config)
	must(t, err)
	defer other.Close()
	equal(t, "cancelled", other.Unqueue(desk.Outbox()[0].Message), true)
	queueOffline(t, other, queued(to("medic-1"), "three"))
	medic := lab.Connect("medic-1")
	must(t, desk.RetryOutbox(t.Context()))
	medic.Hear("two")
	medic.Hear("three")
	equal(t, "left for the other", other.Outbox(), nil)
}
