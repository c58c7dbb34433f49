//go:build linux

package server_test

import (
	"fmt"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/labtest"
)

// quiet brings a client online that keeps no events.
func quiet(b *testing.B, lab *labtest.Lab, name string) *client.Client {
	c, err := client.New(lab.Config(name))
	labtest.Must(b, err)
	b.Cleanup(func() { c.Close() })
	labtest.Must(b, c.Connect(b.Context()))
	return c
}

// BenchmarkGroupsComeAndGo reports what the server and two clients have gained
// over its groups, once the SIP transactions have expired.
func BenchmarkGroupsComeAndGo(b *testing.B) {
	lab := labtest.Start(b, labtest.Unhurried)
	desk := quiet(b, lab, "desk")
	quiet(b, lab, "medic-1")
	cycle := func() {
		g, _, err := desk.Open(b.Context(), client.OpenOptions{Target: labtest.To("medic-1")})
		labtest.Must(b, err)
		labtest.Must(b, desk.Release(b.Context(), g.ID))
	}
	measure := func() map[string]float64 {
		time.Sleep(40 * time.Second)
		runtime.GC()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		descriptors, err := os.ReadDir("/proc/self/fd")
		labtest.Must(b, err)
		return map[string]float64{"goroutines": float64(runtime.NumGoroutine()), "descriptors": float64(len(descriptors)), "heap-KiB": float64(memory.HeapAlloc >> 10)}
	}
	cycle()
	before := measure()
	for b.Loop() {
		cycle()
	}
	for unit, value := range measure() {
		b.ReportMetric(value-before[unit], unit)
	}
}

// BenchmarkMessage is one standalone message until its report, at a usual size and at ten times that.
func BenchmarkMessage(b *testing.B) {
	for _, size := range []struct{ recipients, bytes int }{{20, 100}, {200, 100}, {1, 100_000}, {1, 1_000_000}} {
		b.Run(fmt.Sprintf("%d recipients, %d bytes", size.recipients, size.bytes), func(b *testing.B) {
			roster := "id,role\ndesk,dispatcher\n"
			for i := range size.recipients {
				roster += fmt.Sprintf("unit-%d,crew\n", i)
			}
			lab := labtest.New(b, roster, labtest.Unhurried)
			lab.Serve()
			for i := range size.recipients {
				quiet(b, lab, fmt.Sprint("unit-", i))
			}
			desk, draft := quiet(b, lab, "desk"), client.Draft{Target: client.Target{Where: "role=crew"}, Text: string(make([]byte, size.bytes))}
			b.ReportAllocs()
			for b.Loop() {
				sent, err := desk.Send(b.Context(), draft)
				labtest.Must(b, err)
				if outcome, err := sent.Outcome(b.Context()); len(outcome.Reached) != size.recipients {
					b.Fatalf("%+v, %v", outcome, err)
				}
			}
		})
	}
}
