package scenario

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/gps"
	"github.com/adhoc-mcx/muster/internal/field/report"
)

// move is: move FILE [--every DURATION | --speed FACTOR]
type move struct {
	track gps.Track
	every time.Duration // zero to follow the track's own times
	speed float64
}

func parseMove(words []string, scenarioFile string) (m *move, err error) {
	m = &move{speed: 1}
	flags := newFlagSet("move")
	flags.Func("every", "", func(text string) (err error) {
		m.every, err = parseDuration(text)
		return err
	})
	flags.Func("speed", "", func(text string) (err error) {
		m.speed, err = strconv.ParseFloat(strings.TrimSuffix(text, "x"), 64)
		if err == nil && m.speed > 0 {
			return nil
		}
		return fmt.Errorf("%q is not a factor above zero, such as 10x", text)
	})
	if err := flags.Parse(words); err != nil {
		return m, command.FlagError(flags, err)
	}
	if flags.NArg() != 1 || flags.NFlag() > 1 {
		return m, errors.New("the form is: move FILE [--every DURATION | --speed FACTOR]")
	}
	m.track, err = gps.ReadTrack(beside(scenarioFile, flags.Arg(0)))
	if err == nil && m.every == 0 && m.track.Points[0].Time.IsZero() {
		m.every = time.Second
	}
	return m, err
}

// due returns how long after the start a point is reported.
func (m *move) due(i int) time.Duration {
	if m.every > 0 {
		return time.Duration(i) * m.every
	}
	return time.Duration(float64(m.track.Points[i].Time.Sub(m.track.Points[0].Time)) / m.speed)
}

// interval returns the time from a point to the next. The last point has that of the one before it.
func (m *move) interval(i int) time.Duration {
	next := min(i+1, len(m.track.Points)-1)
	if next == 0 {
		return time.Second
	}
	return m.due(next) - m.due(next-1)
}

// play keeps to the track's schedule, however long each report takes. A vehicle
// drives on through a tunnel, so a report that a link step keeps back is lost, and no failure.
func (m *move) play(ctx context.Context, a *actor, c *client.Client, measured func(report.Sample)) error {
	started := time.Now()
	for i, point := range m.track.Points {
		if err := pause(ctx, time.Until(started.Add(m.due(i)))); err != nil {
			return err
		}
		reportCtx, abandon := context.WithCancel(ctx)
		timer := time.AfterFunc(m.interval(i), func() {
			if a.link.Condition().Down {
				abandon()
			}
		})
		sent := time.Now()
		err := c.Locate(reportCtx, point.Location)
		lost := err != nil && a.wasCut.Load() && (reportCtx.Err() != nil || errors.Is(err, client.ErrUnreachable))
		timer.Stop()
		abandon()
		if ctx.Err() != nil || err != nil && !lost {
			return fmt.Errorf("point %d of the track: %w", i+1, errors.Join(err, ctx.Err()))
		}
		if !lost && !a.link.Condition().Down {
			a.wasCut.Store(false)
		}
		measured(report.Sample{Time: sent, Latency: time.Since(sent), Lost: lost, Position: &point.Location})
	}
	return nil
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
