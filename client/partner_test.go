package client_test

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The users of labtest.PartnerRoster.
const (
	watch, medic7, medic8, tug = "watch@partner.example", "medic-7@partner.example", "medic-8@partner.example", "tug-1@partner.example"
)

var (
	inHarbour = mcdata.Location{Lat: 53.54, Lon: 9.96}
	atSea     = mcdata.Location{Lat: 53.9, Lon: 8.5}
)

func startLinked(t *testing.T, partnerSettings ...string) (home, partner *labtest.Lab) {
	t.Helper()
	home = start(t)
	return home, labtest.StartPartner(t, home, append(partnerSettings, labtest.Unhurried)...)
}

func connectAbroad(lab *labtest.Lab, id string, changes ...func(*client.Config)) *labtest.Device {
	return lab.Connect(user(id).Name(), changes...)
}

func where(criteria string) client.Target { return client.Target{Where: criteria} }

func awaitLeft(d *labtest.Device) string { return labtest.Await[client.Left](d).Reason }

func TestStandaloneByListReachesAPartnersUsersEncrypted(t *testing.T) {
	home, partner := startLinked(t)
	desk, medic, abroad := home.Connect("desk"), home.Connect("medic-1"), connectAbroad(partner, medic7)
	must(t, desk.Locate(t.Context(), inHarbour))
	sent, outcome := desk.Deliver(client.Draft{
		Target: to("medic-1", medic7, medic8, "nobody@partner.example", "ann@elsewhere.example"), Text: "Report", Receipts: mcdata.WantBoth,
		Options: client.Options{As: alias("duty-officer"), WithLocation: true},
	})
	equal(t, "reached", names(outcome.Reached), "medic-1 medic-7")
	equal(t, "missed", missed(outcome), "ann: no such user, and their system is no partner of this one; medic-8: offline; "+
		"nobody: refused: no such user there; an alias is reached by criteria, as alias=NAME")
	medic.Hear("Report")
	m := abroad.Hear("Report")
	equal(t, "sender, alias and encryption", []any{m.From, m.Alias, m.Encrypted}, []any{user("desk"), alias("duty-officer"), true})
	near(t, m.Location, inHarbour)
	must(t, abroad.MarkRead(t.Context(), m.ID))
	desk.AwaitReceipt(medic7, mcdata.Delivered)
	equal(t, "the receipt's message", desk.AwaitReceipt(medic7, mcdata.Read).Message, sent.Message.ID)

	_, outcome = abroad.Deliver(client.Draft{ReplyTo: m.ID, Text: "Aboard", Receipts: mcdata.WantDelivered, Options: client.Options{Priority: mcdata.Emergency}})
	equal(t, "the reply reached", names(outcome.Reached), "desk")
	reply := desk.Hear("Aboard")
	equal(t, "its sender and priority", []any{reply.From, reply.Priority}, []any{user(medic7), mcdata.Emergency})
	abroad.AwaitReceipt("desk", mcdata.Delivered)

	_, err := desk.Send(t.Context(), client.Draft{Target: to("ann@elsewhere.example"), Text: "Hello"})
	refused(t, err, mcdata.WarnNotWithPartner)
}

