package labtest

import (
	"log/slog"
	"testing"
)

// strictLog fails the test on anything logged as an error, such as a recovered panic.
func strictLog(t testing.TB) *slog.Logger {
	return slog.New(slog.NewTextHandler(failer{t}, &slog.HandlerOptions{Level: slog.LevelError}))
}

type failer struct{ t testing.TB }

func (f failer) Write(line []byte) (int, error) {
	f.t.Errorf("%s", line)
	return len(line), nil
}
