package client_test

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// extendedLiar is a [liar] that claims Muster's extensions, and names whatever group a test tells it to.
type extendedLiar struct {
	*liar
	sessionInfo, determined atomic.Pointer[wire.Info]      // the answers to an INVITE and to a MESSAGE
	fetched                 atomic.Pointer[wire.Extension] // the answer to a request for a fresh key
	dialogs, subscriptions  chan *sipua.Dialog
	material                chan wire.KeyMessage
}

const anotherIncident mcdata.GroupID = "sip:another@vendor.example"

var clearWithEve = client.OpenOptions{Target: to("eve"), Options: client.Options{Clear: true}}

func startExtendedLiar(t *testing.T) *extendedLiar {
	t.Helper()
	l := &extendedLiar{
		liar: startLiar(t), dialogs: make(chan *sipua.Dialog, 16), subscriptions: make(chan *sipua.Dialog, 16), material: make(chan wire.KeyMessage, 16),
	}
	l.play(l.handle)
	l.restartAnn()
	return l
}

func accept(req *sipua.Request) { req.Respond(sip.StatusOK, sipua.Reply{}) }

func (l *extendedLiar) handle(req *sipua.Request, body wire.Body) bool {
	switch method := req.Method(); {
	case method == sip.PUBLISH:
		welcome := &wire.Welcome{MaxSignallingPayload: 10_000, ReportAfter: 100, MaxFileSize: 1 << 20}
		req.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Extension: &wire.Extension{Welcome: welcome}}})
	case method == sip.SUBSCRIBE && req.Token("Event") == wire.ConferenceEvent:
		dialog := req.Dialog("<sip:session@vendor.example>", accept)
		_ = dialog.Accept(sipua.Reply{}) // a test that needs the subscription fails without it
		l.subscriptions <- dialog
	case method == sip.MESSAGE:
		if key := body.Extras().FreshKey; key != nil {
			for _, message := range key.Material {
				l.material <- message
			}
		}
		if body.Payload != nil {
			l.messages <- body
		}
		req.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Info: l.determined.Load(), Extension: l.fetched.Load()}})
	case method == sip.INVITE:
		l.answerSetup(req, body)
	default:
		return false
	}
	return true
}

func (l *extendedLiar) answerSetup(req *sipua.Request, body wire.Body) {
	reply, dialog := wire.Body{Info: l.sessionInfo.Load()}, req.Dialog("<sip:session@vendor.example>", accept)
	dialog.Progress(sip.StatusSessionInProgress, sipua.Reply{Body: reply})
	stream, answer, err := l.endpoint.Answer(body.SDP, media.SessionOptions{PreferPassive: true})
	if err != nil {
		l.t.Error(err)
		return
	}
	reply.SDP = answer
	if dialog.Accept(sipua.Reply{Body: reply}) == nil {
		l.dialogs <- dialog
		l.sessions <- stream
	}
}

func named(id, preconfigured mcdata.GroupID) *wire.Info {
	return &wire.Info{CallingGroup: id, Preconfigured: preconfigured, EndToEnd: preconfigured != ""}
}

func (l *extendedLiar) openClear() *media.Session {
	l.sessionInfo.Store(named(incident, ""))
	l.ann.Muster(clearWithEve)
	return next(l.t, l.sessions)
}

func (l *extendedLiar) end(dialog *sipua.Dialog) {
	l.release(invitation{dialog: dialog})
	labtest.Await[client.Released](l.ann)
}

func (l *extendedLiar) notify(participants ...mcdata.Participant) {
	body := wire.Body{Conference: &wire.Conference{Group: incident, Version: 1, Participants: participants}}
	_, err := next(l.t, l.subscriptions).Do(l.t.Context(), sip.NOTIFY, body, sip.NewHeader("Event", wire.ConferenceEvent))
	must(l.t, err)
}

func TestReopenGivesNoFreshKeyToWhomTheServerNames(t *testing.T) {
	l := startExtendedLiar(t)
	recipients := func() string { return names([]mcdata.UserID{next(t, l.material).User, next(t, l.material).User}) }
	l.sessionInfo.Store(named(incident, incident))
	l.ann.Muster(fresh("bob"))
	equal(t, "holders of the first key", recipients(), "ann bob")
	l.notify(mcdata.Participant{User: user("bob"), State: mcdata.Joined}, mcdata.Participant{User: user("eve"), State: mcdata.Left})
	l.end(next(t, l.dialogs))

	l.sessionInfo.Store(named(anotherIncident, anotherIncident))
	g, _, err := l.ann.Reopen(t.Context(), incident, nil)
	must(t, err)
	l.ann.AwaitWarning("eve is left out")
	equal(t, "invited", names(g.Others(user("ann"))), "bob")
	equal(t, "holders of the new key", recipients(), "ann bob")
}

