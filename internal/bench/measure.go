package main

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/adhoc-mcx/muster/mcdata"
)

// sampleTimeout bounds one sample, so that a lost message ends the run with an error.
const sampleTimeout = time.Minute

// sampler measures one side of a comparison once.
type sampler func(context.Context) (time.Duration, error)

// timings are one side's samples in milliseconds, round by round.
type timings [][]float64

// interleave runs the samplers in turn, one sample each. The first sample of each is a
// warm-up, and is discarded.
func (b *bench) interleave(ctx context.Context, samples int, sides ...sampler) ([]timings, error) {
	all := make([]timings, len(sides))
	for i, take := range sides {
		all[i] = make(timings, b.rounds)
		if _, err := take.sample(ctx); err != nil {
			return nil, err
		}
	}
	for round := range b.rounds {
		for range samples {
			for i, take := range sides {
				ms, err := take.sample(ctx)
				if err != nil {
					return nil, err
				}
				all[i][round] = append(all[i][round], ms)
			}
		}
	}
	return all, nil
}

func (take sampler) sample(ctx context.Context) (milliseconds float64, err error) {
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	took, err := take(ctx)
	return took.Seconds() * 1000, err
}

// thenPause waits after each sample, so that its responses are handled before the next sample
// begins.
func (take sampler) thenPause() sampler {
	return func(ctx context.Context) (time.Duration, error) {
		took, err := take(ctx)
		time.Sleep(min(took/2, 50*time.Millisecond) + time.Millisecond)
		return took, err
	}
}

// named adds to the sampler's errors the name of the system that it measures.
func (take sampler) named(name string) sampler {
	return func(ctx context.Context) (time.Duration, error) {
		took, err := take(ctx)
		if err != nil {
			err = fmt.Errorf("with %s: %w", name, err)
		}
		return took, err
	}
}

func (t timings) each(unit string, summary func([]float64) float64) series {
	s := series{unit: unit}
	for _, round := range t {
		s.rounds = append(s.rounds, summary(round))
	}
	return s
}

func (t timings) percentile(p float64) series {
	return t.each(" ms", func(round []float64) float64 { return percentile(round, p) })
}

// rate returns the throughput per second, given the amount that each sample moves.
func (t timings) rate(amount float64, unit string) series {
	return t.each(unit, func(round []float64) float64 { return amount * 1000 / percentile(round, 50) })
}

// countdown waits until a given number of recipients have received a message.
type countdown struct {
	content []byte
	started time.Time
	left    atomic.Int64
	last    time.Time
	done    chan struct{} // closed once last is set
}

func newCountdown(recipients int, content []byte) *countdown {
	t := &countdown{content: content, started: time.Now(), done: make(chan struct{})}
	t.left.Store(int64(recipients))
	return t
}

func (t *countdown) count() {
	if t.left.Add(-1) == 0 {
		t.last = time.Now()
		close(t.done)
	}
}

// wait returns the time to the last recipient.
func (t *countdown) wait(ctx context.Context) (time.Duration, error) {
	select {
	case <-t.done:
		return t.last.Sub(t.started), nil
	case <-ctx.Done():
		return 0, fmt.Errorf("%d recipients are still waiting: %w", t.left.Load(), context.Cause(ctx))
	}
}

// deliveryCounter holds the countdown of the message that is being measured.
type deliveryCounter struct {
	atomic.Pointer[countdown]
	answerLate atomic.Bool // nobody answers until all have the content
}

// recipient returns one recipient's handler. It counts each message once, and only if the
// content is right.
func (a *deliveryCounter) recipient() func(body []byte) {
	var counted *countdown
	return func(body []byte) {
		if t := a.Load(); t != nil && t != counted && bytes.Contains(body, t.content) {
			counted = t
			t.count()
			if a.answerLate.Load() {
				<-t.done
			}
		}
	}
}

var transports = []mcdata.Transport{mcdata.TLS, mcdata.TCP}

func upper(t mcdata.Transport) string { return strings.ToUpper(string(t)) }

func comma(n int) string { return humanize.Comma(int64(n)) }
