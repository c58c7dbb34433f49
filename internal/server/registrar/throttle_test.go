package registrar

import (
	"net/netip"
	"slices"
	"testing"
	"time"
)

func TestPausesDoubleUpToALimitAndAreForgotten(t *testing.T) {
	table, now := throttle{guessers: map[guesser]guesses{}}, time.Now()
	from := netip.MustParseAddr("192.0.2.1")
	var seconds []int
	for range 14 {
		seconds = append(seconds, int(table.noteWrong(now, table.guesserAt(now, "ann", from)).Seconds()))
	}
	if want := []int{0, 0, 0, 0, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300}; !slices.Equal(seconds, want) {
		t.Errorf("got %v, want %v", seconds, want)
	}
	if pause := table.noteWrong(now, table.guesserAt(now, "ann", from.Next())); pause != 0 {
		t.Errorf("another address got a pause of %v", pause)
	}
	now = now.Add(2 * guessMemory)
	if pause := table.noteWrong(now, table.guesserAt(now, "ann", from)); pause != 0 || len(table.guessers) != 1 {
		t.Errorf("later: a pause of %v, and %d guessers", pause, len(table.guessers))
	}
}
