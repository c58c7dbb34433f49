package client_test

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestMissingKeyIsAnErrorThatNamesClear(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk", withKeys()), lab.Connect("medic-1")
	equal(t, "HasKey", desk.HasKey(), false)
	for _, text := range []string{"Secret", large} {
		_, err := desk.Send(t.Context(), client.Draft{Target: to("medic-1"), Text: text})
		wantError(t, err, client.ErrNoKey, "--clear")
	}
	_, _, err := desk.Open(t.Context(), client.OpenOptions{Target: to("medic-1")})
	wantError(t, err, client.ErrNoKey, "--clear")
	desk.Deliver(client.Draft{Target: to("medic-1"), Text: "Open", Options: client.Options{Clear: true}})
	equal(t, "encrypted", medic.Hear("Open").Encrypted, false)
	equal(t, "the medic's invitations", labtest.Untaken[client.Invited](medic), nil)
}

func TestServerAcceptsOrReplacesThePreconfiguredGroup(t *testing.T) {
	lab := start(t, "adhoc.preconfigured_groups=sip:first@example.org,sip:second@example.org")
	keys := lab.Config("desk").Keys.Secrets().GroupKeys
	lab.Connect("medic-1", withKeys(keys[0]))
	lab.Connect("medic-2", withKeys(keys[1]))
	for proposed, reached := range map[mcdata.GroupID]string{"sip:second@example.org": "medic-2", "sip:other@example.org": "medic-1"} {
		desk := lab.Connect("desk", func(config *client.Config) { config.Profile.PreconfiguredGroup = proposed })
		_, outcome := desk.Deliver(client.Draft{Target: to("medic-1", "medic-2"), Text: "Whose key?"})
		equal(t, "reached under "+string(proposed), names(outcome.Reached), reached)
	}
}

func TestMessageUnderAnotherKeyIsWarnedOfAndNotConfirmed(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1", withKeys(keystore.NewGroupKey("sip:preconfigured@example.org")))
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	contains(t, missed(desk.Say(group, "Secret")), "medic-1: refused: it is encrypted under key")
	medic.AwaitWarning("a message from sip:desk@example.org could not be read")
	equal(t, "the medic's journal", history(t, medic.Client), nil)
	equal(t, "the medic's groups", len(medic.Groups()), 1)
}

func TestOnlyTheUserChoosesTheClear(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	unencrypted := client.Options{Clear: true}
	group := desk.Muster(client.OpenOptions{Target: to("medic-1")}, medic)
	_, err := medic.Send(t.Context(), client.Draft{Target: in(group), Text: "Open", Options: unencrypted})
	wantError(t, err, client.ErrInvalid, "takes no message in the clear")

	group = desk.Muster(client.OpenOptions{Target: to("medic-1"), Options: unencrypted}, medic)
	desk.Say(group, "Chosen")
	equal(t, "the initiator's is encrypted", medic.Hear("Chosen").Encrypted, false)
	medic.Say(group, "Not chosen")
	equal(t, "the invitee's is encrypted", desk.Hear("Not chosen").Encrypted, true)
}

func TestRejoinWithoutTheKeyLeavesTheGroupToTheOthers(t *testing.T) {
	lab := start(t, "adhoc.report_after=100ms") // the server holds the message for desk, and reports only then
	config := lab.Config("desk")
	desk, medic, boat := labtest.Connect(t, config), lab.Connect("medic-1"), lab.Connect("boat-1")
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic, boat)
	must(t, desk.Leave(t.Context(), group, ""))
	must(t, config.Keys.Update(func(secrets *keystore.Secrets) error {
		secrets.GroupKeys = nil
		return nil
	}))
	_, err := desk.Rejoin(t.Context(), group)
	wantError(t, err, client.ErrNoKey, "no active key")
	medic.Say(group, "We go on")
	boat.Hear("We go on")
}

func TestSenderHearsOfAnInviteeWhoLacksTheKey(t *testing.T) {
	lab := start(t)
	desk, medic, boat := lab.Connect("desk"), lab.Connect("medic-1"), lab.Connect("boat-1", withKeys())
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", "boat-1")}, medic)
	boat.AwaitWarning("was turned down")
	contains(t, desk.AwaitParticipant("boat-1", mcdata.Unreached).Reason, "no key")
	equal(t, "not tried", names(desk.Say(group, "Secret").Offline), "boat-1")
}
