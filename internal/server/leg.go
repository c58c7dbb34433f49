package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

const (
	// ringTimeout is how long an invitation waits for a person to answer it.
	ringTimeout = 3 * time.Minute
	// bindTimeout is how long a participant has to open the media plane.
	bindTimeout = 30 * time.Second
	// drainTimeout is how long a leg that is ending goes on delivering what it holds.
	drainTimeout = 30 * time.Second
	// answerGrace lets an automatic answer that is on its way arrive, so that it keeps its
	// user in the group, or a BYE with the reason can take the place of a CANCEL without one.
	answerGrace = time.Second
	// earlyDataTimeout is how long an invitee's message waits for the set-up before it
	// is refused. Unanswered for 30 s, it would cost its sender the session.
	earlyDataTimeout = 25 * time.Second
)

// leg is one device's part in a session: a SIP dialog and an MSRP session.
type leg struct {
	session *session
	device  *device
	stream  *media.Session
	answer  []byte // our SDP, if the device sent the INVITE

	withdraw context.CancelFunc // gives up our invitation
	settled  chan struct{}      // closed once dialog is set, or is known never to be
	dialog   *sipua.Dialog
	ringing  bool // a person is being asked
	joined   bool
	closing  bool
	reason   string // why it is closing
	ended    chan struct{}
	watcher  *watcher
}

func mediaOptions(flow *sipua.Flow, direction media.Direction) media.SessionOptions {
	return media.SessionOptions{
		Direction: direction, AcceptTypes: wire.MediaTypes, PreferPassive: true,
		Host: flow.Local().Addr().String(), DialOnly: flow.Remote().Addr(), ViaRelay: flow.IsBranch(),
	}
}

func (ss *session) newLeg(d *device, stream *media.Session) *leg {
	return &leg{session: ss, device: d, stream: stream, withdraw: func() {}, settled: make(chan struct{}), ended: make(chan struct{})}
}

func (ss *session) contact() string { return "<" + ss.identity + ">" + wire.FocusFeatures }

// answeringLeg starts a leg from a device's INVITE. If that is unusable, it has
// been answered and the result is nil.
func (ss *session) answeringLeg(c *call, stream *media.Session, answer []byte) *leg {
	l := ss.newLeg(c.device, stream)
	if l.dialog = c.Dialog(ss.contact(), l.handler()); l.dialog == nil {
		return nil
	}
	l.answer, l.joined = answer, true
	close(l.settled)
	ss.attach(l)
	ss.server.tasks.Go(l.serve)
	return l
}

// accept answers the device's INVITE. A failure ends the dialog, which serve sees.
func (l *leg) accept(body wire.Body) {
	body.SDP = l.answer
	_ = l.dialog.Accept(sipua.Reply{Body: body})
}

// mediaTransport returns what a device asks for, or else what goes with its SIP transport.
func (s *Server) mediaTransport(d *device) mcdata.Transport {
	wanted := d.flow.Transport()
	if d.extended() {
		wanted = cmp.Or(mcdata.Transport(d.hello.Media), wanted)
	}
	if wanted == mcdata.DataChannel && s.config.Media.DataChannelListen != "" {
		return wanted
	}
	if (wanted == mcdata.TLS || wanted == mcdata.DataChannel) && s.config.Media.TLSListen != "" || s.config.Media.TCPListen == "" {
		return mcdata.TLS
	}
	return mcdata.TCP
}

// serve takes the device's messages until the leg ends. None is passed on before
// the set-up is settled.
func (l *leg) serve() {
	s, ctx := l.session.server, l.dialog.Context()
	var overdue <-chan time.Time
	if l.answer == nil {
		overdue = time.After(earlyDataTimeout)
	}
	select {
	case <-l.session.established:
	case <-overdue:
	case <-ctx.Done():
	}
	bind, cancel := context.WithTimeout(ctx, bindTimeout)
	err := l.stream.Connect(bind)
	if cancel(); err == nil {
		s.locked(func() {
			if !l.closing {
				l.session.endAbsence(l.device.account.ID)
			}
		})
	}
	for err == nil {
		var in *media.Incoming
		if in, err = l.stream.Receive(ctx); err == nil {
			l.receive(in)
		}
	}
	reason := wire.ReasonLost
	if cause := context.Cause(ctx); errors.Is(cause, sipua.ErrExpired) {
		reason = cause.Error()
	}
	s.locked(func() { l.depart(mcdata.Unreached, reason) })
}

