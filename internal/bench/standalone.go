package main

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// fleet is a server with a dispatcher and its units registered.
type fleet struct {
	*system
	dispatcher *userAgent
	deliveries deliveryCounter
	reports    chan struct{}
	invitees   invitees
	bench      *bench
}

// newFleet gives the first few units one role and the rest another.
func (b *bench) newFleet(ctx context.Context, transport mcdata.Transport, units int) (*fleet, error) {
	s, err := b.serve(ctx, transport, units, func(i int) string {
		if i < b.few {
			return "unit-first,,"
		}
		return "unit-other,,"
	})
	if err != nil {
		return nil, err
	}
	f := &fleet{system: s, bench: b}
	return f, f.connect(ctx, s.serverTarget, units)
}

func (f *fleet) connect(ctx context.Context, at serverTarget, units int) (err error) {
	f.reports = make(chan struct{}, 1)
	f.dispatcher, err = f.bench.registerUser(ctx, at, dispatcher, handlers{message: func(body []byte) {
		if !bytes.Contains(body, []byte(`late="true"`)) {
			f.reports <- struct{}{}
		}
	}})
	if err != nil {
		return err
	}
	_, err = f.bench.registerUnits(ctx, at, units, 1, func() handlers {
		return handlers{message: f.deliveries.recipient(), invited: f.invitees.answer(ctx, at, &f.deliveries)}
	})
	return err
}

// criteria returns criteria that match either the first few units or all of them.
func (f *fleet) criteria(recipients int) string {
	if recipients == f.bench.few {
		return "role=unit-first"
	}
	return "role=unit-*"
}

// standalone measures an encrypted standalone SDS: the request that determines the group, and
// then the message. It waits for the delivery report, which is not timed.
func (f *fleet) standalone(recipients int, priority mcdata.Priority) sampler {
	headers := serviceHeaders(wire.ServiceSDS, priority)
	return func(ctx context.Context) (time.Duration, error) {
		started, info := time.Now(), addressed(wire.GroupDetermination, f.criteria(recipients))
		info.SetPriority(priority)
		res, err := f.dispatcher.begin(dispatcher).do(ctx, "MESSAGE", headers, wire.Body{Info: info})
		if err != nil {
			return 0, err
		}
		returned, err := res.decode()
		if err != nil {
			return 0, err
		}
		info.RequestType, info.Criteria, info.RequestURI = wire.StandaloneSDS, "", string(returned.Params().CallingGroup)
		took, err := f.message(ctx, f.key, headers, info, recipients, started)
		if err != nil {
			return 0, err
		}
		return took, f.awaitReport(ctx)
	}
}

func (f *fleet) message(ctx context.Context, key protect.Key, headers string, info *wire.Info, recipients int, started time.Time) (time.Duration, error) {
	body, err := sealedText(key)
	if err != nil {
		return 0, err
	}
	t := newCountdown(recipients, body.Payload)
	body.Info, t.started = info, started
	f.deliveries.Store(t)
	if _, err := f.dispatcher.begin(dispatcher).do(ctx, "MESSAGE", headers, body); err != nil {
		return 0, err
	}
	return t.wait(ctx)
}

func (f *fleet) awaitReport(ctx context.Context) error {
	select {
	case <-f.reports:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("no report came: %w", context.Cause(ctx))
	}
}

// withLateAnswers has the recipients answer only once the last has the message, as they do
// where a round trip takes longer than the fan-out.
func (f *fleet) withLateAnswers(take sampler) sampler {
	return func(ctx context.Context) (time.Duration, error) {
		f.deliveries.answerLate.Store(true)
		defer f.deliveries.answerLate.Store(false)
		return take(ctx)
	}
}

// copies is how Kamailio fans out.
type copies string

const (
	// addressedCopies are each a request to its recipient, in a transaction.
	addressedCopies copies = "addressed"
	// verbatimCopies are the sender's own bytes, which name none of the recipients. That is no
	// longer SIP, and shows what the writes alone cost.
	verbatimCopies copies = "verbatim"
)

// kamailioFanOut sends Kamailio only the message, with no group determination. Two headers
// tell fanout.cfg how many copies to make, and of which kind.
func (f *fleet) kamailioFanOut(recipients int, how copies) sampler {
	headers := serviceHeaders(wire.ServiceSDS, mcdata.Normal) + fmt.Sprintf("Recipients: %d\r\nCopies: %s\r\n", recipients, how)
	return func(ctx context.Context) (time.Duration, error) {
		info := addressed(wire.StandaloneSDS, "")
		info.RequestURI = "sip:adhoc-0123456789abcdef@" + domain
		return f.message(ctx, f.key, headers, info, recipients, time.Now())
	}
}

func (b *bench) standalone(ctx context.Context) error {
	for _, transport := range transports {
		ours, err := b.newFleet(ctx, transport, b.many)
		if err != nil {
			return err
		}
		at, err := b.kamailio(ctx, ours.system, "fanout.cfg")
		if err != nil {
			return err
		}
		theirs := &fleet{system: ours.system, bench: b}
		if err := theirs.connect(ctx, at, b.many); err != nil {
			return fmt.Errorf("with Kamailio: %w", err)
		}
		if err := b.profile(ours.system); err != nil {
			return err
		}
		for _, n := range []int{b.few, b.many} {
			if err := b.fanOut(ctx, ours, theirs, n); err != nil {
				return err
			}
		}
		b.clean()
	}
	return nil
}

func (b *bench) fanOut(ctx context.Context, ours, theirs *fleet, n int) error {
	muster := ours.standalone(n, mcdata.Normal).named("Muster").thenPause()
	addressed := theirs.kamailioFanOut(n, addressedCopies).named("Kamailio").thenPause()
	sides := []sampler{muster, addressed}
	if n == b.many {
		sides = append(sides, theirs.kamailioFanOut(n, verbatimCopies).named("Kamailio, verbatim").thenPause(), ours.withLateAnswers(muster), theirs.withLateAnswers(addressed))
	}
	took, err := b.interleave(ctx, b.samples, sides...)
	if err != nil {
		return err
	}
	work := fmt.Sprintf("Standalone SDS to %s, %s, ", comma(n), upper(ours.Transport))
	b.compareSpeed(work+"p50", took[0].percentile(50), "Kamailio", took[1].percentile(50), goal{1.5, 3})
	b.compareSpeed(work+"p99", took[0].percentile(99), "Kamailio", took[1].percentile(99), goal{1.5, 3})
	if n == b.many {
		b.compareSpeed(work+"p50", took[0].percentile(50), "Kamailio, verbatim", took[2].percentile(50), goal{})
		b.compareSpeed(work+"p50, late answers", took[3].percentile(50), "Kamailio", took[4].percentile(50), goal{})
	}
	return nil
}
