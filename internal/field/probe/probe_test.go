package probe

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestFigures(t *testing.T) {
	const ms = Delay(time.Millisecond)
	var s series
	for i := range Delay(200) {
		s.add((200 - i) * ms)
	}
	s.add(0)
	labtest.Equal(t, "the spread", s.spread(), Spread{200, 100 * ms, 190 * ms, 198 * ms, 200 * ms})
	labtest.Equal(t, "the histogram", series{3 * ms, 5 * ms, 21 * ms}.histogram(), []Bucket{{5 * ms, 2}, {10 * ms, 0}, {20 * ms, 0}, {50 * ms, 1}})
	labtest.Equal(t, "breaches without a delivery", len(Limits{Loss: 100, P95: time.Hour}.Breaches(Summary{Sent: 1})), 1)
}

func TestWhoeverAnsweredOnceIsMissedWhereTheServerNamesNobody(t *testing.T) {
	var tally tally
	ann := labtest.User("ann")
	tally.add(Round{copies: map[mcdata.UserID]*Copy{ann: {User: ann, Delivered: 1}}}, client.Target{Where: "role=medic"})
	silent := tally.add(Round{copies: map[mcdata.UserID]*Copy{}}, client.Target{Where: "role=medic"})
	labtest.Equal(t, "the recipients", silent.Recipients, []Copy{{User: ann, Lost: "no receipt"}})
	labtest.Equal(t, "the loss", silent.Loss, 50)
}

// prober returns a connected client, and a probe that hears its events.
func prober(t *testing.T, l *labtest.Lab, plan Plan) (*client.Client, *Probe) {
	var p *Probe
	config := l.Config("desk")
	config.OnEvent = func(e client.Event) { p.Observe(e) }
	c, err := client.New(config)
	labtest.Must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	plan.Interval, plan.Timeout, plan.Position = 50*time.Millisecond, 3*time.Second, c.Position
	p = New(c, plan)
	labtest.Must(t, c.Connect(t.Context()))
	return c, p
}

func TestADriveThroughAnOutage(t *testing.T) {
	l := labtest.Start(t, labtest.Unhurried)
	first, second := l.Connect("medic-1"), l.Connect("medic-2")
	c, p := prober(t, l, Plan{Target: client.Target{Where: "role=medic"}, Options: client.Options{Priority: mcdata.Emergency}})
	ctx, stop := context.WithTimeout(t.Context(), labtest.Patience)
	defer stop()
	// Each scene waits for a round that shows the one before.
	scenes := []struct {
		lost []bool
		then func()
	}{
		{[]bool{false, false}, func() { labtest.Must(t, second.Close()) }},
		{[]bool{false, true}, func() { labtest.Must(t, first.Close()); l.Stop() }},
		{[]bool{true, true}, func() { stop(); l.Serve() }},
	}
	known := false
	_, err := p.Run(ctx, func(r Round) {
		var lost []bool
		for _, c := range r.Recipients {
			lost = append(lost, c.Lost != "")
		}
		if known = known || len(lost) == 2; known && len(lost) != 2 {
			t.Errorf("round %d has forgotten a recipient: %v", r.Seq, r.Recipients)
		}
		if len(scenes) > 0 && slices.Equal(lost, scenes[0].lost) {
			scenes[0].then()
			scenes = scenes[1:]
		}
	})
	labtest.Must(t, err)
	labtest.Equal(t, "scenes left", len(scenes), 0)
	labtest.Equal(t, "in an emergency", c.InEmergency(), false)
}

func TestARealEmergencyOutlastsTheProbe(t *testing.T) {
	l := labtest.Start(t, labtest.Unhurried)
	l.Connect("medic-1")
	urgent := client.Options{Priority: mcdata.Emergency}
	c, p := prober(t, l, Plan{Target: labtest.To("medic-1"), Options: urgent, Count: 1})
	_, err := p.Run(t.Context(), func(Round) {
		_, err := c.Send(t.Context(), client.Draft{Target: labtest.To("medic-1"), Options: urgent, Text: "Man down"})
		labtest.Must(t, err)
	})
	labtest.Contains(t, fmt.Sprint(err), "still in an emergency")
	labtest.Equal(t, "in an emergency", c.InEmergency(), true)
}
