//go:build linux && !race

package client_test

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/captest"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLimitOfAMessage(t *testing.T) {
	captest.Run(t, func() {
		desk := start(t).Connect("desk")
		_, err := desk.Send(t.Context(), client.Draft{Target: to("medic-1"), Text: strings.Repeat("x", 4*client.MaxPayload)})
		wantError(t, err, client.ErrInvalid, "the limit is 15000000")
	})
}

func TestLimitOfTheOutboxLetsEmergenciesPass(t *testing.T) {
	t.Parallel()
	captest.Run(t, func() {
		config, told := labtest.Start(t).Config("desk"), 0
		config.OnEvent = func(event client.Event) { told = len(event.(client.OutboxChanged).Waiting) }
		c, err := client.New(config)
		must(t, err)
		draft := queued(to("medic-1"), "For later")
		for range 2000 {
			queueOffline(t, c, draft)
		}
		_, err = c.Send(t.Context(), draft)
		wantError(t, err, client.ErrInvalid, "the outbox is full with 2000 messages")
		draft.Priority = mcdata.Emergency
		urgent := queueOffline(t, c, draft)
		equal(t, "first in turn", c.Outbox()[0].Message, urgent)
		must(t, c.Close())
		equal(t, "the last event's list", told, 2001)
	})
}