func TestCriteriaFindAPartnersUsers(t *testing.T) {
	home := start(t, "labels.harbour-medics=role=medic, area=harbour")
	partner := labtest.StartPartner(t, home, "labels.tugs=vessel=tug")
	desk := home.Connect("desk")
	devices := map[string]*labtest.Device{"medic-1": home.Connect("medic-1"), "medic-7": connectAbroad(partner, medic7), "tug-1": connectAbroad(partner, tug)}
	large := strings.Repeat("long ", 4000)
	for _, c := range []struct{ criteria, text, reached, offline string }{
		{"role=medic", "all", "medic-1 medic-7", "medic-2 medic-8"},
		{"role=medic", large, "medic-1 medic-7", "medic-2 medic-8"},
		{"role=medic, system=example.org", "home", "medic-1", "medic-2"},
		{"role=medic, system!=example.org", "abroad", "medic-7", "medic-8"},
		{"harbour-medics", "a label and an area that only we have", "medic-1 medic-7", ""},
		{"near(boat-1, 300m)", "a user of ours", "tug-1", "boat-1"},
		{"name!=x, alias=boarding-*", "an alias", "medic-7", ""},
		{"system=partner.example, vessel=tug", "their column", "tug-1", ""},
		{"tugs, system=partner.example", "their label", "tug-1", ""},
	} {
		_, outcome := desk.Deliver(client.Draft{Target: where(c.criteria), Text: c.text})
		equal(t, c.criteria, []string{names(outcome.Reached), names(outcome.Offline), missed(outcome)}, []string{c.reached, c.offline, ""})
		for name := range strings.FieldsSeq(c.reached) {
			equal(t, "encrypted", devices[name].Hear(c.text).Encrypted, true)
		}
	}
	_, err := desk.Send(t.Context(), client.Draft{Target: where("vessel=tug"), Text: "x"})
	wantError(t, err, client.ErrInvalid, `unknown attribute "vessel"`)
	_, err = desk.Send(t.Context(), client.Draft{Target: where("system=partner.example, vesel=tug"), Text: "x"})
	wantError(t, err, client.ErrInvalid, `did you mean "vessel"`)
	_, err = desk.Send(t.Context(), client.Draft{Target: where("role=pilot"), Text: "x"})
	contains(t, refused(t, err, mcdata.WarnNoParticipants), "nobody matches")

	users, err := desk.Who(t.Context(), "role=medic")
	must(t, err)
	online := map[mcdata.UserID]bool{}
	for _, u := range users {
		online[u.ID] = u.Online
	}
	equal(t, "who", online, map[mcdata.UserID]bool{user("medic-1"): true, user("medic-2"): false, user(medic7): true, user(medic8): false})
}

func TestPartnersOwnPolicyHolds(t *testing.T) {
	home, partner := startLinked(t, "criteria.local=vessel!=tug", "withhold.binary=role=medic")
	partner.Partner(labtest.Domain).Reach = "role=medic|crew"
	partner.Reload()
	desk, medic, _, _ := home.Connect("desk"), connectAbroad(partner, medic7), connectAbroad(partner, tug), connectAbroad(partner, watch)
	_, outcome := desk.Deliver(client.Draft{Target: where("system=partner.example"), Text: "Anyone?"})
	equal(t, "by criteria", names(outcome.Reached), "medic-7")
	medic.Hear("Anyone?")
	binary := []mcdata.Payload{{Type: mcdata.PayloadBinary, Data: []byte{1}}}
	_, outcome = desk.Deliver(client.Draft{Target: to(watch, tug, medic7), Payloads: binary})
	equal(t, "by list", names(outcome.Reached), "tug-1")
	const withheld = "medic-7: refused: the server's policy keeps binary content from this user"
	contains(t, missed(outcome), withheld+"; watch: refused: no such user there")

	group := desk.Muster(client.OpenOptions{Target: to(medic7)}, medic)
	_, outcome = desk.Deliver(client.Draft{Target: in(group), Payloads: binary})
	equal(t, "in a session", missed(outcome), withheld)
	desk.Say(group, "Text passes")
	medic.Hear("Text passes")

	partner.Partner(labtest.Domain).Reach = "role=crew"
	partner.Reload()
	contains(t, awaitLeft(medic), "connection lost")
	contains(t, awaitLeft(medic), "does not let you take part in the groups of example.org")
}

