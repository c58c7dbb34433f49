package controlling

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

const (
	// answerGrace lets an automatic answer that is on its way arrive. That keeps its user in the
	// group, or lets a BYE with the reason take the place of a CANCEL without one.
	answerGrace = time.Second
	// earlyDataTimeout is how long an invitee's message waits for the set-up before it
	// is refused. If it went unanswered for 30 s, its sender would lose the session.
	earlyDataTimeout = 25 * time.Second
)

var errEnded = errors.New(reasonEnded)

// leg is one device's part in a session: a SIP dialog and an MSRP session. It implements [delivery.Carrier].
// Each leg has a task of its own, which waits for the network, and takes the lock to record what happens.
type leg struct {
	session  *session
	device   signalling.Device
	claimed  roster.Rights // the rights that a guest's server has last claimed for them
	inDialog *dialogHandler
	answer   []byte // our SDP, if the device sent the INVITE

	stream     *media.Session // nil until negotiated is closed, and after that if there is none
	early      []earlySend    // what waits for the stream
	negotiated chan struct{}

	dialog   *signalling.Dialog // of our INVITE: nil until answered is closed, and after that if the device has refused
	answered chan struct{}      // closed once the INVITE has its final answer, whichever side gives that
	withdraw context.CancelFunc // gives up our invitation
	watcher  *watcher           // nil unless the device has subscribed to the participants

	ringing     bool // a person is being asked
	joined      bool
	departed    bool  // its media plane is closed, so what it holds stays in the backlog
	closing     bool  // it is out of the session
	undelivered error // what the senders of its undelivered messages are told, once it is closing
	ended       chan struct{}
}

type earlySend struct {
	body   wire.Encoded
	urgent bool
	done   func(error)
}

func (s *session) newLeg(d signalling.Device) *leg {
	l := &leg{
		session: s, device: d, claimed: d.Claimed, inDialog: &dialogHandler{}, withdraw: func() {},
		negotiated: make(chan struct{}), answered: make(chan struct{}), ended: make(chan struct{}),
	}
	l.inDialog.leg.Store(l)
	return l
}

// newAnsweringLeg starts a leg from a device's INVITE. If that cannot start a dialog, it has been answered, and the result is nil.
func (s *session) newAnsweringLeg(req *signalling.Request, answer mediaAnswer) *leg {
	l := s.newLeg(req.From)
	l.dialog = req.StartDialog(s.contact(), l.inDialog.handle)
	if l.dialog == nil {
		return nil
	}
	l.answer, l.joined = answer.sdp, true
	l.setStream(answer.stream)
	s.attach(l)
	s.Lock.Go(l.serve)
	return l
}

// attach adds a leg to its session, and sends it what waits for its user.
func (s *session) attach(l *leg) {
	user := l.device.User
	s.legs[user] = append(s.legs[user], l)
	if !s.backlog.IsEmpty(user) {
		s.keys.sendEarlier(l)
	}
	s.backlog.Attach(user, l)
}

func (s *session) detach(l *leg) {
	user := l.device.User
	s.backlog.Detach(user, l)
	s.legs[user] = slices.DeleteFunc(s.legs[user], func(other *leg) bool { return other == l })
	if len(s.legs[user]) == 0 {
		delete(s.legs, user)
	}
}

// sender returns the leg's device, with the rights that were last claimed for it.
func (l *leg) sender() signalling.Device {
	d := l.device
	d.Claimed = l.claimed
	return d
}

// setStream gives the leg its media plane, and queues on it what has waited for that.
func (l *leg) setStream(stream *media.Session) {
	l.stream = stream
	for _, send := range l.early {
		l.Send(send.body, send.urgent, send.done)
	}
	l.early = nil
	if l.departed {
		_ = stream.Close()
	}
	close(l.negotiated)
}

// accept answers the device's INVITE. A failure ends the dialog, which serve sees.
func (l *leg) accept(body wire.Body) {
	body.SDP = l.answer
	_ = l.dialog.Accept(body)
	close(l.answered)
}

// Send implements [delivery.Carrier].
func (l *leg) Send(body wire.Encoded, urgent bool, done func(error)) {
	if l.stream == nil {
		l.early = append(l.early, earlySend{body, urgent, done})
		return
	}
	l.stream.Send(media.Message{ContentType: body.ContentType, Body: body.Data, Urgent: urgent}, func(err error) {
		if refusal, ok := errors.AsType[*media.StatusError](err); ok {
			err = signalling.Rejection(refusal.Text)
		}
		l.session.Lock.Do(func() {
			if errors.Is(err, media.ErrClosed) {
				err = cmp.Or[error](l.undelivered, wire.CauseLost)
			}
			done(err)
		})
	})
}