func (l *leg) receive(in *media.Incoming) {
	body, err := wire.Encoded{ContentType: in.ContentType, Data: in.Body}.Decode()
	l.session.server.locked(func() {
		var refused *refusal
		accepted := func() { in.Respond(sip.StatusOK, "OK") }
		switch {
		case err != nil:
			refused = badRequest(err)
		case body.HasReceipts():
			if refused = l.session.server.takeReceipts(l.device.account, body); refused == nil {
				accepted()
			}
		default:
			refused = l.session.relay(l.device, body, accepted)
		}
		if refused != nil {
			in.Respond(refused.status, refused.comment())
		}
	})
}

// send queues an MSRP message. done runs under the lock.
func (l *leg) send(body wire.Encoded, urgent bool, done func(error)) {
	l.stream.Send(media.Message{ContentType: body.ContentType, Body: body.Data, Urgent: urgent}, func(err error) {
		if refused, ok := errors.AsType[*media.StatusError](err); ok {
			err = declined(refused.Text)
		}
		l.session.server.locked(func() {
			if errors.Is(err, media.ErrClosed) {
				err = errors.New(cmp.Or(l.reason, wire.ReasonLost))
			}
			done(err)
		})
	})
}

// depart ends a leg for a cause on the device's side, and tells the rules if
// that takes its user out of the group.
func (l *leg) depart(state mcdata.ParticipantState, reason string) {
	_ = l.stream.Close() // what it held stays in the backlog
	if l.closing {
		return
	}
	ss, user := l.session, l.device.account.ID
	l.hangUp(wire.Bye{Text: reason, Removed: true})
	others := ss.legs[user]
	switch {
	case len(others) > 0 && state != mcdata.Declined && (!l.joined || state == mcdata.Unreached):
		// Another may yet answer, as when a client has reconnected before its old leg is found dead.
	case l.joined && slices.ContainsFunc(others, func(other *leg) bool { return !other.joined && !other.ringing }):
		// That device may count itself in already, with its answer on the way.
		ss.server.after(answerGrace, func() {
			if ss.rules.Joined(user) {
				ss.takeOut(user, state, reason)
			}
		})
	default:
		ss.takeOut(user, state, reason)
	}
}

// takeOut does nothing while a device of the user's is in the group.
func (ss *session) takeOut(user mcdata.UserID, state mcdata.ParticipantState, reason string) {
	others := slices.Clone(ss.legs[user])
	if slices.ContainsFunc(others, func(other *leg) bool { return other.joined }) {
		return
	}
	for _, other := range others {
		other.hangUp(wire.Bye{Text: "answered on another device", Removed: true})
	}
	if state != mcdata.Unreached || !ss.holdPlace(user) {
		ss.rules.Depart(time.Now(), user, state, reason)
	}
	ss.apply()
}

// hangUp takes the leg out of its session now, and ends it once it has delivered
// what was sent before.
func (l *leg) hangUp(bye wire.Bye) {
	ss, user := l.session, l.device.account.ID
	if l.closing = true; bye.Removed {
		l.reason = bye.Text
	} else {
		l.reason = reasonEnded
	}
	if ss.legs[user] = slices.DeleteFunc(ss.legs[user], func(other *leg) bool { return other == l }); len(ss.legs[user]) == 0 {
		delete(ss.legs, user)
	}
	ringing, watcher := l.ringing, l.watcher
	ss.server.tasks.Go(func() {
		defer close(l.ended)
		defer l.stream.Close()
		ctx, cancel := context.WithTimeout(ss.server.tasks.Context(), drainTimeout)
		defer cancel()
		if !ringing {
			_ = l.stream.Flush(ctx) // each message's sender hears of a failure
			select {
			case <-l.settled:
			case <-time.After(answerGrace):
			}
		}
		l.withdraw()
		<-l.settled
		l.sayGoodbye(watcher, bye)
	})
}

func (l *leg) sayGoodbye(watcher *watcher, bye wire.Bye) {
	ctx, cancel := context.WithTimeout(l.session.server.tasks.Context(), drainTimeout)
	defer cancel()
	if watcher != nil {
		sendNotify(ctx, watcher.dialog, "conference", subscriptionEnded, wire.Body{})
	}
	if l.dialog != nil && l.dialog.Context().Err() == nil {
		_, _ = l.dialog.Bye(ctx, bye) // whatever the answer, the leg is over
	}
}
