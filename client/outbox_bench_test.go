package client_test

import (
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/internal/labtest"
)

// BenchmarkQueuedSend reaches one user while the outbox waits for another.
func BenchmarkQueuedSend(b *testing.B) {
	for _, waiting := range []int{0, 190, 1900} {
		b.Run(fmt.Sprint(waiting, " waiting"), func(b *testing.B) {
			lab := labtest.Start(b, labtest.Unhurried, "sip.max_rate=100000")
			desk := lab.Connect("desk")
			lab.Connect("boat-1")
			for range waiting {
				desk.Deliver(queued(to("medic-1"), "For later"))
			}
			b.ReportAllocs()
			for b.Loop() {
				desk.Deliver(queued(to("boat-1"), "For now"))
			}
		})
	}
}
