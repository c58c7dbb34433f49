package client_test

import (
	"bytes"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestGroupAlertAndItsCancellationAreShown(t *testing.T) {
	v, ann := startVendor(t)
	raised := wire.Body{Info: &wire.Info{CallingUser: user("bob"), CallingGroup: incident, Alert: true}}.Encode()
	equal(t, "status", v.push(raised), 200)
	want := client.AlertChanged{Group: incident, From: user("bob"), Active: true}
	equal(t, "alert", labtest.Await[client.AlertChanged](ann), want)

	raised.Data = bytes.Replace(raised.Data, []byte(">true<"), []byte(">false<"), 1)
	equal(t, "status of the cancellation", v.push(raised), 200)
	want.Active = false
	equal(t, "cancellation", labtest.Await[client.AlertChanged](ann), want)

	equal(t, "status without a sender", v.push(wire.Body{Info: &wire.Info{CallingGroup: incident, Alert: true}}.Encode()), 200)
	equal(t, "shown without a sender", labtest.Await[client.AlertChanged](ann).Active, true)
}

func TestMessageThatTheClientCannotUseIsRefused(t *testing.T) {
	v, ann := startVendor(t)
	for words, body := range map[string]wire.Encoded{
		"Help, I am trapped":   {ContentType: "text/plain", Data: []byte("Help, I am trapped")},
		"application/x-custom": {ContentType: "application/x-custom", Data: []byte{1, 2}},
		"an emergency message": wire.Body{Info: &wire.Info{CallingUser: user("bob"), Emergency: true}}.Encode(),
	} {
		equal(t, "status for "+words, v.push(body), sip.StatusUnsupportedMediaType)
		ann.AwaitWarning(words)
	}
	keys := wire.Body{Extension: &wire.Extension{GroupKeys: []wire.KeyMessage{{Data: []byte{1}}}}}
	equal(t, "status for a key, which a profile without a GMS cannot check", v.push(keys.Encode()), sip.StatusForbidden)
}

func TestMessageIsShownWhateverComesWithIt(t *testing.T) {
	v, ann := startVendor(t)
	for text, change := range map[string]func(*wire.Body){
		"With an ad hoc alert": func(b *wire.Body) { b.Info.AdHocAlert = new(true) },
		"With a group alert":   func(b *wire.Body) { b.Info.Alert = true },
		"With a report": func(b *wire.Body) {
			b.Info.Alert, b.Extension = true, &wire.Extension{Outcome: &wire.Outcome{Message: new(mcdata.NewMessageID())}}
		},
	} {
		body := fromBob(wire.Signalling{Message: mcdata.NewMessageID()}, text)
		change(&body)
		equal(t, "status", v.push(body.Encode()), 200)
		ann.Hear(text)
		equal(t, "the alert", labtest.Await[client.AlertChanged](ann).From, user("bob"))
	}
}

func TestEmergencyInASessionsSignallingIsShown(t *testing.T) {
	v, ann := startVendor(t)
	body := underKeyOf("bob", vendorGroup)
	body.Info.Alert = true
	call := v.invite(body)
	equal(t, "the invitation's alert", labtest.Await[client.AlertChanged](ann), client.AlertChanged{Group: incident, From: user("bob"), Active: true})
	ann.AwaitJoined(incident)

	status := func(method sip.RequestMethod, info wire.Info) int {
		res, err := call.dialog.Do(t.Context(), method, wire.Body{Info: &info})
		must(t, err)
		return res.Status
	}
	equal(t, "status of the upgrade", status(sip.INVITE, wire.Info{CallingUser: user("eve"), Emergency: true, Alert: true}), 200)
	ann.AwaitWarning("is now an emergency group")
	equal(t, "the upgrade's alert", labtest.Await[client.AlertChanged](ann).From, user("eve"))
	equal(t, "priority", ann.Groups()[0].Priority, mcdata.Emergency)
	equal(t, "status of an INFO with an alert", status(sip.INFO, wire.Info{CallingUser: user("bob"), Alert: true}), 200)
	equal(t, "the INFO's alert", labtest.Await[client.AlertChanged](ann).From, user("bob"))
	equal(t, "status of an INFO with something else", status(sip.INFO, wire.Info{CallingUser: user("bob")}), sip.StatusUnsupportedMediaType)
}

func TestSubscriptionTakesOnlyItsOwnNotifications(t *testing.T) {
	t.Parallel()
	v, config := newVendor(t)
	subscriptions := make(chan *sipua.Dialog, 1)
	v.play(func(req *sipua.Request, _ wire.Body) bool {
		if req.Method() != sip.SUBSCRIBE {
			return false
		}
		dialog := req.Dialog("<sip:mcdata@vendor.example>", func(*sipua.Request) {})
		if err := dialog.Accept(sipua.Reply{}); err != nil {
			t.Error(err)
		}
		subscriptions <- dialog
		return true
	})
	labtest.Connect(t, config)
	dialog, message := next(t, subscriptions), fromBob(wire.Signalling{Message: mcdata.NewMessageID()}, "Help")
	for method, want := range map[sip.RequestMethod]int{sip.MESSAGE: sip.StatusMethodNotAllowed, sip.NOTIFY: sip.StatusUnsupportedMediaType} {
		res, err := dialog.Do(t.Context(), method, message)
		must(t, err)
		equal(t, "status of a "+string(method), res.Status, want)
	}
}

func TestMessageOrAlertInAnOddPlaceIsShownOrRefused(t *testing.T) {
	v, ann := startVendor(t)
	help := func() wire.Body { return fromBob(wire.Signalling{Message: mcdata.NewMessageID()}, "Help") }
	equal(t, "status of an INVITE with a message", v.invite(help()).status, sip.StatusUnsupportedMediaType)
	ann.AwaitWarning("was refused")

	last := help()
	last.Info.Alert = true
	_, err := v.invite(wire.Body{}).dialog.Do(t.Context(), sip.BYE, last)
	must(t, err)
	ann.Hear("Help")
	equal(t, "the BYE's alert", labtest.Await[client.AlertChanged](ann).Active, true)

	repeated := help()
	repeated.Info.CallingGroup, repeated.Info.AlertCancelled = incident, true // no alert goes with it
	equal(t, "status", v.push(repeated.Encode()), 200)
	ann.Hear("Help")
	repeated.Info.Alert, repeated.Info.AlertCancelled = true, false
	for range 2 {
		equal(t, "status of the repeat", v.push(repeated.Encode()), 200)
	}
	equal(t, "alerts", labtest.Untaken[client.AlertChanged](ann), []client.AlertChanged{{Group: incident, From: user("bob"), Active: true}})
}
