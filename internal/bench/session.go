package main

import (
	"context"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// group is the dispatcher's side of a group session.
type group struct {
	dialog *call
	path   *mediaPath
	setup  time.Duration // until the last media path was bound
	closed *countdown
}

func (f *fleet) open(ctx context.Context, criteria string, invitees int) (*group, error) {
	bound, closed := f.invitees.expect(invitees)
	bound.left.Add(1) // our own
	g := &group{dialog: f.dispatcher.begin(dispatcher), closed: closed}
	answer, err := g.dialog.invite(ctx, wire.ServiceSDS, wire.Body{SDP: activeSDP(f.Transport), Info: addressed(wire.SDSSession, criteria)})
	if err != nil {
		return nil, err
	}
	g.path, err = f.bind(ctx, pathIn(answer))
	if err != nil {
		return nil, err
	}
	f.bench.onClean(func() { _ = g.path.conn.Close() })
	bound.count()
	g.setup, err = bound.wait(ctx)
	return g, err
}

func (g *group) release(ctx context.Context) error {
	defer g.path.conn.Close()
	if err := g.dialog.bye(ctx, wire.CauseRelease); err != nil {
		return err
	}
	_, err := g.closed.wait(ctx)
	return err
}

func (b *bench) setup(ctx context.Context) error {
	for _, transport := range transports {
		f, err := b.newFleet(ctx, transport, b.many)
		if err == nil {
			err = b.profile(f.system)
		}
		if err != nil {
			return err
		}
		bare, err := f.bareBinds(ctx, b.many)
		if err != nil {
			return err
		}
		took, err := b.interleave(ctx, b.setups,
			f.setup(b.few).thenPause(), f.standalone(b.few, mcdata.Normal).thenPause(),
			f.setup(b.many).thenPause(), f.standalone(b.many, mcdata.Normal).thenPause(), bare.thenPause())
		if err != nil {
			return err
		}
		for i, n := range []int{b.few, b.many} {
			work := fmt.Sprintf("Session set-up with %s, %s, p50", comma(n), upper(transport))
			b.compare(work, took[2*i].percentile(50), "standalone SDS to as many", took[2*i+1].percentile(50), goal{8, 4})
		}
		work := fmt.Sprintf("Session set-up with %s, %s, p50", comma(b.many), upper(transport))
		b.compare(work, took[2].percentile(50), "as many bare connections", took[4].percentile(50), goal{})
		growth := took[2].percentile(50).over(took[0].percentile(50)).times(float64(b.few)/float64(b.many), "×")
		b.note(fmt.Sprintf("Set-up for each invitee, with %s against %s, %s; 1 is linear", comma(b.many), comma(b.few), upper(transport)), growth)
		b.clean()
	}
	return nil
}

func (f *fleet) setup(invitees int) sampler {
	return func(ctx context.Context) (time.Duration, error) {
		g, err := f.open(ctx, f.criteria(invitees), invitees)
		if err != nil {
			return 0, err
		}
		return g.setup, g.release(ctx)
	}
}

func (b *bench) session(ctx context.Context) error {
	for _, transport := range transports {
		f, err := b.newFleet(ctx, transport, b.many)
		if err != nil {
			return err
		}
		g, err := f.open(ctx, f.criteria(b.many), b.many)
		if err != nil {
			return err
		}
		loop, err := f.joinLoop(ctx)
		if err == nil {
			err = b.profile(f.system)
		}
		if err != nil {
			return err
		}
		ours := sampler(func(ctx context.Context) (time.Duration, error) {
			took, err := f.sendInSession(g.path)(ctx)
			if err != nil {
				return 0, err
			}
			return took, f.awaitReport(ctx)
		})
		took, err := b.interleave(ctx, b.samples, ours.thenPause(), f.sendInSession(loop).thenPause())
		if err != nil {
			return err
		}
		work := fmt.Sprintf("SDS in a session of %s, %s, p50", comma(b.many), upper(transport))
		b.compare(work, took[0].percentile(50), "a bare loop", took[1].percentile(50), goal{3, 1.5})
		b.clean()
	}
	return nil
}

func (f *fleet) sendInSession(path *mediaPath) sampler {
	return func(ctx context.Context) (time.Duration, error) {
		body, err := sealedText(f.key)
		if err != nil {
			return 0, err
		}
		t := newCountdown(f.bench.many, body.Payload)
		f.deliveries.Store(t)
		if err := path.send(body.Encode()); err != nil {
			return 0, err
		}
		return t.wait(ctx)
	}
}
