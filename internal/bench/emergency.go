package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/mcdata"
)

// emergency takes turns round by round, as a file cannot be stopped for one sample.
func (b *bench) emergency(ctx context.Context) error {
	f, err := b.newFleet(ctx, mcdata.TLS, b.few)
	if err != nil {
		return err
	}
	load, err := b.startPeer(ctx, haulerPeer)
	if err != nil {
		return err
	}
	if _, err := ask[bool](load, haulOrder{f.place, b.file / 4}); err != nil {
		return err
	}
	if err := b.profile(f.system); err != nil {
		return err
	}
	// The pauses are the same on both sides, and do not depend on how long a sample took.
	alarm := side(func(ctx context.Context) (time.Duration, error) {
		time.Sleep(5 * time.Millisecond)
		return f.standalone(b.few, mcdata.Emergency)(ctx)
	})
	var idle, busy timings
	moved, once := series{unit: " MB/s"}, &bench{rounds: 1}
	for range b.rounds {
		alone, err := once.interleave(ctx, 3*b.samples, alarm)
		if err == nil {
			err = tell(load, true)
		}
		if err != nil {
			return err
		}
		loaded, err := once.interleave(ctx, 3*b.samples, alarm)
		if err != nil {
			return err
		}
		rate, err := ask[float64](load, false)
		if err != nil {
			return err
		}
		idle, busy, moved.rounds = append(idle, alone[0]...), append(busy, loaded[0]...), append(moved.rounds, rate)
	}
	b.compare(fmt.Sprintf("Emergency SDS to %s beside a file, TLS, p99", comma(b.few)), busy.percentile(99), "the same when idle", idle.percentile(99), goal{5, 2})
	b.note("The file beside those emergencies, TLS", moved)
	return nil
}

type haulOrder struct {
	Server place
	Size   int64
}

// runHauler sends one file after another from when it is told to start until it is told to stop, and then tells the MB/s.
func runHauler(parent *pipe) error {
	order, err := hear[haulOrder](parent)
	if err != nil {
		return err
	}
	c, err := newCargo(protect.Key{}, order.Size)
	if err != nil {
		return err
	}
	haul, err := new(bench).haul(context.Background(), order.Server, order.Server.Transport, c)
	if err == nil {
		err = tell(parent, true)
	}
	for err == nil {
		_, err = hear[bool](parent)
		if err == nil {
			err = haulUntilTold(parent, haul, c)
		}
	}
	return err
}

func haulUntilTold(parent *pipe, haul side, c *cargo) error {
	var stop atomic.Bool
	go func() {
		_, _ = hear[bool](parent) // the end of the pipe stops it too
		stop.Store(true)
	}()
	for started, files := time.Now(), 1.0; ; files++ {
		if _, err := haul.sample(context.Background()); err != nil {
			return err
		}
		if stop.Load() {
			return tell(parent, files*c.megabytes()/time.Since(started).Seconds())
		}
	}
}