// serve runs in the leg's task, and takes the device's messages until the leg ends.
func (l *leg) serve() {
	s, ctx := l.session, l.dialog.Context()
	l.awaitSetup(ctx)
	bind, cancel := context.WithTimeout(ctx, signalling.BindTimeout)
	err := l.stream.Connect(bind)
	cancel()
	if err == nil {
		s.Lock.Do(func() {
			if !l.closing {
				s.releasePlace(l.device.User)
			}
		})
		l.receiveAll(ctx)
	}
	var cause error = wire.CauseLost
	if errors.Is(context.Cause(ctx), signalling.ErrExpired) {
		cause = context.Cause(ctx)
	}
	s.Lock.Do(func() { l.depart(mcdata.Unreached, cause.Error()) })
}

// awaitSetup keeps a message from being passed on before the set-up is settled.
func (l *leg) awaitSetup(ctx context.Context) {
	var overdue <-chan time.Time
	if l.answer == nil { // an invitee has its 200 behind it, and may be sending already
		overdue = time.After(earlyDataTimeout)
	}
	select {
	case <-l.session.established:
	case <-overdue:
	case <-ctx.Done():
	}
}

func (l *leg) receiveAll(ctx context.Context) {
	for {
		in, err := l.stream.Receive(ctx)
		if err != nil {
			return
		}
		refusal := l.receive(in)
		if refusal != nil {
			in.Respond(int(refusal.Status), refusal.Comment())
		}
	}
}

// receive takes one MSRP message. It answers that, now or later, or returns the refusal.
func (l *leg) receive(in *media.Incoming) *wire.Refusal {
	s := l.session
	body, err := wire.Encoded{ContentType: in.ContentType, Data: in.Body}.Decode()
	if err != nil {
		return wire.BadRequest(err)
	}
	asked, refusal := wire.DecodeRequest(wire.Head{Method: wire.MethodSend}, body)
	if refusal != nil {
		return refusal
	}
	records := s.Ledger.Snapshot(body.MessageIDs()...)
	accepted := func() { in.Respond(int(wire.StatusOK), "OK") }
	s.Lock.Do(func() {
		switch asked := asked.(type) {
		case wire.SessionMessage:
			refusal = s.relay(l.sender(), asked.Message, records, accepted)
		case wire.Receipts:
			refusal = s.table.receipts.take(l.device.User, asked, records)
			if refusal == nil {
				accepted()
			}
		default:
			refusal = wire.NotServed()
		}
	})
	return refusal
}

// depart ends a leg for a cause on the device's side, and tells the rules if that takes its user out of the group.
func (l *leg) depart(state mcdata.ParticipantState, reason string) {
	l.departed = true
	if l.stream != nil {
		_ = l.stream.Close()
	}
	if l.closing {
		return
	}
	s, user := l.session, l.device.User
	l.hangUp(wire.Bye{Text: reason, Removed: true})
	others := s.legs[user]
	isAnswering := func(other *leg) bool { return !other.joined && !other.ringing }
	switch {
	case state == mcdata.Unreached && s.Lock.Closing():
		// The server is ending the links itself, and the user keeps their place for the next start.
	case len(others) > 0 && state != mcdata.Declined && (!l.joined || state == mcdata.Unreached):
		// Another device may yet answer, as when a client has reconnected before its old leg is found dead.
	case l.joined && slices.ContainsFunc(others, isAnswering):
		// That device may count itself in already, with its answer on the way.
		s.Lock.After(answerGrace, func() {
			if s.rules.Joined(user) {
				s.takeOut(user, state, reason)
			}
		})
	default:
		s.takeOut(user, state, reason)
	}
}

// hangUp takes the leg out of its session now, and ends it once it has delivered what was sent before.
func (l *leg) hangUp(bye wire.Bye) {
	l.closing, l.undelivered = true, errEnded
	if bye.Removed {
		l.undelivered = errors.New(bye.Text)
	}
	l.session.detach(l)
	ringing, subscriber := l.ringing, l.watcher
	l.session.Lock.Go(func() {
		defer close(l.ended)
		<-l.negotiated
		if l.stream != nil {
			defer l.stream.Close()
			if !ringing {
				l.drain()
			}
		}
		l.withdraw()
		<-l.answered
		l.sayGoodbye(subscriber, bye)
		l.inDialog.leg.Store(nil)
	})
}

// drain waits for the leg's messages to be answered, and a moment for the answer to its invitation.
func (l *leg) drain() {
	ctx, cancel := context.WithTimeout(l.session.Lock.Context(), config.DrainTimeout)
	defer cancel()
	_ = l.stream.Flush(ctx) // each message's sender hears of a failure
	select {
	case <-l.answered:
	case <-time.After(answerGrace):
	}
}

func (l *leg) sayGoodbye(subscriber *watcher, bye wire.Bye) {
	ctx, cancel := context.WithTimeout(l.session.Lock.Context(), config.DrainTimeout)
	defer cancel()
	if subscriber != nil {
		subscriber.subscription.NotifyLast(ctx, wire.Body{})
	}
	if l.dialog.IsUp() {
		l.dialog.Bye(ctx, bye)
	}
}
