// Package sender makes one attempt to send a message: standalone on either plane, or in a
// session. It stores the message first, and keeps one user's messages in order across those paths.
//
// Its only state is the message before, which it replaces atomically.
package sender

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/emergency"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Config ties the sender to the rest of the client.
type Config struct {
	Sessions  *session.Manager
	Keys      *keys.Groups
	Reports   *report.Tracker
	Emergency *emergency.State
	Alerts    *emergency.Alerts
	// OnAccepted is told of each message that the server accepts. It must not block.
	OnAccepted func(mcdata.Message, *report.Attempt)
}

// Sender sends the user's messages.
type Sender struct {
	Config
	device *device.Device
	last   atomic.Pointer[Transmission] // the latest that the server has accepted
}

// New returns a sender that has sent nothing yet.
func New(d *device.Device, config Config) *Sender { return &Sender{Config: config, device: d} }

// Transmission is a message with the path that it takes.
type Transmission struct {
	Session *session.Session // nil for a standalone message
	Attempt *report.Attempt
}

// Send stores a message, and returns once the server has accepted it. If offline is
// not nil, the message is only stored as not sent, and that error is returned.
func (s *Sender) Send(ctx context.Context, out *Outgoing, offline error) (*report.Attempt, error) {
	if out.Alert && offline != nil { // the message fails, but its alert waits for the server
		s.Alerts.StartControl(ctx, out.Message.ID, out.Message.Alias, nil).Finish("", nil, offline)
	}
	finishControl := s.StartControlAlert(ctx, out)
	t, err := s.Begin(ctx, out, offline)
	if err == nil {
		err = s.sendInOrder(ctx, out, t)
	}
	finishControl(t.Attempt, err)
	if err != nil {
		return nil, err
	}
	return t.Attempt, nil
}

func (s *Sender) sendInOrder(ctx context.Context, out *Outgoing, t Transmission) error {
	s.warnOfLimits(out, t.Session)
	s.awaitOtherPath(ctx, t)
	if out.BeforeTransmit != nil {
		out.BeforeTransmit()
	}
	err := s.Transmit(ctx, out, t)
	s.Conclude(out, err)
	if err == nil {
		s.Accepted(out, t.Attempt)
		s.last.Store(&t)
	}
	return err
}

// StartControlAlert sees to it that a message's alert reaches the profile's emergency criteria too,
// however slow the message is and whatever becomes of it. The caller passes the result to finish.
func (s *Sender) StartControlAlert(ctx context.Context, out *Outgoing) (finish func(*report.Attempt, error)) {
	var control *emergency.Control
	if out.Alert && out.Link != nil {
		addressed := out.Target.Users
		if via := s.Sessions.Find(out.Target.Group); via != nil && via.IsLive() {
			addressed = via.Group().Others(s.device.User)
		}
		control = s.Alerts.StartControl(ctx, out.Message.ID, out.Message.Alias, addressed)
	}
	return func(attempt *report.Attempt, result error) {
		if control == nil || result != nil {
			control.Finish("", nil, result)
			return
		}
		outcome, _ := attempt.Outcome(ctx) // without a report, nobody is known to have the alert
		control.Finish(out.Message.Group, outcome.Reached, nil)
	}
}

// awaitOtherPath keeps a routine message behind the one before, if the two take
// different paths and may meet at one recipient.
func (s *Sender) awaitOtherPath(ctx context.Context, t Transmission) {
	before := s.last.Load()
	if before == nil || before.Session == t.Session || t.Attempt.Priority == mcdata.Emergency {
		return
	}
	earlier, later := before.Attempt.Listed, t.Attempt.Listed
	isShared := func(user mcdata.UserID) bool { return slices.Contains(earlier, user) }
	if len(earlier) == 0 || len(later) == 0 || slices.ContainsFunc(later, isShared) {
		_, _ = before.Attempt.Outcome(ctx) // the tracker warns of a report that does not come
	}
}