func TestSessionCrossesSystemsInBothDirections(t *testing.T) {
	home, partner := startLinked(t)
	desk, medic := home.Connect("desk"), home.Connect("medic-1")
	officer, abroad, boat := connectAbroad(partner, watch), connectAbroad(partner, medic7, over(mcdata.DataChannel)), connectAbroad(partner, tug, manual)
	group := desk.Muster(client.OpenOptions{Target: to("medic-1", watch, medic7, medic8, tug), Require: labtest.Users(medic7), Options: client.Options{Priority: mcdata.ImminentPeril}}, medic, officer)
	joined := abroad.AwaitJoined(group)
	equal(t, "the group abroad", []any{joined.Initiator, joined.Priority, joined.Encrypted}, []any{user("desk"), mcdata.ImminentPeril, true})
	equal(t, "their alias", medic.AwaitParticipant(medic7, mcdata.Joined).Alias, mcdata.Alias(user("boarding-medic@partner.example")))
	equal(t, "who is offline", desk.AwaitParticipant(medic8, mcdata.Unreached).Reason, "offline")
	abroad.AwaitParticipant("medic-1", mcdata.Joined)
	labtest.Await[client.Invited](boat)
	must(t, boat.Decline(group))
	officer.AwaitParticipant(tug, mcdata.Declined)

	sent, outcome := abroad.Deliver(client.Draft{Target: in(group), Text: "Man overboard", Receipts: mcdata.WantDelivered, Alert: true, Options: client.Options{Priority: mcdata.Emergency}})
	equal(t, "reached", names(outcome.Reached), "desk medic-1 watch")
	for _, d := range []*labtest.Device{desk, medic, officer} {
		m := d.Hear("Man overboard")
		equal(t, "sender and priority", []any{m.From, m.Priority, m.Encrypted}, []any{user(medic7), mcdata.Emergency, true})
		equal(t, "the alert", labtest.Await[client.AlertChanged](d).Active, true)
	}
	confirmed, _ := sent.AwaitReceipts(t.Context())
	equal(t, "receipts", names(confirmed), "desk medic-1 watch")
	must(t, abroad.CancelEmergency(t.Context()))
	equal(t, "the alert at home", labtest.Await[client.AlertChanged](desk).Active, false)
	equal(t, "the alert abroad", labtest.Await[client.AlertChanged](officer).Active, false)

	beside := connectAbroad(partner, watch, func(config *client.Config) { config.SendOnly = true })
	sent, outcome = beside.Deliver(client.Draft{Target: in(group), Text: "From a script", Receipts: mcdata.WantDelivered})
	equal(t, "a one-shot command reached", names(outcome.Reached), "desk medic-1 medic-7")
	desk.Hear("From a script")
	officer.Hear("From a script")
	sent.AwaitReceipts(t.Context())
	receipts, err := beside.ServerReceipts(t.Context(), sent.Message.ID)
	must(t, err)
	equal(t, "receipts in the history", len(receipts), 3)

	late := connectAbroad(partner, medic8)
	late.AwaitJoined(group)
	_, err = late.Modify(t.Context(), group, client.Change{Remove: labtest.Users("medic-1")})
	refused(t, err, mcdata.WarnModifyNotAllowed)
	contains(t, refused(t, late.Release(t.Context(), group), 0), "may release")
	must(t, late.Leave(t.Context(), group, "Called to another incident"))
	equal(t, "the reason to leave", desk.AwaitParticipant(medic8, mcdata.Left).Reason, "Called to another incident")
	_, err = late.Rejoin(t.Context(), group)
	must(t, err)
	late.AwaitParticipant(medic8, mcdata.Joined)

	_, err = desk.Modify(t.Context(), group, client.Change{Remove: labtest.Users(medic7)})
	must(t, err)
	equal(t, "removed from home", awaitLeft(abroad), "removed by desk")
	added := home.Connect("boat-1")
	_, err = officer.Modify(t.Context(), group, client.Change{Add: labtest.Users("boat-1"), Remove: labtest.Users("medic-1")})
	must(t, err)
	added.AwaitJoined(group)
	equal(t, "removed from abroad", awaitLeft(medic), "removed by watch")

	must(t, officer.Release(t.Context(), group))
	for _, d := range []*labtest.Device{desk, added, late} {
		equal(t, "released", labtest.Await[client.Released](d).Reason, "released by watch")
	}

	group = officer.Muster(client.OpenOptions{Target: to("desk"), Broadcast: true}, desk)
	officer.Say(group, "The other way")
	desk.Hear("The other way")
	_, err = desk.Send(t.Context(), client.Draft{Target: in(group), Text: "x"})
	refused(t, err, mcdata.WarnMayNotTransmit)
	partner.Stop()
	equal(t, "released by their server", labtest.Await[client.Released](desk).Reason, "the server is shutting down")
}

