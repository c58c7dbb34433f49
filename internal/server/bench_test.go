//go:build linux

package server_test

import (
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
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