// AwaitStandaloneReport waits for the report on the message before, if that was standalone.
func (s *Sender) AwaitStandaloneReport(ctx context.Context) {
	if before := s.last.Load(); before != nil && before.Session == nil {
		_, _ = before.Attempt.Outcome(ctx) // the tracker warns of a report that does not come
	}
}

// Transmit sends a message along its path, and returns the server's answer.
func (s *Sender) Transmit(ctx context.Context, out *Outgoing, t Transmission) error {
	if t.Session != nil {
		return t.Session.Send(ctx, out.wireMessage(), !out.Clear)
	}
	return s.sendStandalone(ctx, out, t.Attempt)
}

// Begin picks the path of a message or a file, and stores it. That comes before it is
// sent, so that its receipts find it and a crash leaves a trace.
func (s *Sender) Begin(ctx context.Context, out *Outgoing, offline error) (Transmission, error) {
	out.concludeEmergency = s.Emergency.Enter(out.Message.Priority)
	err := offline
	if err == nil {
		err = s.Sessions.AwaitRejoin(ctx, out.Target.Group)
	}
	via := s.Sessions.Find(out.Target.Group)
	if err == nil && via != nil {
		err = out.FitTo(ctx, via)
	}
	if err != nil {
		s.store(out, out.Target.Users, err.Error())
		return Transmission{}, err
	}
	t := s.Track(out, via)
	s.store(out, t.Attempt.Listed, "not confirmed by the server")
	return t, nil
}

func (s *Sender) store(out *Outgoing, recipients []mcdata.UserID, failure string) {
	_, _, err := s.device.Journal.Add(journal.Entry{Message: out.Message, Outgoing: true, Recipients: recipients, Failure: failure})
	if err != nil {
		s.device.Warn("your message %s could not be stored: %v", out.Message.ID, err)
	}
	if out.Stored != nil {
		out.Stored(err == nil)
	}
}

// Track begins an attempt in a session, or standalone if that is nil.
func (s *Sender) Track(out *Outgoing, via *session.Session) Transmission {
	listed := out.Target.Users
	if via != nil {
		listed = via.Group().Others(s.device.User)
	}
	var asked []mcdata.UserID
	if out.Link.Extended() { // another vendor's server asks everyone
		asked = out.ReceiptFrom
	}
	return Transmission{Session: via, Attempt: s.Reports.Track(out.Message, listed, asked)}
}

// Conclude records the result of what [Sender.Begin] has begun.
func (s *Sender) Conclude(out *Outgoing, result error) {
	out.concludeEmergency(result)
	s.StoreResult(out, result)
}

// StoreResult records in the journal whether the server has taken a message.
func (s *Sender) StoreResult(out *Outgoing, result error) {
	// If this fails the message is not in the journal, and the user has been warned of that.
	_, _ = s.device.Journal.Update(out.Message.ID, func(entry *journal.Entry) {
		entry.Message.Group, entry.Failure = out.Message.Group, ""
		if result != nil {
			entry.Failure = result.Error()
		}
	})
}

// Accepted is called once the server has first accepted a message or a file.
func (s *Sender) Accepted(out *Outgoing, attempt *report.Attempt) {
	if out.Link.Extended() {
		attempt.SetDeadline(out.ReportDeadline())
		s.Reports.ExpectReport(attempt)
	}
	if out.Alert {
		s.Emergency.NoteAlert(out.Message.Group)
	}
	s.OnAccepted(out.Message, attempt)
}

// warnOfLimits tells the user what they rely on that another vendor's server may not do.
func (s *Sender) warnOfLimits(out *Outgoing, via *session.Session) {
	if out.Link.Extended() {
		return
	}
	pathPriority := mcdata.Normal
	if via != nil {
		pathPriority = via.Group().Priority
	}
	if out.Message.Priority > pathPriority {
		s.device.Warn("this server may not pass on that the message is %s: the standard marks only a whole session so; it goes out all the same", out.Message.Priority)
	}
	if len(out.ReceiptFrom) > 0 {
		s.device.Warn("this server cannot ask only some recipients for a receipt; all are asked")
	}
}