func TestAgreementBoundsAGuestsRights(t *testing.T) {
	home, partner := startLinked(t)
	must(t, home.Partner(labtest.PartnerDomain).Rights.UnmarshalText([]byte("participate")))
	home.Reload()
	desk, officer := home.Connect("desk"), connectAbroad(partner, watch)
	group := desk.Muster(client.OpenOptions{Target: to(watch)}, officer)
	contains(t, refused(t, officer.Release(t.Context(), group), 0), "may release")
	_, err := officer.Modify(t.Context(), group, client.Change{Add: labtest.Users(tug)})
	refused(t, err, mcdata.WarnModifyNotAllowed)
	officer.Say(group, "Still here")
	desk.Hear("Still here")

	_, _, err = desk.Open(t.Context(), client.OpenOptions{Target: to(watch), FreshKey: true})
	contains(t, refused(t, err, mcdata.WarnNotWithPartner), "another KMS")
}

func TestCriteriaAreTrackedLiveAcrossSystems(t *testing.T) {
	home, partner := startLinked(t)
	desk, boat := home.Connect("desk"), home.Connect("boat-1")
	inside, outside := connectAbroad(partner, medic7), connectAbroad(partner, medic8)
	group := desk.Muster(client.OpenOptions{Target: where("role=medic, area=harbour")}, inside)
	must(t, outside.Locate(t.Context(), inHarbour))
	outside.AwaitJoined(group)
	must(t, inside.Locate(t.Context(), atSea))
	equal(t, "on leaving the area", awaitLeft(inside), "no longer matches the criteria")

	crew := connectAbroad(partner, tug)
	_, err := desk.Modify(t.Context(), group, client.Change{Where: "near(boat-1, 300m), system=partner.example"})
	must(t, err)
	crew.AwaitJoined(group)
	equal(t, "under new criteria", awaitLeft(outside), "no longer matches the criteria")
	must(t, boat.Locate(t.Context(), atSea))
	inside.AwaitJoined(group)
	equal(t, "once the followed user has moved", awaitLeft(crew), "no longer matches the criteria")
}

func TestAlertCrossesSystemsAndItsGroupTakesASession(t *testing.T) {
	home, partner := startLinked(t)
	desk, medic, officer := home.Connect("desk"), home.Connect("medic-1"), connectAbroad(partner, watch)
	must(t, medic.Locate(t.Context(), inHarbour))
	id, outcome, err := medic.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	equal(t, "acknowledged", names(outcome.Reached), "desk watch")
	alert := labtest.Await[client.AlertChanged](officer)
	equal(t, "the alert abroad", []any{alert.Group, alert.From, alert.Active}, []any{id, user("medic-1"), true})
	near(t, alert.Location, inHarbour)
	second := connectAbroad(partner, watch)
	equal(t, "on a device that comes later", labtest.Await[client.AlertChanged](second).Active, true)

	equal(t, "the session's group", officer.Muster(client.OpenOptions{Target: in(id)}, medic, desk), id)
	officer.Say(id, "Launching the boat")
	equal(t, "its sender", medic.Hear("Launching the boat").From, user(watch))
	must(t, officer.CancelAlert(t.Context(), id))
	equal(t, "cancelled from abroad", labtest.Await[client.AlertChanged](medic).Active, false)
	equal(t, "on their other device", labtest.Await[client.AlertChanged](second).Active, false)
}

