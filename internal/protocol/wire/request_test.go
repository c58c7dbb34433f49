package wire_test

import (
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func everyRequest() []wire.Request {
	const group, ann, bob, alias, client = "sip:g@x", "sip:ann@x", "sip:bob@x", "sip:desk@x", "urn:uuid:1"
	users, sdp, key := []mcdata.UserID{ann, bob}, []byte("v=0\r\n"), mcdata.KeyID(7)
	again := &wire.Again{System: "x", Known: wire.Users{bob}}
	location := &wire.LocationReport{Location: mcdata.Location{Lat: 48.858395, Lon: 2.294501}, Emergency: true}
	setup := wire.Setup{
		Target: wire.Target{Group: group, Users: users}, ClientID: client, Alias: alias,
		Priority: mcdata.Emergency, Alert: true, EndToEnd: true, Preconfigured: "sip:p@x", Again: again,
	}
	signalling, file := wire.Signalling{Time: noon, Message: message, Sender: ann}, wire.Signalling{Time: noon, Message: message, File: true}
	sds := wire.Message{
		Signalling: signalling, RawSignalling: signalling.Encode(), Payload: []byte{3}, Location: location,
		MessageOptions: wire.MessageOptions{
			Priority: mcdata.Emergency, Alias: alias, Alert: true, ReceiptFrom: users, Content: []wire.ContentKind{wire.ContentText},
			Only: users, Skip: users[1:], After: &message, Again: again,
		},
	}
	modification := wire.Modification{Group: group, ClientID: client, Alias: alias, Add: users[:1], Remove: users[1:], Criteria: "role=medic", FreshKey: &key}
	receipts := []wire.Notification{{Disposition: wire.Read, Time: noon, Message: message, Sender: bob}}
	return []wire.Request{
		wire.Register{}, wire.Register{ClientID: client, AccessToken: "token"},
		wire.Authorise{}, wire.Authorise{ClientID: client, AccessToken: "token", Hello: &wire.Hello{SendOnly: true}},
		wire.PublishAliases{}, wire.PublishAliases{Presence: &wire.Presence{User: ann, ClientID: client, Aliases: []mcdata.Alias{alias}, Request: "r1"}},
		wire.WatchAliases{User: ann}, wire.WatchDirectory{}, wire.Who{Criteria: "role=medic", Next: 50}, wire.History{Message: message, Next: 200},
		wire.ReportLocation{Report: *location}, wire.EndEmergency{},
		wire.DetermineGroup{Setup: setup}, wire.StandaloneMessage{Setup: setup, Message: sds}, wire.SessionMessage{Message: sds},
		wire.Receipts{Notifications: receipts}, wire.Receipts{Notifications: receipts, Group: group, To: ann},
		wire.OpenSession{Setup: setup, SDP: sdp, Location: location, OnAlertGroup: true, RequestedPriority: new(3), HideParticipants: true, Require: users, FreshKey: &key},
		wire.OpenSession{Setup: wire.Setup{Target: wire.Target{Criteria: "role=medic"}}, SDP: sdp, Broadcast: true},
		wire.Rejoin{Identity: "sip:session@x", Group: group, ClientID: client, Alias: alias, SDP: sdp},
		wire.ModifySession{Modification: modification}, wire.UpdateSession{Modification: modification},
		wire.ReleaseSession{Group: group, Alias: alias}, wire.Leave{Bye: wire.Bye{Text: wire.CauseRelease.Error()}, Alias: alias},
		wire.WatchParticipants{Identity: "sip:session@x", Group: group},
		wire.FetchKey{Group: group}, wire.GiveKey{Group: group, Key: key, Material: []wire.KeyMessage{{User: bob, Data: []byte{1}}}}, wire.ConfirmKey{Group: group, Key: key},
		wire.OfferFile{Setup: wire.Setup{Target: wire.Target{Group: group}}, Message: wire.Message{Signalling: file, RawSignalling: file.Encode()}, SDP: sdp, FreshKey: &key},
		wire.CancelFile{Message: message},
		wire.RaiseAlert{Group: group, Modifies: true, Criteria: "role=medic", ClientID: client, Alias: alias, Location: location},
		wire.CancelAlert{Group: group, OriginatedBy: ann, ClientID: client},
		wire.ListUsers{Group: group, By: ann, Criteria: "role=medic", Members: users, Columns: []string{"role"}, Areas: "W10="},
		wire.UserList{Group: group, Criteria: "role=medic", Users: users, LeftOut: &wire.Outcome{Offline: users}},
		wire.UsersChanged{Group: group, Users: users}, wire.UsersChanged{Group: group, Users: users, Removed: true}, wire.StopListing{Group: group},
		wire.CatchUp{User: ann, Device: wire.Device{ID: "d", Rights: "all", Extended: true}, Group: group, File: &message},
	}
}

func TestEveryRequestComesBack(t *testing.T) {
	for _, request := range everyRequest() {
		t.Run(fmt.Sprintf("%T", request), func(t *testing.T) {
			got, refusal := wire.DecodeRequest(request.Head(), must(request.Encode().Encode().Decode()))
			equal(t, refusal, nil)
			equal(t, got, request)
		})
	}
}

func TestCausesKeepTheTextsThatReleasedProgramsMatch(t *testing.T) {
	for text, cause := range map[string]wire.Cause{
		"User requested release": wire.CauseRelease, "transmission succeeded": wire.CauseSucceeded, "transmission failed": wire.CauseFailed,
		"connection lost": wire.CauseLost, "this device takes no messages now": wire.CauseNotNow,
		"offline": wire.CauseOffline, "interrupted": wire.CauseInterrupted, "declined": wire.CauseDeclined,
	} {
		equal(t, cause.Error(), text)
		equal(t, wire.CauseOf(text), cause)
	}
	equal(t, wire.CauseOf("off duty"), wire.CauseOther)
}

func FuzzRequest(f *testing.F) {
	for _, request := range everyRequest() {
		head, encoded := request.Head(), request.Encode().Encode()
		f.Add(string(head.Method), head.Event, head.InDialog, encoded.ContentType, encoded.Data)
	}
	f.Fuzz(func(t *testing.T, method, event string, inDialog bool, contentType string, data []byte) {
		body, err := wire.Encoded{ContentType: contentType, Data: data}.Decode()
		if err != nil {
			return
		}
		tags := append(wire.ServiceSDS.AcceptContacts(), wire.ServiceFD.AcceptContacts()...)
		request, refusal := wire.DecodeRequest(wire.Head{Method: wire.Method(method), Event: event, InDialog: inDialog, AcceptContacts: tags}, body)
		if (request == nil) == (refusal == nil) {
			t.Errorf("got both or neither: %+v, %+v", request, refusal)
		}
	})
}
