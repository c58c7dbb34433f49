package client_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

// logReader is a client that takes stored events and early copies only as fast as the test asks for them.
type logReader struct {
	*client.Client
	t      *testing.T
	events chan client.Logged
	stop   func()
}

func readLog(t *testing.T, config client.Config, after *int64) logReader {
	events, stopped := make(chan client.Logged), make(chan struct{})
	config.After, config.OnLogged = after, func(e client.Logged) {
		if e.Seq != 0 || e.Ahead {
			select {
			case events <- e:
			case <-stopped:
			}
		}
	}
	c, err := client.New(config)
	must(t, err)
	stop := sync.OnceFunc(func() {
		close(stopped)
		must(t, c.Close())
	})
	t.Cleanup(stop)
	must(t, c.Connect(t.Context()))
	return logReader{c, t, events, stop}
}

func describe(e client.Logged) string {
	switch event := e.Event.(type) {
	case client.MessageReceived:
		return event.Message.Text()
	case client.AlertChanged:
		return fmt.Sprint("alert ", event.Active)
	default:
		return fmt.Sprintf("%T", event)
	}
}

// until returns the next events, up to one with a description.
func (r logReader) until(last string) (events []client.Logged) {
	r.t.Helper()
	for len(events) == 0 || describe(events[len(events)-1]) != last {
		events = append(events, next(r.t, r.events))
	}
	return events
}

func descriptions(events []client.Logged) (all []string) {
	for _, e := range events {
		all = append(all, describe(e))
	}
	return all
}

func sendNumbers(from *labtest.Device, recipient string) (texts []string) {
	for i := range 60 {
		texts = append(texts, fmt.Sprint(i))
		from.Deliver(client.Draft{Target: to(recipient), Text: texts[i]})
	}
	return texts
}

func TestAReplayGivesEachEventAsItWasLive(t *testing.T) {
	lab := start(t)
	medic, config := lab.Connect("medic-1"), onDisk(t, lab, "desk")
	desk := readLog(t, config, nil)
	group := medic.Muster(client.OpenOptions{Target: to("desk")})
	live := desk.until("client.ParticipantsChanged")
	medic.Say(group, "Hello")
	_, err := desk.Send(t.Context(), client.Draft{Target: in(group), Text: "Report", Receipts: mcdata.WantDelivered})
	must(t, err)
	live = append(live, desk.until("client.ReceiptReceived")...)
	must(t, medic.Release(t.Context(), group))
	live = append(live, desk.until("client.Released")...)
	_, _, err = medic.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	must(t, medic.CancelEmergency(t.Context()))
	live = append(live, desk.until("alert false")...)
	desk.stop()
	equal(t, "the first events", descriptions(live[:2]), []string{"client.Invited", "client.Joined"})

	restarted := readLog(t, config, &live[0].Seq)
	medic.Deliver(client.Draft{Target: to("desk"), Text: "Live"})
	for _, want := range live[1:] {
		got := next(t, restarted.events)
		if got.Seq != want.Seq || !got.Stored.Equal(want.Stored) || !got.Replayed || want.Replayed || describe(got) != describe(want) {
			t.Fatalf("replayed %+v\nwas %+v", got, want)
		}
	}
	got := next(t, restarted.events)
	if describe(got) != "Live" || got.Replayed {
		t.Errorf("after the replay: %+v", got)
	}
}

func TestAfterAnEmergencyThatOvertookNothingIsMissed(t *testing.T) {
	lab := start(t)
	medic, config := lab.Connect("medic-1"), onDisk(t, lab, "desk")
	desk := readLog(t, config, nil)
	routine := sendNumbers(medic, "desk")
	_, _, err := medic.Alert(t.Context(), client.AlertOptions{})
	must(t, err)
	handled := desk.until("alert true")
	equal(t, "handled", descriptions(handled), []string{"0", "alert true"})
	desk.stop()

	restarted := readLog(t, config, &handled[1].Seq)
	medic.Deliver(client.Draft{Target: to("desk"), Text: "Live"})
	equal(t, "after the restart", descriptions(restarted.until("Live")), append(routine[1:], "Live"))
}

func TestWithAfterSeqOnlyRisesAndAnEmergencyIsCopiedAhead(t *testing.T) {
	lab := start(t)
	medic := lab.Connect("medic-1")
	desk := readLog(t, onDisk(t, lab, "desk"), new(int64(0)))
	routine := sendNumbers(medic, "desk")
	medic.Deliver(client.Draft{Target: to("desk"), Options: client.Options{Priority: mcdata.Emergency}, Text: "Help"})

	events := slices.Concat(desk.until("Help"), desk.until("Help"))
	equal(t, "the order", descriptions(events), slices.Concat([]string{"0", "Help"}, routine[1:], []string{"Help"}))
	equal(t, "the early copy", events[1], client.Logged{Event: events[1].Event, Ahead: true})
	for i, e := range slices.Delete(events, 1, 2) {
		equal(t, "seq", e.Seq, int64(i+1))
	}
}

func TestWithAfterWhatAnotherProcessStoredLeavesNoGap(t *testing.T) {
	lab := start(t)
	medic, config := lab.Connect("medic-1"), onDisk(t, lab, "desk")
	config.After = new(int64(0))
	var got []string
	config.OnLogged = func(e client.Logged) {
		if e.Seq != 0 {
			got = append(got, fmt.Sprint(e.Seq, " ", describe(e), " ", e.Replayed))
		}
	}
	late, err := client.New(config)
	must(t, err)
	config.After, config.OnLogged = nil, nil
	other := labtest.Connect(t, config)
	medic.Deliver(client.Draft{Target: to("desk"), Text: "One"})
	must(t, other.Close())
	must(t, late.Connect(t.Context()))
	medic.Deliver(client.Draft{Target: to("desk"), Text: "Two"})
	must(t, late.Close())
	equal(t, "events", got, []string{"1 One true", "2 Two false"})

	config.After = new(int64(3))
	_, err = client.New(config)
	wantError(t, err, client.ErrInvalid, "no seq 3, as its last is 2")
}

func TestLargeMessagesWaitInTheJournalAndAnEmergencyStillComes(t *testing.T) {
	lab := start(t)
	medic := lab.Connect("medic-1")
	desk := readLog(t, onDisk(t, lab, "desk"), nil)
	var texts []string
	for _, letter := range "abcd" {
		texts = append(texts, strings.Repeat(string(letter), 3<<20))
	}
	for _, text := range texts {
		medic.Deliver(client.Draft{Target: to("desk"), Text: text})
	}
	medic.Deliver(client.Draft{Target: to("desk"), Options: client.Options{Priority: mcdata.Emergency}, Text: "Help"})
	if !slices.Equal(descriptions(desk.until("Help")), append(texts, "Help")) {
		t.Error("the messages have changed")
	}
}
