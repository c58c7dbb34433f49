package scenario

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/field/gps"
)

// move is: move FILE [--every DURATION | --speed FACTOR]
type move struct {
	track gps.Track
	every time.Duration // zero to follow the track's own times
	speed float64
}

func parseMove(words []string, dir string) (*move, error) {
	m := &move{speed: 1}
	flags := pflag.NewFlagSet("move", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.Func("every", "", func(text string) (err error) {
		m.every, err = parseDuration(text)
		return err
	})
	flags.Func("speed", "", func(text string) (err error) {
		if m.speed, err = strconv.ParseFloat(strings.TrimSuffix(text, "x"), 64); err == nil && m.speed > 0 {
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
	path := flags.Arg(0)
	if !filepath.IsAbs(path) && !strings.HasPrefix(path, dir+"/") {
		path = filepath.Join(dir, path)
	}
	var err error
	if m.track, err = gps.ReadTrack(path); err != nil {
		return m, err
	}
	for _, p := range m.track.Points {
		if p.Time.IsZero() && m.every == 0 {
			m.every = time.Second
		}
	}
	return m, nil
}

// play keeps to the track's schedule, however long each report takes.
func (m *move) play(ctx context.Context, c *client.Client) error {
	started := time.Now()
	for i, p := range m.track.Points {
		due := time.Duration(i) * m.every
		if m.every == 0 {
			due = p.Time.Sub(m.track.Points[0].Time)
		}
		if err := pause(ctx, time.Until(started.Add(time.Duration(float64(due)/m.speed)))); err != nil {
			return err
		}
		if err := c.Locate(ctx, p.Location); err != nil {
			return fmt.Errorf("point %d of the track: %w", i+1, err)
		}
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
