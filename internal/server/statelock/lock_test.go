package statelock_test

import (
	"log/slog"
	"slices"
	"testing"

	"github.com/adhoc-mcx/muster/internal/server/statelock"
)

// lockingWriter takes the lock for each line, as it could not if the log were written under it.
type lockingWriter struct {
	lock  *statelock.Lock
	steps *[]string
}

func (w *lockingWriter) Write(line []byte) (int, error) {
	w.lock.Do(func() { *w.steps = append(*w.steps, "log") })
	return len(line), nil
}

func TestSlowWorkAndTheLogWaitUntilTheLockIsReleased(t *testing.T) {
	var steps []string
	writer := &lockingWriter{steps: &steps}
	lock := statelock.New(slog.New(slog.NewTextHandler(writer, nil)))
	defer lock.Stop()
	writer.lock = lock
	lock.Do(func() {
		lock.Log().With("user", "ann").Info("changed")
		lock.Outside(func() { lock.Do(func() { steps = append(steps, "slow work") }) })
		steps = append(steps, "change")
	})
	if want := []string{"change", "log", "slow work"}; !slices.Equal(steps, want) {
		t.Errorf("got %v, want %v", steps, want)
	}
}