func TestEachDeviceOfAPartnersUserGetsSessionsAndFiles(t *testing.T) {
	home, partner := startLinked(t)
	desk, medic := home.Connect("desk", into(t.TempDir())), home.Connect("medic-1", into(t.TempDir()))
	first, second := connectAbroad(partner, medic7, into(t.TempDir())), connectAbroad(partner, medic7, into(t.TempDir()), over(mcdata.TCP))
	officer := connectAbroad(partner, watch, into(t.TempDir()), asking)
	file := newFile(t, "plan.pdf", 3*mib)
	sent := sendFile(t, desk, client.FileDraft{Target: where("role=medic"), Path: file.path, Receipt: true})
	for _, d := range []*labtest.Device{medic, first, second} {
		equal(t, "encrypted", file.arrives(t, d).Encrypted, true)
	}
	confirmed, _ := sent.AwaitReceipts(t.Context())
	equal(t, "downloaded", names(confirmed), "medic-1 medic-7")

	empty := newFile(t, "empty", 0)
	sendFile(t, desk, empty.to(watch, medic7))
	empty.arrives(t, first)
	must(t, officer.DeclineFile(labtest.Await[client.FileOffered](officer).Message.ID))
	equal(t, "declined", desk.AwaitReceipt(watch, mcdata.Undelivered).Reason, "declined")

	group := desk.Muster(client.OpenOptions{Target: to(medic7, watch)}, first, second, officer)
	desk.Say(group, "To both")
	first.Hear("To both")
	second.Hear("To both")
	first.Say(group, "From one")
	second.Hear("From one")

	photo := newFile(t, "photo.jpg", mib)
	sent = sendFile(t, first, client.FileDraft{Target: in(group), Path: photo.path, Receipt: true, Mandatory: true})
	equal(t, "a file into our group", photo.arrives(t, desk).From, user(medic7))
	photo.arrives(t, officer)
	confirmed, _ = sent.AwaitReceipts(t.Context())
	equal(t, "downloaded", names(confirmed), "desk watch")
}

func TestThreeSystemsMakeNoLoop(t *testing.T) {
	home, partner := startLinked(t)
	third := labtest.New(t, labtest.PartnerRoster, "domain=third.example", labtest.Unhurried)
	third.Serve()
	labtest.Link(partner, third)
	desk := home.Connect("desk")
	medics := []*labtest.Device{home.Connect("medic-1"), partner.Connect("medic-7"), third.Connect("medic-7")}
	_, outcome := desk.Deliver(client.Draft{Target: where("role=medic"), Text: "A chain"})
	equal(t, "a partner's partner is not asked", names(outcome.Reached), "medic-1 medic-7")
	medics[0].Hear("A chain")
	medics[1].Hear("A chain")

	labtest.Link(third, home)
	_, outcome = desk.Deliver(client.Draft{Target: where("role=medic"), Text: "A ring"})
	equal(t, "each once", names(outcome.Reached), "medic-1 medic-7 medic-7")
	group := desk.Muster(client.OpenOptions{Target: where("role=medic")}, medics...)
	medics[2].Say(group, "From the third")
	for i, d := range medics {
		d.Hear("A ring")
		if i < 2 {
			equal(t, "the sender", d.Hear("From the third").From, user("medic-7@third.example"))
		}
		equal(t, "further messages", len(labtest.Untaken[client.MessageReceived](d)), 0)
	}
}

func TestSessionOnAnAlertTakesInviteesOfEverySystem(t *testing.T) {
	home, partner := startLinked(t)
	third := labtest.New(t, labtest.PartnerRoster, "domain=third.example", labtest.Unhurried)
	third.Serve()
	labtest.Link(home, third)
	medic, officer, other := home.Connect("medic-1"), connectAbroad(partner, watch), third.Connect("watch")
	id, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	officer.Muster(client.OpenOptions{Target: in(id)}, medic)
	equal(t, "the initiator, in a third system", other.AwaitJoined(id).Initiator, user("mcdata"))
	officer.Say(id, "Launching the boat")
	equal(t, "the sender", other.Hear("Launching the boat").From, user(watch))

	crew := connectAbroad(partner, tug)
	_, err = officer.Modify(t.Context(), id, client.Change{Add: labtest.Users(tug)})
	must(t, err)
	equal(t, "the initiator, in their own system", crew.AwaitJoined(id).Initiator, user(watch))
}
