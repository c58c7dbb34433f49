package client_test

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func queueFor(d *labtest.Device, target client.Target, text string) mcdata.MessageID {
	sent, _ := d.Deliver(queued(target, text))
	return sent.Message.ID
}

// awaitEmptied passes over the outbox's events until it has been used, and is empty.
func awaitEmptied(d *labtest.Device) {
	labtest.Await(d, func(e client.OutboxChanged) bool { return len(e.Waiting) > 0 })
	for len(d.Outbox()) > 0 {
		labtest.Await[client.OutboxChanged](d)
	}
}

func recipientsOf(t *testing.T, d *labtest.Device, id mcdata.MessageID) string {
	t.Helper()
	record, err := d.Record(id)
	must(t, err)
	return names(record.Recipients)
}

func TestQueuedMessageByCriteriaReachesAPartnerThatWasDown(t *testing.T) {
	for name, text := range map[string]string{"signalling plane": "Report", "media plane": strings.Repeat("long ", 4000)} {
		t.Run(name, func(t *testing.T) {
			home, partner := startLinked(t)
			link := linkByCable(t, home, partner)
			desk, medic := home.Connect("desk"), home.Connect("medic-1")
			abroad, boat := connectAbroad(partner, medic7), connectAbroad(partner, tug)
			link.unplug()
			id := queueFor(desk, where("“role=medic”"), text)
			medic.Hear(text)
			must(t, desk.RetryOutbox(t.Context()))
			equal(t, "missing", names(desk.Outbox()[0].Missing), "mcdata")
			queueFor(desk, to("medic-1", medic7, tug), "By list")
			medic.Hear("By list")

			newcomer := home.Connect("medic-2")
			link.plug()
			abroad.Hear(text)
			abroad.Hear("By list")
			boat.Hear("By list")
			connectAbroad(partner, medic8).Hear(text)
			awaitEmptied(desk)
			equal(t, "recipients", recipientsOf(t, desk, id), "medic-1 medic-7 medic-8")
			equal(t, "for one at home who matches only now", labtest.Untaken[client.MessageReceived](newcomer), nil)
		})
	}
}

func TestPartnersUsersWhoReturnAfterTheirServerAreWaitedFor(t *testing.T) {
	home, partner := startLinked(t)
	desk, medic := home.Connect("desk"), home.Connect("medic-1")
	must(t, medic.Locate(t.Context(), atSea))
	partner.Stop()
	queueFor(desk, where("role=medic"), "By role")
	id := queueFor(desk, where("near(53.9, 8.5, 1km)"), "By position")
	partner.Serve()
	labtest.Await(desk, func(e client.OutboxChanged) bool {
		return len(e.Waiting) == 2 && names(e.Waiting[0].Missing) == "medic-7 medic-8" && len(e.Waiting[1].Missing) == 0
	})
	connectAbroad(partner, medic7).Hear("By role")
	boat := connectAbroad(partner, tug)
	must(t, boat.Locate(t.Context(), atSea))
	boat.Hear("By position")
	desk.AwaitReceipt(tug, mcdata.Delivered)
	receipts, err := desk.Receipts(id)
	must(t, err)
	equal(t, "the receipts, without the partner's own name", []any{len(receipts), receipts[0].From}, []any{1, user(tug)})
}

func TestNewMessageWaitsForAPartnerToBeAskedAgain(t *testing.T) {
	for _, criteria := range []string{"role=medic", "role=medic, system=partner.example"} {
		t.Run(criteria, func(t *testing.T) {
			home, partner := startLinked(t)
			link := linkByCable(t, home, partner)
			desk, _, abroad := home.Connect("desk"), home.Connect("medic-1"), connectAbroad(partner, medic7)
			group := home.Connect("boat-1").Muster(client.OpenOptions{Target: to(medic7)}, abroad)
			link.unplug()
			awaitLeft(abroad)
			_, _ = desk.Send(t.Context(), queued(where(criteria), "First")) // with nobody at home it is not sent yet
			link.plug()
			abroad.AwaitJoined(group) // the link is back, as a rule before the outbox's next pass
			queueFor(desk, to(medic7), "Second")
			abroad.Hear("First")
			abroad.Hear("Second")
		})
	}
}

func TestOutboxStopsAskingAPartner(t *testing.T) {
	for name, c := range map[string]struct {
		change              func(home *labtest.Lab, link *cable)
		recipients, warning string
	}{
		"that has nobody who matches": {func(_ *labtest.Lab, link *cable) { link.plug() }, "medic-1", "nobody there matches"},
		"that is one no longer": {
			func(home *labtest.Lab, _ *cable) { home.Setup.Partners.Systems = nil; home.Reload() },
			"mcdata medic-1", "will not reach the users of partner.example",
		},
	} {
		t.Run(name, func(t *testing.T) {
			home, partner := startLinked(t)
			link := linkByCable(t, home, partner)
			desk, _ := home.Connect("desk"), home.Connect("medic-1")
			link.unplug()
			id := queueFor(desk, where("alias=triage-*"), "Report")
			c.change(home, link)
			awaitEmptied(desk)
			equal(t, "recipients", recipientsOf(t, desk, id), c.recipients)
			desk.AwaitWarning(c.warning)
			equal(t, "other warnings", labtest.Untaken[client.Warning](desk), nil)
		})
	}
}

func TestCriteriaThatWaitedKeepThoseWhoAreOffline(t *testing.T) {
	home, partner := startLinked(t)
	link := linkByCable(t, home, partner)
	desk, abroad := home.Connect("desk"), connectAbroad(partner, medic7)
	link.unplug()
	queueOffline(t, desk.Client, queued(where("role=medic"), "Report"))
	link.plug()
	abroad.Hear("Report")
	connectAbroad(partner, medic8).Hear("Report")
	home.Connect("medic-2").Hear("Report")
}

func TestPartnerIsAskedAgainOnceAFollowedUserIsBack(t *testing.T) {
	t.Parallel()
	home := labtest.New(t, labtest.Roster, labtest.Unhurried, "adhoc.return_time=5m")
	home.Setup.Restarted = true
	home.Serve()
	partner := labtest.StartPartner(t, home)
	desk, _, abroad := home.Connect("desk"), home.Connect("boat-2"), connectAbroad(partner, medic7)
	must(t, abroad.Locate(t.Context(), atSea))
	queueFor(desk, where("near(boat-1, 2km)"), "Report") // by the roster's position
	must(t, home.Connect("boat-1").Locate(t.Context(), atSea))
	abroad.Hear("Report")
}

func TestRetryByListLeavesAPartnerUnreached(t *testing.T) {
	home, partner := startLinked(t)
	link := linkByCable(t, home, partner)
	desk, medic, abroad := home.Connect("desk"), home.Connect("medic-1"), connectAbroad(partner, medic8)
	group := desk.Muster(client.OpenOptions{Target: where("role=medic")}, medic, abroad)
	desk.AwaitParticipant(medic8, mcdata.Joined)
	link.unplug()
	desk.AwaitParticipant(medic8, mcdata.Unreached)
	sent, err := desk.Send(t.Context(), queued(in(group), "Report"))
	must(t, err)
	must(t, desk.Release(t.Context(), group))
	_, err = sent.Outcome(t.Context())
	must(t, err)
	link.plug()
	desk.AwaitReceipt(medic8, mcdata.Delivered)
	contains(t, recipientsOf(t, desk, sent.Message.ID), "mcdata")
}
