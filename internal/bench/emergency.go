package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/mcdata"
)

// emergency measures an emergency SDS with and without a file transfer beside it. The two
// cases alternate by round and not by sample, because a file cannot be paused for one sample.
func (b *bench) emergency(ctx context.Context) error {
	f, err := b.newFleet(ctx, mcdata.TLS, b.few)
	if err != nil {
		return err
	}
	load, err := b.startPeer(ctx, fileLoadPeer)
	if err != nil {
		return err
	}
	if _, err := roundTrip[bool](load, fileLoadConfig{f.serverTarget, b.file / 4}); err != nil {
		return err
	}
	if err := b.profile(f.system); err != nil {
		return err
	}
	// The pauses are the same on both sides, and do not depend on how long a sample took.
	emergency := sampler(func(ctx context.Context) (time.Duration, error) {
		time.Sleep(5 * time.Millisecond)
		return f.standalone(b.few, mcdata.Emergency)(ctx)
	})
	var idle, busy timings
	moved, once := series{unit: " MB/s"}, &bench{rounds: 1}
	for range b.rounds {
		alone, err := once.interleave(ctx, 3*b.samples, emergency)
		if err == nil {
			err = writeJSON(load, true)
		}
		if err != nil {
			return err
		}
		loaded, err := once.interleave(ctx, 3*b.samples, emergency)
		if err != nil {
			return err
		}
		rate, err := roundTrip[float64](load, false)
		if err != nil {
			return err
		}
		idle, busy, moved.rounds = append(idle, alone[0]...), append(busy, loaded[0]...), append(moved.rounds, rate)
	}
	b.compare(fmt.Sprintf("Emergency SDS to %s beside a file, TLS, p99", comma(b.few)), busy.percentile(99), "the same when idle", idle.percentile(99), goal{5, 2})
	b.note("The file beside those emergencies, TLS", moved)
	return nil
}

type fileLoadConfig struct {
	Server serverTarget
	Size   int64
}

// runFileLoad sends files without a pause between the parent's start and stop messages, and
// then reports the rate in MB/s.
func runFileLoad(parent *pipe) error {
	config, err := readJSON[fileLoadConfig](parent)
	if err != nil {
		return err
	}
	c, err := newTestFile(protect.Key{}, config.Size)
	if err != nil {
		return err
	}
	transfer, err := new(bench).fileTransfer(context.Background(), config.Server, config.Server.Transport, c)
	if err == nil {
		err = writeJSON(parent, true)
	}
	for err == nil {
		_, err = readJSON[bool](parent)
		if err == nil {
			err = transferUntilStopped(parent, transfer, c)
		}
	}
	return err
}

func transferUntilStopped(parent *pipe, transfer sampler, c *testFile) error {
	var stop atomic.Bool
	go func() {
		_, _ = readJSON[bool](parent) // the end of the pipe stops it too
		stop.Store(true)
	}()
	for started, files := time.Now(), 1.0; ; files++ {
		if _, err := transfer.sample(context.Background()); err != nil {
			return err
		}
		if stop.Load() {
			return writeJSON(parent, files*c.megabytes()/time.Since(started).Seconds())
		}
	}
}
