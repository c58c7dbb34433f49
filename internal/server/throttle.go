package server

import (
	"fmt"
	"maps"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/mcdata"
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

// verify checks a request's digest, unless its sender has guessed too often. After
// false the request has been answered. A name without hashes fares like any other.
func (s *Server) verify(req *sipua.Request, claimed string, hashes sipua.Hashes) bool {
	if req.Header("Authorization") == "" {
		return s.verifier.Verify(req, hashes) == sipua.Proved
	}
	user, _ := mcdata.ParseUserID(claimed, s.config.Domain) // all that are no ID count as one
	now := time.Now()
	who := s.throttle.guesserAt(now, fold(user), req.Flow.Remote().Addr())
	if wait := s.throttle.guessers[who].next.Sub(now); wait > 0 {
		seconds := int(wait/time.Second) + 1
		req.Refuse(sip.StatusForbidden, sipua.Explain(fmt.Sprintf("too many wrong passwords; try again in %d s", seconds)), sip.NewHeader("Retry-After", fmt.Sprint(seconds)))
		return false
	}
	switch s.verifier.Verify(req, hashes) {
	case sipua.Proved:
		delete(s.throttle.guessers, who)
		return true
	case sipua.Challenged: // after a restart, each request under way has a stale nonce
		return false
	case sipua.Wrong:
	}
	s.metrics.wrongPasswords.Inc()
	if pause := s.throttle.noteWrong(now, who); pause > 0 {
		s.log.Warn("repeated wrong passwords", "user", user, "peer", req.Flow.Remote(), "pause", pause)
	}
	return false
}
