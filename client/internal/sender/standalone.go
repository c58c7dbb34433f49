package sender

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// foreignSignallingLimit is tried with a server that announces no limit. If that
// refuses the size, the message goes over MSRP.
const foreignSignallingLimit = 48 << 10

// Setup returns the part of a request that names its target, its options and the proposed key.
func (s *Sender) Setup(out *Outgoing) (setup wire.Setup, err error) {
	setup = wire.Setup{
		Target: out.Target, ClientID: s.device.ClientID, Alias: out.Message.Alias, Priority: out.Message.Priority,
		EndToEnd: !out.Clear, Again: out.Again,
	}
	if setup.EndToEnd {
		setup.Preconfigured, err = s.Keys.ProposedGroup(out.Target.Group)
	}
	return setup, err
}

// Determine asks Muster's server for a group's ID and whose key to use, and puts both
// into the set-up. It is the first step of an encrypted request (TS 23.282 §7.17.A.2.2).
func (s *Sender) Determine(ctx context.Context, l *link.Link, setup *wire.Setup) error {
	answer, err := l.Send(ctx, wire.DetermineGroup{Setup: *setup})
	returned := answer.Params()
	switch {
	case err != nil:
		return err
	case returned.Preconfigured == "":
		return keys.ErrNotEncrypted
	case s.isAnotherGroup(returned.CallingGroup, setup.Group):
		return keys.ErrIDInUse
	}
	setup.Group, setup.Preconfigured = returned.CallingGroup, returned.Preconfigured
	return nil
}

// isAnotherGroup reports that the server has named a known group that was not asked for.
// A follow-up to the message would then go to that group, under its keys.
func (s *Sender) isAnotherGroup(named, asked mcdata.GroupID) bool {
	return named != asked && s.Keys.Knows(named)
}

// NoteGroup records the group that the server has put a message in, if it has named one.
func (s *Sender) NoteGroup(out *Outgoing, named mcdata.GroupID) {
	if named != "" && !s.isAnotherGroup(named, out.Target.Group) {
		out.Message.Group = named
	}
}

// sendStandalone uses the signalling plane if the message fits it, and else the media plane.
func (s *Sender) sendStandalone(ctx context.Context, out *Outgoing, attempt *report.Attempt) error {
	limit, size := foreignSignallingLimit, len(out.Payload)
	if out.Link.Extended() {
		limit = out.Link.Welcome().MaxSignallingPayload
	}
	if !out.Clear {
		size += sealsize.Overhead
	}
	if size <= limit {
		err := s.sendOnSignallingPlane(ctx, out)
		if !isTooLarge(err) {
			return err
		}
	}
	if out.Target.Group != "" {
		return fault.Invalid("a message of this size goes to a group only from inside its session: use `muster headless` or the console")
	}
	return s.sendOnMediaPlane(ctx, out, attempt)
}

func isTooLarge(err error) bool {
	refusal := fault.AsRefusal(err)
	return refusal != nil && (refusal.Code == mcdata.WarnTooLargeForSignalling ||
		refusal.Status == sip.StatusRequestEntityTooLarge || refusal.Status == sip.StatusMessageTooLarge)
}

func (s *Sender) sendOnSignallingPlane(ctx context.Context, out *Outgoing) error {
	setup, err := s.Setup(out)
	if err != nil {
		return err
	}
	if setup.EndToEnd && out.Link.Extended() {
		if err := s.Determine(ctx, out.Link, &setup); err != nil {
			return err
		}
		setup.Users, setup.Criteria = nil, "" // the group's ID now stands for them
	}
	message := out.wireMessage()
	if setup.EndToEnd {
		key, err := s.Keys.KeyFor(ctx, out.Link, out.Target.Group, setup.Preconfigured)
		if err != nil {
			return err
		}
		if message.Payload, err = protect.Seal(key, out.Payload, time.Now()); err != nil {
			return err
		}
	}
	setup.Alert = out.Alert
	answer, err := out.Link.Send(ctx, wire.StandaloneMessage{Setup: setup, Message: message})
	if out.Target.Group == "" && fault.RefusedWith(err, mcdata.WarnUnknownGroup) { // the determined group has lapsed
		return out.Link.Unreachable(err)
	}
	s.NoteGroup(out, answer.Params().CallingGroup)
	return err
}

// sendOnMediaPlane sends one message in a session of its own (TS 24.282 §9.2.3). The two
// planes keep no order between them. So it first waits for the report on the message before,
// unless it is an emergency, and afterwards for its own.
func (s *Sender) sendOnMediaPlane(ctx context.Context, out *Outgoing, attempt *report.Attempt) error {
	if out.Message.Priority != mcdata.Emergency {
		s.AwaitStandaloneReport(ctx)
	}
	setup, err := s.Setup(out)
	if err != nil {
		return err
	}
	carrier, outcome, err := s.Sessions.Open(ctx, out.Link, session.Opening{Request: wire.OpenSession{Setup: setup}, OneShot: true})
	if errors.Is(err, fault.ErrUnanswered) && outcome.Known { // on the signalling plane this would be a report, and no refusal
		s.Reports.TakeReport(outcome.AsReport(out.Message.ID))
		return nil
	}
	if err != nil {
		return err
	}
	s.NoteGroup(out, carrier.Group().ID)
	err = carrier.Send(ctx, out.wireMessage(), !out.Clear)
	carrier.Finish(ctx, err)
	if err == nil && out.Link.Extended() {
		attempt.SetDeadline(out.ReportDeadline())
		_, _ = attempt.Outcome(ctx) // the caller asks again, and gets any error then
	}
	return err
}
