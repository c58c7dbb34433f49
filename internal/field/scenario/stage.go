package scenario

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/lab/demo"
	"github.com/adhoc-mcx/muster/internal/server"
)

// Stage is the demo's city, standing still: nobody moves, reads or answers
// unless the scenario says so, so that a run comes out the same each time.
type Stage struct {
	lab    *lab.Lab
	server *server.Server
	dir    string // for downloads
	extras []*client.Client
}

// NewStage starts its server on loopback.
func NewStage() (s *Stage, err error) {
	s = &Stage{}
	if s.lab, err = demo.NewLab(); err != nil {
		return nil, err
	}
	if s.dir, err = os.MkdirTemp("", "muster-run-"); err != nil {
		return nil, err
	}
	if s.server, err = server.Start(s.lab.Setup); err != nil {
		return nil, errors.Join(err, os.Remove(s.dir))
	}
	return s, nil
}

// Cast returns the configuration of one of the city's users.
func (s *Stage) Cast(name string) (client.Config, error) {
	var names []string
	for _, user := range s.lab.Setup.Roster.Users {
		if names = append(names, user.ID.Name()); user.ID.Name() == name {
			config := s.lab.Enrolment(user.ID, s.server.Addr().String()).InMemory()
			config.DownloadDir = filepath.Join(s.dir, name)
			return config, nil
		}
	}
	return client.Config{}, fmt.Errorf("%w: the demo has no user %q; it has %s", client.ErrInvalid, name, strings.Join(names, ", "))
}

// Fill brings online those who are no actors of a scenario.
func (s *Stage) Fill(ctx context.Context, scenario *Scenario) error {
	for _, user := range s.lab.Setup.Roster.Users {
		if slices.ContainsFunc(scenario.actors, func(a *actor) bool { return a.name == user.ID.Name() }) {
			continue
		}
		config, err := s.Cast(user.ID.Name())
		if err != nil {
			return err
		}
		extra, err := client.New(config)
		if err != nil {
			return err
		}
		s.extras = append(s.extras, extra)
		if err := extra.Connect(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Close leaves nothing behind.
func (s *Stage) Close() (err error) {
	for _, extra := range s.extras {
		err = errors.Join(err, extra.Close())
	}
	return errors.Join(err, s.server.Close(), os.RemoveAll(s.dir))
}
