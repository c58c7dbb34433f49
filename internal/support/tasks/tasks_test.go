package tasks_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/tasks"
)

func TestStopWaitsAndThenNothingRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, finished := tasks.New(), false
		g.Go(func() {
			<-g.Context().Done()
			finished = true
		})
		g.After(time.Second, func() { t.Error("a timer ran after Stop") })
		g.Stop()
		if !finished {
			t.Error("Stop did not wait")
		}
		if g.Go(func() {}) {
			t.Error("a stopped group took a task")
		}
		time.Sleep(time.Minute)
	})
}
