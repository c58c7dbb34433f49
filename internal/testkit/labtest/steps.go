package labtest

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Unhurried is a setting under which a busy machine makes no recipient look unreached.
const Unhurried = "adhoc.report_after=25s"

// To returns the target that lists names in a test lab.
func To(names ...string) client.Target { return client.Target{To: Users(names...)} }

// Names returns users' names, sorted, with spaces between them.
func Names(users []mcdata.UserID) string {
	var names []string
	for _, user := range users {
		names = append(names, user.Name())
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

// Deliver sends a message and waits for the server's report.
func (d *Device) Deliver(draft client.Draft) (*client.Sent, client.Outcome) {
	d.t.Helper()
	sent, err := d.Send(d.t.Context(), draft)
	Must(d.t, err)
	outcome, err := sent.Outcome(d.t.Context())
	Must(d.t, err)
	return sent, outcome
}

// Say delivers a text in a session.
func (d *Device) Say(group mcdata.GroupID, text string) client.Outcome {
	d.t.Helper()
	_, outcome := d.Deliver(client.Draft{Target: client.Target{Group: group}, Text: text})
	return outcome
}

// Hear takes the next message, which must have the given text.
func (d *Device) Hear(text string) mcdata.Message {
	d.t.Helper()
	m := Await[client.MessageReceived](d).Message
	if m.Text() != text {
		d.t.Fatalf("%s got %.80q, want %.80q", d.Profile().User.Name(), m.Text(), text)
	}
	return m
}

// Muster opens a session, and waits for some devices to join it.
func (d *Device) Muster(options client.OpenOptions, joiners ...*Device) mcdata.GroupID {
	d.t.Helper()
	group, _, err := d.Open(d.t.Context(), options)
	Must(d.t, err)
	for _, joiner := range append(joiners, d) {
		joiner.AwaitJoined(group.ID)
	}
	return group.ID
}

// AwaitJoined takes the event of joining a group.
func (d *Device) AwaitJoined(group mcdata.GroupID) client.Group {
	d.t.Helper()
	return Await(d, func(e client.Joined) bool { return e.Group.ID == group }).Group
}

// AwaitParticipant takes the earliest list that shows a user in a state.
func (d *Device) AwaitParticipant(name string, state mcdata.ParticipantState) mcdata.Participant {
	d.t.Helper()
	is := func(p mcdata.Participant) bool { return p.User == User(name) && p.State == state }
	list := Await(d, func(e client.ParticipantsChanged) bool { return slices.ContainsFunc(e.Participants, is) }).Participants
	return list[slices.IndexFunc(list, is)]
}

// AwaitReceipt takes a user's receipt of one status.
func (d *Device) AwaitReceipt(name string, status mcdata.ReceiptStatus) mcdata.Receipt {
	d.t.Helper()
	return Await(d, func(e client.ReceiptReceived) bool { return e.Receipt.From == User(name) && e.Receipt.Status == status }).Receipt
}

// AwaitWarning takes a warning that holds some words.
func (d *Device) AwaitWarning(words string) {
	d.t.Helper()
	Await(d, func(e client.Warning) bool { return strings.Contains(e.Text, words) })
}

// Refused ends the test unless err is a refusal with the code, and returns its text.
func Refused(t testing.TB, err error, code mcdata.WarningCode) string {
	t.Helper()
	refusal, ok := errors.AsType[*client.Refusal](err)
	if !ok || refusal.Code != code {
		t.Fatalf("got %v, want a refusal with code %d", err, code)
	}
	return refusal.Text
}

// Equal fails the test unless two values are deeply equal.
func Equal[Value any](t testing.TB, what string, got, want Value) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// Contains fails the test unless a text holds some words.
func Contains(t testing.TB, text, words string) {
	t.Helper()
	if !strings.Contains(text, words) {
		t.Errorf("%.300q lacks %q", text, words)
	}
}
