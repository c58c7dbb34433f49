package scenario

import (
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/report"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func play(t *testing.T, text string, settings ...string) Result {
	l := labtest.Start(t, append(settings, labtest.Unhurried)...)
	s, err := read(t, text, nil)
	labtest.Must(t, err)
	labtest.Must(t, s.Check(t.Context(), func(name string) (client.Config, error) { return l.Config(name), nil }))
	return s.Run(t.Context(), Options{KeepEvidence: true, OnStep: func(StepResult) {}, OnTest: func(TestResult) {}})
}

// This takes as long as the client needs to notice a silent link.
func TestALongTunnel(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"tls", "udp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			result := play(t, `
				desk: alert --where role=medic
				medic-1: expect alert active=true within 30s
				desk: link down
				desk: expect connection state=reconnecting within 60s
				desk: expect no message within 1ms
			`, "sip.transport="+transport)
			// The run has ended in the tunnel, and has still ended the emergency.
			labtest.Must(t, result.Failure())
			sent := ""
			for _, f := range result.evidence.taps[result.scenario.find("desk")].frames.Frames() {
				sent += decode.Summary(f) + "\n"
			}
			labtest.Contains(t, sent, "alert cancelled")
		})
	}
}

func TestWhatIsSentInAShortTunnelGoesOutAfterItInOrder(t *testing.T) {
	t.Parallel()
	result := play(t, `
		desk: link down
		desk: send --to medic-1 First &
		desk: send --to medic-1 Second &
		medic-1: expect no message within 200ms
		desk: link up
		medic-1: expect message within 30s
		medic-1: expect message text=Second within 30s`)
	labtest.Must(t, result.Failure())
}

func TestAProbeInATunnelSaysWhyItIsLost(t *testing.T) {
	t.Parallel()
	result := play(t, `
		actor medic-1
		desk: link down
		desk: probe --to medic-1 --count 1 --timeout 50ms --max-loss 100%
		desk: expect probe failure="no answer in 50ms"`)
	labtest.Must(t, result.Failure())
}

func TestASlowLinkDelaysBothWays(t *testing.T) {
	t.Parallel()
	result := play(t, "test T\ndesk: link slow --delay 150ms\ndesk: who\ndesk: expect result within 30s\nend")
	labtest.Must(t, result.Failure())
	if measured := result.Tests[0].Measured; measured < 300 {
		t.Errorf("a request and its answer took %v ms", measured)
	}
}

func TestAFailureInTheBackgroundEndsOnlyItsTest(t *testing.T) {
	t.Parallel()
	result := play(t, `
		test First
			desk: probe --to medic-2 --count 1 &
			wait 1h
		end
		test Second
			desk: who
		end`)
	var statuses []Status
	for _, step := range result.Steps {
		statuses = append(statuses, step.Status)
	}
	labtest.Equal(t, "the steps", statuses, []Status{Failed, Skipped, Passed})
	labtest.Equal(t, "the tests", result.testTotals(), totals{Passed: 1, Failed: 1})
}

func TestALadderBeginsAtTheVerbBeforeAnUnwantedEvent(t *testing.T) {
	t.Parallel()
	result := play(t, "desk: send --to medic-1 --wait 30s Leak\nmedic-1: locate 1 2\nwait 10ms\nboat-1: locate 1 2\nmedic-1: expect no message")
	page := Page([]Result{result}, "")
	labtest.Equal(t, "failures", len(page.Failures), 1)
	ladder := page.Failures[0].Ladder
	labtest.Equal(t, "the lanes", ladder.Lanes, []string{"desk", "server", "medic-1"})
	var received string
	for _, rung := range ladder.Rungs {
		if rung.To == receiverLane {
			received += rung.Text + "\n"
		}
	}
	labtest.Contains(t, received, "MESSAGE: ad-hoc-group-sds")
}

func TestAnActorIsNotOnTheMapBeforeTheScenarioHasPlacedIt(t *testing.T) {
	t.Parallel()
	const exchange = "desk: send --to medic-1 Go\nmedic-1: expect message within 30s\nmedic-1: probe --to desk --count 1 --timeout 30s\n"
	result := play(t, exchange+"medic-1: locate 1 2\n"+exchange)
	labtest.Must(t, result.Failure())
	for _, samples := range [][]report.Sample{result.evidence.events, result.evidence.probes} {
		if len(samples) != 2 || samples[0].Position != nil || samples[1].Position == nil || samples[1].Position.Lat != 1 {
			t.Errorf("got %+v", samples)
		}
	}
}
