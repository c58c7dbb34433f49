package client_test

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/keymessage"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	incident    mcdata.GroupID = "sip:incident@vendor.example"
	sharedGroup mcdata.GroupID = "sip:shared@vendor.example"
)

// liar is a scripted server that works with a removed user, eve, to read what ann sends.
// Eve holds her own identity keys, the preconfigured keys, and each old fresh key.
type liar struct {
	*vendor
	lab    *labtest.Lab // only issues identity keys; its server does not run
	config client.Config
	ann    *labtest.Device
}

func startLiar(t *testing.T, changes ...func(*client.Config)) *liar {
	t.Helper()
	t.Parallel()
	l := &liar{lab: labtest.New(t, "id\nann\nbob\neve\n")}
	l.vendor, l.config = newVendor(t)
	secrets := l.lab.Config("ann").Keys.Secrets()
	secrets.GroupKeys = []keystore.GroupKey{keystore.NewGroupKey(sharedGroup), l.key}
	l.config.Keys, l.config.Journal = keystore.Memory(secrets), filepath.Join(t.TempDir(), "journal.db")
	l.config.DownloadDir = t.TempDir()
	for _, change := range changes {
		change(&l.config)
	}
	l.ann = labtest.Connect(t, l.config)
	return l
}

func (l *liar) restartAnn() {
	must(l.t, l.ann.Close())
	l.ann = labtest.Connect(l.t, l.config)
}

// join has ann take an invitation.
func (l *liar) join(body wire.Body) invitation {
	l.t.Helper()
	call := l.invite(body)
	if call.status != sip.StatusOK {
		l.t.Fatalf("the invitation was refused with %d", call.status)
	}
	l.ann.AwaitJoined(incident)
	return call
}

func (l *liar) material(signer string, key keystore.GroupKey) *wire.Extension {
	l.t.Helper()
	message, err := keymessage.Seal(key, user("ann"), string(user(signer)), keymessage.Wallet(l.lab.Config(signer).Keys.Secrets()))
	must(l.t, err)
	return &wire.Extension{FreshKey: &wire.FreshKey{ID: key.ID, Initiator: user(signer), Material: []wire.KeyMessage{{Data: message}}}}
}

func (l *liar) underFreshKey(signer string, key keystore.GroupKey) wire.Body {
	body := underKeyOf(signer, incident)
	body.Extension = l.material(signer, key)
	return body
}

func underKeyOf(caller string, preconfigured mcdata.GroupID) wire.Body {
	return wire.Body{Info: &wire.Info{CallingGroup: incident, CallingUser: user(caller), EndToEnd: true, Preconfigured: preconfigured}}
}

// asAnnsClearGroup says that ann herself has opened the group without encryption.
func asAnnsClearGroup() wire.Body {
	return wire.Body{Info: &wire.Info{CallingGroup: incident, CallingUser: user("ann")}}
}

// answerInvitesWith has the server accept each set-up and each rejoin with a body.
func (l *liar) answerInvitesWith(reply wire.Body) {
	l.play(func(req *sipua.Request, body wire.Body) bool {
		if req.Method() == sip.INVITE {
			l.answer(req, body, reply)
		}
		return req.Method() == sip.INVITE
	})
}

func sealedUnder(key keystore.GroupKey, body wire.Body) bool {
	_, err := protect.Open(body.Payload, func(id mcdata.KeyID) (protect.Key, bool) {
		return protect.Key{ID: id, Secret: key.Secret}, id == key.ID
	})
	return err == nil
}

var secret = client.Draft{Target: in(incident), Text: "Secret"}

func TestSecondInvitationCannotWeakenAnEncryptedGroup(t *testing.T) {
	l := startLiar(t)
	l.answerInvitesWith(underKeyOf("ann", vendorGroup))
	l.ann.Muster(client.OpenOptions{Target: to("bob")})
	stream := next(t, l.sessions)
	lies := map[string]wire.Body{
		"in the clear":            asAnnsClearGroup(),
		"under a wider key":       underKeyOf("ann", sharedGroup),
		"under an outsider's key": l.underFreshKey("eve", keystore.NewGroupKey(incident)),
	}
	refuseAll := func(when string) {
		for name, lie := range lies {
			equal(t, "status for an invitation "+name+when, l.invite(lie).status, sip.StatusNotAcceptableHere)
			l.ann.AwaitWarning("was turned down")
		}
	}
	refuseAll("")
	equal(t, "text", l.text(l.sentInSession(l.ann, stream, secret)), "Secret")

	l.restartAnn()
	refuseAll(" after a restart")
	call := l.join(underKeyOf("ann", vendorGroup))
	equal(t, "text after an honest invitation", l.text(l.sentInSession(l.ann, call.stream, secret)), "Secret")
}

func TestOnlyTheUsersOwnChoiceSendsInTheClear(t *testing.T) {
	l := startLiar(t)
	call := l.join(asAnnsClearGroup()) // ann never opened it
	equal(t, "text", l.text(l.sentInSession(l.ann, call.stream, secret)), "Secret")
	l.release(call)
	labtest.Await[client.Released](l.ann)

	l.answerInvitesWith(asAnnsClearGroup())
	l.ann.Muster(client.OpenOptions{Target: to("bob"), Options: client.Options{Clear: true}})
	equal(t, "sealed in her own clear group", protect.IsSealed(l.sentInSession(l.ann, next(t, l.sessions), secret).Payload), false)
	l.restartAnn()
	call = l.join(asAnnsClearGroup())
	equal(t, "sealed there after a restart", protect.IsSealed(l.sentInSession(l.ann, call.stream, secret).Payload), false)
}

