package registrar

import (
	"maps"
	"net/netip"
	"time"
)

const (
	// After freeGuesses wrong passwords, each is followed by a pause that doubles within these bounds.
	freeGuesses        = 5
	minPause, maxPause = 2 * time.Second, 5 * time.Minute
	// guessMemory is how long wrong passwords are held against a guesser.
	guessMemory = time.Hour
	// maxGuessers bounds the table. Past it, all new names at an address count as one.
	maxGuessers = 50_000
)

// guesser is a name that is tried from an address. Nobody can lock a user out from
// elsewhere, and a user's mistakes hold up no other user behind the same NAT.
type guesser struct {
	user string
	from netip.Addr
}

type guesses struct {
	wrong int
	next  time.Time // none is checked before this
}

// throttle slows the guessing of passwords.
type throttle struct {
	guessers map[guesser]guesses
	swept    time.Time
}

func (t *throttle) guesserAt(now time.Time, user string, from netip.Addr) guesser {
	if now.Sub(t.swept) > time.Minute {
		t.swept = now
		maps.DeleteFunc(t.guessers, func(_ guesser, g guesses) bool { return now.Sub(g.next) > guessMemory })
	}
	who := guesser{user, from}
	if _, known := t.guessers[who]; !known && len(t.guessers) >= maxGuessers {
		who.user = ""
	}
	return who
}

// noteWrong returns the pause that follows.
func (t *throttle) noteWrong(now time.Time, who guesser) (pause time.Duration) {
	wrong := t.guessers[who].wrong + 1
	if wrong >= freeGuesses {
		pause = min(minPause<<min(wrong-freeGuesses, 16), maxPause)
	}
	if _, known := t.guessers[who]; known || len(t.guessers) < 2*maxGuessers {
		t.guessers[who] = guesses{wrong, now.Add(pause)}
	}
	return pause
}

// forget clears the wrong passwords of a user who has a new one.
func (t *throttle) forget(user string) {
	maps.DeleteFunc(t.guessers, func(who guesser, _ guesses) bool { return who.user == user })
}
