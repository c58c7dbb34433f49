package demo

import (
	"errors"
	"image/png"
	"os"
	"path/filepath"
	"testing"

	"go.uber.org/goleak"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(t *testing.T) (*Demo, *labtest.Device) {
	t.Helper()
	d, err := Start(t.Context())
	labtest.Must(t, err)
	t.Cleanup(func() { labtest.Must(t, d.Close()) })
	return d, labtest.Connect(t, d.Dispatcher())
}

func TestTheIncidentReachesTheDispatcher(t *testing.T) {
	d, control := start(t)
	for _, s := range incident {
		s.play(t.Context(), d.unit(s.unit))
	}
	for _, want := range []mcdata.Priority{mcdata.Normal, mcdata.Normal, mcdata.Emergency, mcdata.Normal} {
		labtest.Await(control, func(e client.MessageReceived) bool { return e.Message.Priority == want && e.Message.Location != nil })
	}
	labtest.Await(control, func(e client.AlertChanged) bool { return !e.Active })

	file, err := os.Open(labtest.Await[client.FileReceived](control).Message.File.Path)
	labtest.Must(t, err)
	defer file.Close()
	_, err = png.Decode(file)
	labtest.Must(t, err)
}

func TestUnitsTakeFilesAndNothingIsLeftBehind(t *testing.T) {
	path, temporary := filepath.Join(t.TempDir(), "plan.txt"), t.TempDir()
	labtest.Must(t, os.WriteFile(path, []byte("Enter from the quay"), 0o600))
	t.Setenv("TMPDIR", temporary)
	wantEmpty := func(when string) {
		left, err := os.ReadDir(temporary)
		labtest.Must(t, err)
		labtest.Equal(t, "files "+when, len(left), 0)
	}
	t.Cleanup(func() { wantEmpty("after the demo") })
	_, control := start(t)
	wantEmpty("before one is sent")

	_, err := control.SendFile(t.Context(), client.FileDraft{Target: labtest.To("medic-4"), Path: path, Receipt: true})
	labtest.Must(t, err)
	control.AwaitReceipt("medic-4", mcdata.Downloaded)
}

func TestEachUnitHasAPlaceAndSomethingToSay(t *testing.T) {
	d, control := start(t)
	users, err := control.Who(t.Context(), "")
	labtest.Must(t, err)
	if len(users) != len(d.units)+1 {
		t.Errorf("%d users, want the %d units and the guest", len(users), len(d.units))
	}
	for _, user := range users {
		if u := d.units[user.ID]; u != nil && (!user.Online || (user.Position == nil) != (user.ID.Domain() == county) || len(answers[u.role]) == 0) {
			t.Errorf("%+v", user)
		}
	}
}

func TestBeatsLeadIntoAnAreaAndOutOfIt(t *testing.T) {
	d, _ := start(t)
	for name, area := range map[string]int{"quay": 0, "ring": 0, "river": 2} {
		seen := map[bool]bool{}
		for metres := 0.0; metres < 2*beats[name].length(); metres += 50 {
			seen[d.city.lab.Setup.Areas[area].Contains(beats[name].after(metres), 100)] = true
		}
		if len(seen) != 2 {
			t.Errorf("the beat %s crosses no edge", name)
		}
	}
}

func TestAGuestJoins(t *testing.T) {
	d, control := start(t)
	config, err := Join(t.Context(), d.GuestPort())
	labtest.Must(t, err)
	_, err = labtest.Connect(t, config).Send(t.Context(), client.Draft{Target: client.Target{To: []mcdata.UserID{dispatcher}}, Text: "Hello"})
	labtest.Must(t, err)
	labtest.Await(control, func(e client.MessageReceived) bool { return e.Message.From == guest && e.Message.Encrypted })

	labtest.Must(t, d.guestListener.Close())
	if _, err := Join(t.Context(), d.GuestPort()); !errors.Is(err, client.ErrUnreachable) {
		t.Errorf("with the door shut: %v", err)
	}
}

func TestTheCountysUnitsJoinAndAnswer(t *testing.T) {
	_, control := start(t)
	group, _, err := control.Open(t.Context(), client.OpenOptions{Target: client.Target{Where: "role=pilot"}})
	labtest.Must(t, err)
	control.AwaitParticipant("heli-1@"+county, mcdata.Joined)
	control.Say(group.ID, "We need you at the quay")
	answer := labtest.Await[client.MessageReceived](control).Message
	labtest.Equal(t, "the answer's sender", answer.From, labtest.User("heli-1@"+county))
	labtest.Equal(t, "encrypted", answer.Encrypted, true)
}

func TestNoTwoUnitsGiveTheSameAnswer(t *testing.T) {
	var replies replyLog
	id, given := mcdata.NewMessageID(), map[string]int{}
	for _, role := range []string{"doctor", "doctor", "medic", "medic", "medic"} {
		if text, ok := replies.take(id, answers[role]); ok {
			given[text]++
		}
	}
	labtest.Equal(t, "different answers", len(given), mostAnswers)
	labtest.Equal(t, "times that the doctors' one is given", given[answers["doctor"][0]], 1)
}