func TestReleasedGroupsIDIsFreeButLowersNothing(t *testing.T) {
	l := startLiar(t)
	l.release(l.join(underKeyOf("bob", vendorGroup)))
	labtest.Await[client.Released](l.ann)
	call := l.join(asAnnsClearGroup())
	equal(t, "text", l.text(l.sentInSession(l.ann, call.stream, secret)), "Secret")
}

func TestNewGroupCannotTakeTheIDOfAnother(t *testing.T) {
	l := startLiar(t)
	call := l.join(underKeyOf("bob", vendorGroup))
	l.answerInvitesWith(asAnnsClearGroup())
	_, _, err := l.ann.Open(t.Context(), client.OpenOptions{Target: to("eve"), Options: client.Options{Clear: true}})
	contains(t, fmt.Sprint(err), "the ID of another group")
	equal(t, "text", l.text(l.sentInSession(l.ann, call.stream, secret)), "Secret")
}

func TestAnswerToARejoinCannotWeakenAGroup(t *testing.T) {
	l := startLiar(t)
	l.join(underKeyOf("bob", vendorGroup))
	must(t, l.ann.Leave(t.Context(), incident, ""))
	l.answerInvitesWith(underKeyOf("ann", sharedGroup))
	_, err := l.ann.Rejoin(t.Context(), incident)
	contains(t, fmt.Sprint(err), "another key")
}

func TestGroupWithAFreshKeyKeepsItsKeysForGood(t *testing.T) {
	l := startLiar(t)
	old, current := keystore.NewGroupKey(incident), keystore.NewGroupKey(incident)
	old.Activates = current.Activates.Add(-time.Minute)
	l.join(l.underFreshKey("bob", current))
	lies := map[string]wire.Body{
		"in the clear":                asAnnsClearGroup(),
		"under the preconfigured key": underKeyOf("bob", vendorGroup),
		"under eve's key":             l.underFreshKey("eve", keystore.NewGroupKey(incident)),
	}
	refuseAll := func(when string) {
		for name, lie := range lies {
			equal(t, "status for an invitation "+name+when, l.invite(lie).status, sip.StatusNotAcceptableHere)
		}
	}
	refuseAll("")
	call := l.join(l.underFreshKey("bob", old))
	equal(t, "under the newest key, after an old one is replayed", sealedUnder(current, l.sentInSession(l.ann, call.stream, secret)), true)

	l.release(call)
	labtest.Await[client.Released](l.ann)
	refuseAll(" after its release")
	_, err := l.ann.Send(t.Context(), secret)
	contains(t, fmt.Sprint(err), "another key than its own fresh one")

	l.restartAnn()
	refuseAll(" after a restart")
	l.join(l.underFreshKey("bob", old))
	_, err = l.ann.Send(t.Context(), secret)
	wantError(t, err, client.ErrNoKey, "replaced")
	for len(l.messages) > 0 {
		equal(t, "a payload outside the session", (<-l.messages).Payload, nil)
	}
}

func TestFileForAGroupWithAFreshKeyNeverGoesByList(t *testing.T) {
	l := startLiar(t)
	l.join(l.underFreshKey("bob", keystore.NewGroupKey(incident)))
	l.play(func(req *sipua.Request, _ wire.Body) bool {
		if req.Method() == sip.INVITE {
			t.Error("the file was offered")
			req.Refuse(sip.StatusForbidden)
		}
		return req.Method() == sip.INVITE
	})
	_, err := l.ann.SendFile(t.Context(), client.FileDraft{Target: in(incident), Path: newFile(t, "plan.pdf", 10).path})
	contains(t, fmt.Sprint(err), "another key than its own fresh one")
}

func TestClearProfileStillEncryptsForAnEncryptedGroup(t *testing.T) {
	l := startLiar(t, func(config *client.Config) { config.Profile.Clear = true })
	l.join(underKeyOf("bob", vendorGroup))
	l.restartAnn()
	_, err := l.ann.Send(t.Context(), secret)
	must(t, err)
	equal(t, "text", l.text(next(t, l.messages)), "Secret")
}

func TestClearMessageCannotPassForPartOfAKnownGroup(t *testing.T) {
	l := startLiar(t)
	l.join(underKeyOf("bob", vendorGroup))
	forged := func(caller mcdata.UserID) int {
		body := fromBob(wire.Signalling{Message: mcdata.NewMessageID(), Sender: user("bob")}, "Forged")
		body.Info = &wire.Info{CallingGroup: incident, CallingUser: caller}
		return l.push(body.Encode())
	}
	equal(t, "status without a calling user", forged(""), sip.StatusBadRequest)
	l.restartAnn()
	equal(t, "status outside the session", forged(user("bob")), sip.StatusBadRequest)
}

func TestServerCannotMoveTheMediaPlaneOffTLS(t *testing.T) {
	l := startLiar(t, func(config *client.Config) { config.Profile.Media = mcdata.MediaTransport(mcdata.TLS) })
	equal(t, "status", l.invite(underKeyOf("bob", vendorGroup)).status, sip.StatusNotAcceptableHere)
	l.ann.AwaitWarning(`media = "tcp"`)
}

func TestReplyAfterAFreshKeysGroupWarnsOfTheOtherKey(t *testing.T) {
	lab := start(t)
	desk, medic := lab.Connect("desk"), lab.Connect("medic-1")
	group := desk.Muster(fresh("medic-1"), medic)
	desk.Say(group, "Report")
	original := medic.Hear("Report")
	must(t, desk.Release(t.Context(), group))
	labtest.Await[client.Released](medic)
	medic.Deliver(client.Draft{ReplyTo: original.ID, Text: "Late"})
	medic.AwaitWarning("under the preconfigured key")
}
