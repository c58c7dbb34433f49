package registrar

import (
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Sender is who has sent one request, as far as authentication shows.
type Sender struct {
	user     mcdata.UserID
	binding  *binding // nil until the user has registered this device
	asserted bool     // the SIP core vouches for the user
	token    token
}

// Device returns the sender's device, and whether it has passed service
// authorisation. Of one that has not registered, only the user is known.
func (s *Sender) Device() (d signalling.Device, authorised bool) {
	if s.binding == nil {
		return signalling.Device{User: s.user}, false
	}
	return s.binding.device, s.binding.authorised
}

// Identify finds out who has sent a request. If it cannot, it answers the request and returns nil.
func (r *Registrar) Identify(req *signalling.Request) *Sender {
	if !r.IsFromCore(req) {
		return r.authenticate(req.SIP())
	}
	sender := r.identifyAsserted(req.SIP())
	if sender == nil {
		req.Reply(signalling.Failure(NotAuthorised()))
	}
	return sender
}

// authenticate uses the From header only to pick the user whose password must be proved:
// by this request or, on a stream, by the registration that was made over it.
func (r *Registrar) authenticate(req *sipua.Request) *Sender {
	registers, claimed := req.Method() == sip.REGISTER, req.From()
	if registers {
		claimed = req.To()
	}
	user, known := r.directory.LookUp(claimed)
	if !known {
		r.verifyThrottled(req, claimed, nil) // it gets the answers of a wrong password
		return nil
	}
	sender := &Sender{user: user, binding: r.bindingWhere(user, func(b *binding) bool { return b.flow == req.Flow })}
	if sender.binding != nil && req.Flow.Transport() != mcdata.UDP && !registers {
		return sender
	}
	hashes := r.secrets[directory.Fold(user)].hashes
	if sender.binding != nil { // a device that has registered is not held up by guesses from its address
		if r.digest.Verify(req, hashes) != sipua.Proved {
			return nil
		}
		return sender
	}
	if !r.verifyThrottled(req, claimed, hashes) {
		return nil
	}
	// A device that has registered over UDP sends its large requests over TCP.
	sender.binding = r.bindingWhere(user, func(b *binding) bool {
		return b.sentBy == req.SentBy() && b.flow.Remote().Addr() == req.Flow.Remote().Addr()
	})
	if sender.binding != nil {
		sender.binding.flow.Adopt(req)
	}
	return sender
}

// verifyThrottled checks a request's digest, unless its sender has guessed too often.
// If it returns false, the request has been answered. A name without hashes fares like any other.
func (r *Registrar) verifyThrottled(req *sipua.Request, claimed string, hashes sipua.Hashes) bool {
	if req.Header("Authorization") == "" {
		return r.digest.Verify(req, hashes) == sipua.Proved
	}
	user, _ := mcdata.ParseUserID(claimed, r.config.Domain) // all names that are no ID count as one
	now := time.Now()
	who := r.throttle.guesserAt(now, directory.Fold(user), req.Flow.Remote().Addr())
	wait := r.throttle.guessers[who].next.Sub(now)
	if wait > 0 {
		seconds := strconv.Itoa(int(wait/time.Second) + 1)
		req.Refuse(sip.StatusForbidden, sipua.Explain("too many wrong passwords; try again in "+seconds+" s"), sip.NewHeader("Retry-After", seconds))
		return false
	}
	switch r.digest.Verify(req, hashes) {
	case sipua.Proved:
		delete(r.throttle.guessers, who)
		return true
	case sipua.Challenged: // no guess: after a restart, each request under way has a stale nonce
		return false
	case sipua.Wrong:
	}
	r.counters.WrongPassword()
	pause := r.throttle.noteWrong(now, who)
	if pause > 0 {
		r.lock.Log().Warn("repeated wrong passwords", "user", user, "peer", req.Flow.Remote(), "pause", pause)
	}
	return false
}
