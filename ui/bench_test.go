package ui

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func BenchmarkFrame(b *testing.B) {
	for _, load := range []struct{ messages, groups, units int }{{100, 1, 20}, {100_000, 200, 1000}} {
		s := crowd(b, load.messages, load.groups, load.units)
		for _, size := range [][2]int{{120, 35}, {250, 70}} {
			b.Run(fmt.Sprintf("%dx%d/%d-messages", size[0], size[1], load.messages), func(b *testing.B) {
				s.resize(size[0], size[1])
				for b.ReportAllocs(); b.Loop(); {
					s.theme.painter.Paint(s.draw())
				}
			})
		}
	}
}

// BenchmarkShift reports the heap after each third of a shift of 3,000 groups and 150,000 messages.
func BenchmarkShift(b *testing.B) {
	for b.Loop() {
		s := newStage(b)
		for i := 1; i <= 3000; i++ {
			g := s.group(fmt.Sprint("group-", i), "", labtest.User("boat-1"))
			for range 50 {
				s.says(g, labtest.User("boat-1"), "Nothing to report")
			}
			s.handle(client.Released{Group: g.ID})
			s.bells.Reset()
			if i%1000 == 0 {
				var memory runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&memory)
				b.ReportMetric(float64(memory.HeapAlloc)/1e6, fmt.Sprintf("MB-at-%d/3", i/1000))
			}
		}
	}
}