func TestReplyToAnEncryptedMessageIsEncryptedInAnyGroup(t *testing.T) {
	l := startExtendedLiar(t)
	stream := l.openClear()
	body := fromBob(wire.Signalling{Message: mcdata.NewMessageID()}, "Door code?")
	key, _ := l.findKey(l.key.ID)
	body.Payload, _ = protect.Seal(key, body.Payload, time.Now())
	body.Info = underKeyOf("bob", vendorGroup).Info
	equal(t, "status", l.push(body.Encode()), sip.StatusOK)
	reply := client.Draft{ReplyTo: l.ann.Hear("Door code?").ID, Text: "Secret"}
	equal(t, "text", l.text(l.sentInSession(l.ann, stream, reply)), "Secret")
}

func TestStandaloneMessageIsNotPutInAKnownGroup(t *testing.T) {
	l := startExtendedLiar(t)
	l.openClear()
	l.determined.Store(named(incident, vendorGroup))
	_, err := l.ann.Send(t.Context(), client.Draft{Target: to("bob"), Text: "Secret"})
	contains(t, fmt.Sprint(err), "the ID of another group")
}

func TestQueuedMessageKeepsItsKeyWhateverTakesItsGroupsID(t *testing.T) {
	for name, takeID := range map[string]func(*extendedLiar){
		"a clear group":           func(l *extendedLiar) { l.openClear() },
		"a group under eve's key": func(l *extendedLiar) { l.join(l.underFreshKey("eve", keystore.NewGroupKey(incident))) },
	} {
		t.Run(name, func(t *testing.T) {
			l := startExtendedLiar(t)
			l.determined.Store(named(anotherIncident, vendorGroup))
			call := l.join(underKeyOf("bob", vendorGroup))
			head, err := wire.DecodeSignalling(l.sentInSession(l.ann, call.stream, queued(in(incident), "Secret")).Signalling[0])
			must(t, err)
			l.end(call.dialog)
			takeID(l)
			missed := &wire.Outcome{Message: &head.Message, Misses: []wire.Miss{{User: user("bob"), Reason: "offline"}}}
			l.push(wire.Body{Extension: &wire.Extension{Outcome: missed}}.Encode())
			equal(t, "the retry, outside that group", l.text(next(t, l.messages)), "Secret")
		})
	}
}

func TestSessionOnAnAlertsGroupCannotReplaceAFreshKey(t *testing.T) {
	l := startExtendedLiar(t)
	key := keystore.NewGroupKey(incident)
	call := l.join(l.underFreshKey("bob", key))
	l.sessionInfo.Store(named(incident, vendorGroup))
	_, _, err := l.ann.Open(t.Context(), client.OpenOptions{Target: in(incident)})
	contains(t, fmt.Sprint(err), "the ID of another group")
	equal(t, "under the fresh key", sealedUnder(key, l.sentInSession(l.ann, call.stream, secret)), true)
}

func TestOldChoiceOfTheClearDoesNotOutliveItsGroup(t *testing.T) {
	l := startExtendedLiar(t)
	l.openClear()
	next(t, l.subscriptions)
	must(t, l.ann.Leave(t.Context(), incident, ""))
	call := l.join(wire.Body{Info: &wire.Info{CallingGroup: incident, CallingUser: user("bob")}})
	equal(t, "text in bob's group", l.text(l.sentInSession(l.ann, call.stream, secret)), "Secret")
	next(t, l.subscriptions)
	l.end(call.dialog)

	call = l.join(underKeyOf("ann", vendorGroup))
	l.notify(mcdata.Participant{User: user("bob"), State: mcdata.Joined})
	l.end(call.dialog)
	l.sessionInfo.Store(named(anotherIncident, vendorGroup))
	_, _, err := l.ann.Reopen(t.Context(), incident, func(o *client.OpenOptions) { equal(t, "reopened in the clear", o.Clear, false) })
	must(t, err)
}

func TestProcessOutsideASessionTakesOnlyItsGroupsCurrentKey(t *testing.T) {
	l := startExtendedLiar(t)
	old, current := keystore.NewGroupKey(incident), keystore.NewGroupKey(incident)
	old.Activates = current.Activates.Add(-time.Minute)
	l.join(l.underFreshKey("bob", current))
	l.restartAnn()
	l.determined.Store(named(incident, incident))
	for words, key := range map[string]*wire.Extension{
		"has since been replaced": l.liar.material("bob", old),
		"from another sender":     l.liar.material("eve", keystore.NewGroupKey(incident)),
		"not made for this group": l.liar.material("bob", keystore.NewGroupKey(anotherIncident)),
	} {
		l.fetched.Store(key)
		_, err := l.ann.Send(t.Context(), secret)
		contains(t, fmt.Sprint(err), words)
	}
	equal(t, "payloads that left", len(l.messages), 0)
}
